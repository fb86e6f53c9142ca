// One reaction between species.
#pragma once

#include <levee/base/assert.h>
#include <levee/base/field.h>

namespace levee
{
/// Stands for a species in the formulas of rates. Whoever evaluates one sets the values first.
class Concentration : public Field
{
public:
  using Field::Field;

  int n_components() const override { return 1; }
  bool depends_on_time() const override { return false; }
  std::vector<Enclosure> enclose(const Region &) const override { return {{assumed}}; }
  void evaluate(const PointBatch &points, double, std::span<double> result,
                FieldMemory *) const override
  {
    LEVEE_ASSERT(values.size() == points.size());
    std::ranges::copy(values, result.begin());
  }

  std::span<const double> values; ///< by point
  Range assumed{1, 1};            ///< in interval arithmetic
};

struct Reaction {
  std::string name;
  std::vector<double> coefficients;   ///< by species: what it makes, negative if it consumes it
  std::vector<std::size_t> arguments; ///< the species that its rate reads
  FieldPointer rate;
};
} // namespace levee
