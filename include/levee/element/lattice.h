// Evenly spaced points of a cell, at which polynomials are bounded and drawn.
#pragma once

#include <levee/mesh/cell_list.h>

namespace levee
{
struct Lattice {
  mesh::CellList parts; ///< of the reference cell; its first points are the corners
  std::vector<mesh::NodeValues> weights; ///< by point: those of the corners

  Point point(const mesh::CellGeometry &cell, Index number) const
  {
    return number < cell.shape.n_nodes ? cell.x[number] : cell.combine(weights[number]);
  }
};

/// The corners at degree 1, and halves or quarters above. It lives as long as the program.
const Lattice &lattice_of(const mesh::Shape &shape, int degree);
} // namespace levee
