// Boundary data that depend on the solution.
#pragma once

#include <levee/input/boundary_type.h>
#include <levee/problem/reaction.h>

namespace levee
{
/// One value for each boundary face of the LocalMesh, which a scheme sets.
class FaceValues : public Field
{
public:
  using Field::Field;
  int n_components() const override { return 1; }
  bool depends_on_time() const override { return false; }
  bool varies_within_cells() const override { return false; }
  bool needs_cells() const override { return true; }
  std::uint64_t revision() const override { return revision_; }
  void evaluate(const PointBatch &points, double, std::span<double> result,
                FieldMemory *) const override
  {
    LEVEE_ASSERT(!points.faces.empty());
    for (std::size_t p = 0; p < points.size(); ++p)
      result[p] = values_[points.faces[p % points.faces.size()].number];
  }

  const std::vector<double> &values() const { return values_; }
  /// All ranks must call it together.
  void set(std::vector<double> values)
  {
    values_ = std::move(values);
    ++revision_;
  }

private:
  std::vector<double> values_;
  std::uint64_t revision_ = 0;
};

/// The schemes see such a boundary as one with linear data, which follow the solution.
struct SurfaceLaw {
  input::Conduction conduction{};      ///< as the user has given it
  FieldPointer value{}, coefficient{}; ///< formulas that read Mixture::surface_values
  /// Its linear form: the flux into the domain is rate (level - u) + rest.
  std::shared_ptr<FaceValues> level{}, rate{}, rest{};

  explicit operator bool() const { return value != nullptr; }
};
} // namespace levee
