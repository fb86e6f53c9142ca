// Evenly spaced points in a reference cell.
#include <levee/element/lattice.h>

#include <levee/mesh/refinement.h>

namespace levee
{
namespace
{
Lattice make_lattice(const mesh::Shape &shape, int degree)
{
  mesh::CellList cell;
  cell.dimension = shape.dimension;
  for (Index i = 0; i < shape.n_nodes; ++i)
    cell.points.push_back(shape.vertex(i));
  cell.add_cell(shape.kind, all_indices(shape.n_nodes), 0);
  mesh::MeshPart part = mesh::whole_part(cell);
  // Quarters in 3D would make a picture 64 times as large.
  for (int level = 1; level < std::min(degree, shape.dimension == 3 ? 2 : 3); ++level)
    part = mesh::subdivide(part, mesh::Subdivision::alike);
  Lattice lattice{std::move(part.list), {}};
  for (const Point &point : lattice.parts.points)
    lattice.weights.push_back(shape.values(point));
  return lattice;
}
} // namespace

const Lattice &lattice_of(const mesh::Shape &shape, int degree)
{
  static const auto all = [] {
    std::array<std::array<Lattice, 3>, 8> lattices;
    for (int kind = 1; kind < 8; ++kind)
      for (int own = 1; own <= 3; ++own)
        lattices[kind][own - 1] = make_lattice(static_cast<mesh::CellKind>(kind), own);
    return lattices;
  }();
  return all[static_cast<int>(shape.kind)][degree - 1];
}
} // namespace levee
