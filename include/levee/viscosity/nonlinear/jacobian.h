// The exact Jacobian of the graph viscosity's equations, and Newton's step with it.
#pragma once

#include <levee/viscosity/equations/residual_scale.h>

namespace levee::viscosity
{
/// Collective. Gives the system @p u at the owned nodes, and its detector. Writes the weighted
/// residual, and returns its norm.
double evaluate_at(System &system, const ResidualScale &scale, std::span<const double> u,
                   std::vector<double> &residual);

std::vector<Index> nodes_of(const mesh::LocalMesh &mesh, std::span<const Index> cells);

/**
 * With A = dR/du at a frozen alpha, Ra = dR/dalpha and Au = d detector/du, the Jacobian is
 * J = A + Ra Au. This solves
 *
 *     (J + diag(shifts)) step = -R
 *
 * at the nodes of the @p cells, which go downstream. All others stay as they are. The weighted
 * @p residual, the @p shifts, which may be empty, and the @p step are by node. The system's alpha
 * must be the detector of its u. Returns false, with a step of zero, if no solver succeeds.
 * Collective.
 */
bool compute_newton_step(System &system, const ResidualScale &scale, std::span<const Index> cells,
                         std::span<const double> residual, std::span<const double> shifts,
                         std::span<double> step);
} // namespace levee::viscosity
