// A function of space and time.
#pragma once

#include <levee/base/types.h>

#include <memory>
#include <span>
#include <string>
#include <vector>

namespace levee
{
/// Points at which a Field is evaluated in one go.
struct PointBatch {
  std::array<std::vector<double>, 3> x;
  std::vector<double> region;
  /// The local cell of each point, and the point's place on that cell's reference shape.
  std::vector<Index> cell;
  std::vector<const Point *> reference;
  /// LocalMesh::origin of that cell, or no_index. It spares a field of the flow its search.
  std::vector<Index> origin;

  struct OnFace {
    Index number; ///< among the boundary faces of the LocalMesh
    Point center;
  };
  /// Empty unless the points are on the boundary. Point p is on face p % faces.size().
  std::vector<OnFace> faces;

  std::size_t size() const { return cell.size(); }
  Point point(std::size_t i) const { return {x[0][i], x[1][i], x[2][i]}; }
  void resize(std::size_t n)
  {
    for (auto &coordinate : x)
      coordinate.resize(n);
    region.resize(n);
    cell.resize(n);
    reference.resize(n);
    origin.resize(n, no_index);
  }
  void set(std::size_t i, const Point &position)
  {
    for (int d = 0; d < 3; ++d)
      x[d][i] = position[d];
  }
};

/// What a field remembers about one batch, to be quicker when it meets it at a later time.
using FieldMemory = std::vector<double>;

/// A part of space and time.
struct Region {
  Box box{Range{0, 0}, Range{0, 0}, Range{0, 0}};
  Range regions{0, 0}; ///< the cells' region numbers
  Range times{0, 0};
  Index origin = no_index; ///< a cell of the flow's mesh that holds it
};

enum class Break : std::uint8_t { none, kink, jump };

/// All that a value can be within a Region, and perhaps more.
struct Enclosure {
  Range range;
  Break may_break = Break::none;
};

constexpr Enclosure anything{{-infinity, infinity}};

/// A time at which a field jumps or has a kink.
struct Switch {
  double time;
  bool is_jump;
};

/// A coefficient or datum: a formula, data from a file, or a library user's function.
class Field
{
public:
  explicit Field(std::string where) : where_(std::move(where)) {}
  virtual ~Field() = default;

  virtual int n_components() const = 0;
  virtual bool depends_on_time() const = 0;
  /// False if it changes only when its owner sets new values.
  virtual bool follows_time() const { return depends_on_time(); }
  /// Counts how often its owner has set new values, if it does not depend on time.
  virtual std::uint64_t revision() const { return 0; }
  virtual bool depends_on_space() const { return true; }
  /// False if it is known to have one value in each cell, as a flow solver's own fields have.
  virtual bool varies_within_cells() const { return depends_on_space(); }
  /// Whether it is known to have one value at all of these times.
  virtual bool is_constant_during(const Range &) const { return !depends_on_time(); }
  /// Whether it can only be taken at the points of a quadrature rule, with their cells.
  virtual bool needs_cells() const { return false; }
  /// Known to vanish everywhere and always, so that its terms can be left out.
  virtual bool is_zero() const { return false; }
  /// Whether it is the result of another solver, and so meets its equations only roughly.
  virtual bool is_computed() const { return false; }
  /// Whether the cells at a face can disagree about the value at one point.
  virtual bool jumps_at_faces() const { return false; }

  /// Writes component c at point i to values[c * points.size() + i]. @p memory may be null.
  virtual void evaluate(const PointBatch &points, double time, std::span<double> values,
                        FieldMemory *memory) const = 0;

  // A field that can be asked cannot hide a feature between its samples. These are empty for one
  // that cannot.
  /// One for each component.
  virtual std::vector<Enclosure> enclose(const Region &) const { return {}; }
  /// The ranges of its parts that depend on time alone.
  virtual std::vector<Range> enclose_time_parts(const Range &) const { return {}; }
  /// In any order.
  virtual std::vector<Switch> switches(const Range &) const { return {}; }

  /// The place in the input that set this field, for messages.
  const std::string &where() const { return where_; }

private:
  std::string where_;
};

using FieldPointer = std::shared_ptr<const Field>;
} // namespace levee
