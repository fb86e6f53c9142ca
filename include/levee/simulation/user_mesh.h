// Copies the triangulation of a calling program.
#pragma once

#include <levee/error.h>
#include <levee/mesh/extraction.h>

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>

namespace levee
{
template <int dim>
mesh::LocalMesh extract_user_mesh(const dealii::Triangulation<dim> &triangulation)
{
  const std::string where = "the triangulation";
  const Communicator ranks = Communicator::duplicate(triangulation.get_communicator());
  if (!ranks.any(triangulation.n_levels() > 0))
    throw InputError(where, "It is empty. Fill it first.");
  ranks.together([&] {
    for (const auto &cell : triangulation.cell_iterators()) {
      const bool is_cube = cell->reference_cell().is_hyper_cube();
      if (!is_cube && !cell->reference_cell().is_simplex())
        throw InputError(where, "It has prisms or pyramids. Split them into tetrahedra.");
      if (cell->has_children() &&
          cell->refinement_case() != dealii::RefinementCase<dim>::isotropic_refinement)
        throw InputError(where, "It is refined anisotropically. Refine in all directions.");
      if (!is_cube && cell->is_active() && cell->level() + 1U < triangulation.n_levels())
        throw InputError(where, "It has simplices and hanging nodes. Refine all cells alike.");
    }
  });
  return mesh::extract_local_mesh(triangulation, ranks, {}, where);
}

/// By cell of the copy.
template <int dim>
auto match_cells(const mesh::LocalMesh &copy, const dealii::DoFHandler<dim> &dof_handler)
{
  std::map<mesh::CellKey, Index> local_cell;
  for (Index c = 0; c < copy.n_cells(); ++c)
    local_cell[copy.keys[c]] = c;
  std::vector<typename dealii::DoFHandler<dim>::active_cell_iterator> cells(copy.n_cells());
  for (const auto &cell : dof_handler.active_cell_iterators())
    if (const auto found = local_cell.find(mesh::key_of(*cell)); found != local_cell.end())
      cells[found->second] = cell;
  return cells;
}
} // namespace levee
