// Chooses the cells to refine and to coarsen.
#pragma once

#include <levee/domain/domain.h>
#include <levee/model/model.h>

namespace levee::adapt
{
/// For each owned cell, the largest jump of u, plus that of its gradient over an eighth of the
/// cell, across its faces. That is large at fronts, falls with h^2 where u is smooth, and vanishes
/// where it is linear. Boundary faces do not count: an outflow layer that no mesh resolves shows
/// only there.
std::vector<double> estimate_errors(const mesh::LocalMesh &mesh, std::span<const double> u);

/// What to do with each owned cell.
std::vector<mesh::Mark> mark_cells(const Model &model, const input::Parameters &parameters,
                                   Index starting_level);
} // namespace levee::adapt
