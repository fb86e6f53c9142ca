// Copies a deal.II triangulation into a LocalMesh.
#pragma once

#include <levee/mesh/local_mesh.h>

#include <deal.II/grid/tria.h>
#include <deal.II/grid/tria_accessor.h>

namespace levee::mesh
{
template <int dim>
Point to_point(const dealii::Tensor<1, dim> &tensor)
{
  Point point;
  for (int d = 0; d < dim; ++d)
    point[d] = tensor[d];
  return point;
}

template <int dim>
dealii::Point<dim> from_point(const Point &point)
{
  dealii::Point<dim> result;
  for (int d = 0; d < dim; ++d)
    result[d] = point[d];
  return result;
}

template <int dim>
CellKey key_of(const dealii::CellAccessor<dim, dim> &cell)
{
  const dealii::CellId id = cell.id();
  CellKey key{0, static_cast<std::uint32_t>(id.get_coarse_cell_id()), 0};
  for (const std::uint8_t child : id.get_child_indices())
    key = key.child(child, dim);
  return key;
}

template <int dim>
Shape shape_of(const dealii::CellAccessor<dim, dim> &cell)
{
  LEVEE_ASSERT(cell.reference_cell().is_hyper_cube() || cell.reference_cell().is_simplex());
  return cell.reference_cell().is_hyper_cube() ? Shape::cube(dim) : Shape::simplex(dim);
}

/// Moves every vertex; empty for none.
using VertexMap = std::function<Point(const Point &)>;

/// This rank's part of @p triangulation. @p where names the setting to blame for tangled cells.
template <int dim>
LocalMesh extract_local_mesh(const dealii::Triangulation<dim> &triangulation,
                             const Communicator &ranks, const VertexMap &move,
                             const std::string &where);
} // namespace levee::mesh
