// Pairs the faces of periodic boundaries.
#pragma once

#include <levee/base/communicator.h>
#include <levee/mesh/cell_list.h>

#include <deal.II/grid/tria.h>

namespace levee::mesh
{
/// For each vertex, its copy on the lower sides of a periodic box.
std::vector<Index> periodic_representatives(const CellList &list,
                                            const std::array<bool, 3> &periodic);

/// Joins the sides 2 * axis and 2 * axis + 1 of a box, for each periodic axis.
template <int dim>
void join_periodic_sides(const std::array<bool, 3> &periodic, double length,
                         dealii::Triangulation<dim> &triangulation);

struct PeriodicVertices {
  std::vector<Index> representative; ///< by vertex: its first periodic copy
  bool is_periodic;                  ///< on any rank
};

/// Collective. Refuses periodic faces that are not shifted along an axis.
template <int dim>
PeriodicVertices identify_periodic_vertices(const dealii::Triangulation<dim> &triangulation,
                                            const Communicator &ranks);
} // namespace levee::mesh
