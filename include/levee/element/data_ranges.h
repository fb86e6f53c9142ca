// The range of given data on cells or faces, which bounds the solution.
#pragma once

#include <levee/element/batch.h>

namespace levee
{
/// Samples a field at the corners and quadrature points. A smooth peak lies between those, and
/// bounds that miss it would cost an order. So where the best sample is an inner one, it climbs
/// from there.
class DataRanges
{
public:
  explicit DataRanges(const mesh::LocalMesh &mesh) : mesh_(mesh), batch_(mesh) {}

  /// By lane, over the ascending @p times and between them. Refuses values that are not finite.
  std::array<Range, n_lanes> find(const Field &field, const Chunk &chunk,
                                  std::span<const double> times);

private:
  struct Sample {
    double value = -infinity; ///< times the sign
    Point reference;
    double time = 0;
  };

  /// Returns the highest value of @p sign times the field that it finds.
  double climb(const Field &field, Index cell, const Rule &rule, const Range &times, double sign,
               Sample best);

  const mesh::LocalMesh &mesh_;
  Batch batch_;
  Values values_;
};
} // namespace levee
