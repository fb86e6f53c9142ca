// Finds the cells that leave a range.
#pragma once

#include <levee/mesh/local_mesh.h>
#include <levee/viscosity/graph/operator.h>
#include <levee/viscosity/graph/reductions.h>

namespace levee::viscosity
{
/// Calls visit(cell) for each owned cell with a value outside @p range.
template <typename Visitor>
void for_cells_outside(const mesh::LocalMesh &mesh, std::span<const double> u, const Range &range,
                       const Visitor &visit)
{
  const auto &first = mesh.first_node;
  const auto owned = u.first(mesh.n_owned_nodes());
  Index cell = 0;
  for (Index a = 0; (a = graph::find_outside(owned, a, range)) < owned.size();
       a = first[cell + 1]) {
    cell = std::upper_bound(first.begin() + cell, first.end(), a) - first.begin() - 1;
    visit(cell);
  }
}

inline double cell_mean(const graph::Operator &op, std::span<const double> u, Index cell)
{
  const Index first = op.first_node[cell];
  double sum = 0, capacity = 0;
  for (Index a = first; a < op.first_node[cell + 1]; ++a) {
    sum += op.lumped_mass[a] * (u[a] - u[first]);
    capacity += op.lumped_mass[a];
  }
  return u[first] + sum / capacity;
}

} // namespace levee::viscosity
