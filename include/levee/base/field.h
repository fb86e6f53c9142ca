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

  std::size_t size() const { return cell.size(); }
  Point point(std::size_t i) const { return {x[0][i], x[1][i], x[2][i]}; }
  void resize(std::size_t n)
  {
    for (auto &coordinate : x)
      coordinate.resize(n);
    region.resize(n);
    cell.resize(n);
    reference.resize(n);
  }
  void set(std::size_t i, const Point &position)
  {
    for (int d = 0; d < 3; ++d)
      x[d][i] = position[d];
  }
};

/// What a field remembers about one batch, to be quicker when it meets it at a later time.
using FieldMemory = std::vector<double>;

/// A coefficient or datum: a formula, data from a file, or a library user's function.
class Field
{
public:
  explicit Field(std::string where) : where_(std::move(where)) {}
  virtual ~Field() = default;

  virtual int n_components() const = 0;
  virtual bool depends_on_time() const = 0;
  /// Known to vanish everywhere and always, so that its terms can be left out.
  virtual bool is_zero() const { return false; }
  /// Whether it is the result of another solver, and so meets its equations only roughly.
  virtual bool is_computed() const { return false; }
  /// Whether the cells at a face can disagree about the value at one point.
  virtual bool jumps_at_faces() const { return false; }

  /// Writes component c at point i to values[c * points.size() + i]. @p memory may be null.
  virtual void evaluate(const PointBatch &points, double time, std::span<double> values,
                        FieldMemory *memory) const = 0;

  /// The place in the input that set this field, for messages.
  const std::string &where() const { return where_; }

private:
  std::string where_;
};

using FieldPointer = std::shared_ptr<const Field>;
} // namespace levee
