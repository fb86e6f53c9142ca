// Spares smooth extrema, which it knows by their curvature.
#pragma once

#include <levee/viscosity/graph/detector.h>

/// What tells a smooth extremum from a wiggle: around the first, the curvature hardly changes. At
/// the boundary, a linear function has an extremum too.
namespace levee::graph
{
/// alpha = @p extrema times the roughness, at the owned members of @p vertices. The ghosts of
/// @p curvature must be current. @p alpha may be @p extrema itself.
void spare_smooth_extrema(const Detector &detector, std::span<const double> curvature,
                          std::span<const Index> vertices, std::span<const double> extrema,
                          std::span<double> alpha);

/// dalpha/du = by_u + by_curvature * curvature_by_u. The product reaches past the ghost cells, so
/// it is left to the caller.
struct DetectorDerivative {
  SparseRows by_u, by_curvature, curvature_by_u;
};
DetectorDerivative detector_derivative(const Detector &detector, std::span<const double> extrema,
                                       SparseRows extrema_by_u, std::span<const double> curvature);

/// Falls from 1 to 0 as u, with its boundary value, comes close to a linear function on the
/// stencil of a boundary vertex.
class Nonlinearity
{
public:
  /// @p floor is a square of differences below which u counts as flat, and not as linear.
  Nonlinearity(const Detector &detector, Index vertex, const double *u, double floor);

  double factor(Index node) const;
  /// Appends @p weight times the derivative of factor(node).
  void append_derivative(Index node, double weight, std::vector<MatrixEntry> &row) const;

private:
  double mismatch(Index node) const;
  double variation(Index node) const;

  std::span<const Index> nodes_;
  std::span<const double> basis_;
  const double *u_;
  double boundary_value_;
  std::array<double, 4> moments_{};
  double explained_ = 0, variation_;
};
} // namespace levee::graph
