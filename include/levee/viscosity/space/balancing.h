// Corrects the sampled velocity so that each node balances.
#pragma once

#include <levee/flow/balancing.h>
#include <levee/viscosity/space/flow_samples.h>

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

/**
 * Collective. Changes @p samples so that their divergence is the @p fluid_source, which may be
 * empty, at every node:
 *
 * 1. balance_cells() corrects the faces.
 * 2. Each cell gains the gradient of the function psi of its own element for which
 *    (grad psi, grad v) is the divergence that its nodes still have.
 */
BalancingReport balance_flow(const Geometry &geometry, const Problem &problem,
                             std::span<const double> fluid_source, FlowSamples &samples,
                             FlowCorrection &correction);
} // namespace levee::dg
