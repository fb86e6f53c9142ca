// The points of the cells at which reactions are evaluated.
#pragma once

#include <levee/modal/space.h>

namespace levee::correction
{
/// A point in the middle of a piece of each owned cell.
PointBatch cell_centers(const mesh::WholeCells &cells);

/// The quadrature points of the owned cells, and perhaps their corners, which have no measure.
struct CellPoints {
  CellPoints(const modal::Space &space, bool has_corners);

  /// By point and polynomial.
  const std::vector<double> &polynomials(const Basis &basis) const;

  std::vector<Index> first{0}; ///< by owned cell
  std::vector<double> measures;
  PointBatch points;

private:
  mutable std::map<const Basis *, std::vector<double>> polynomials_;
};
} // namespace levee::correction
