#pragma once

#include <levee/dg/flow_samples.h>

namespace levee::dg
{
/// What balancing adds to a velocity.
struct FlowCorrection {
  /// A constant normal velocity for each face, out of its first side, and for each boundary face.
  std::vector<double> at_faces, at_boundary;
  /// By boundary face: it only leaks, and is taken for a wall.
  std::vector<bool> is_closed;
  /// By node: the function whose gradient in reference coordinates adds to the flow in the cell.
  std::vector<double> potential;
};

struct BalancingReport {
  bool has_succeeded = false;
  double correction = 0; ///< its L2 norm, over that of the velocity
  Peak imbalance;        ///< of a cell, beforehand
  std::uint64_t n_closed_faces = 0;
};

/**
 * Collective. Changes @p samples so that their divergence is the @p fluid_source, which may be
 * empty, at every node:
 *
 * 1. Boundary faces that only leak are closed.
 * 2. Face F between cells K and K' gains the flux w_F (p_K - p_K'), with the p that balances each
 *    cell. Beyond the faces where the flow leaves, p = 0, so the inflow stays as it is,
 *    unless the data of its cell are as wrong as it is large.
 * 3. Each cell gains the gradient of the function psi of its own element for which
 *    (grad psi, grad v) is the divergence that its nodes still have.
 */
BalancingReport balance_flow(const Geometry &geometry, const Problem &problem,
                             std::span<const double> fluid_source, FlowSamples &samples,
                             FlowCorrection &correction);
} // namespace levee::dg
