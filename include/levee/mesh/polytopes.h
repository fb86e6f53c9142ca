// Polygons and polyhedra, and the standard cells that they are cut into.
#pragma once

#include <levee/mesh/cell_list.h>

namespace levee::mesh
{
/// Cells of any shape, each as the list of its faces. Both cells at an inner face list it.
struct Polytopes {
  int dimension = 0;
  std::vector<Point> points;
  /// The vertices of each face, in order around it. The faces of a cell are contiguous.
  Lists<Index> loops;
  std::vector<Index> labels; ///< by loop, for the caller to know it by
  std::vector<Index> first_loop{0};

  Index n_cells() const { return static_cast<Index>(first_loop.size() - 1); }

  void add_loop(std::span<const Index> vertices, Index label);
  void close_cell() { first_loop.push_back(loops.size()); }

  /// Those that only one cell has.
  std::vector<Index> open_loops() const;
};

/// The vertices of a face of a cell, in order around it.
std::vector<Index> loop_of(const CellList &list, Index cell, Index face);

/// Polytopes as cells that have elements.
struct SplitCells {
  CellList list;             ///< its first points are those of the polytopes
  std::vector<Index> parent; ///< by cell, ascending
  std::vector<Index> labels; ///< by side: of the loop that it is part of; no_index inside a parent
  Lists<Index> new_points;   ///< for each point that was added, those around it
};

/**
 * A cell that is one of the kinds of CellKind stays whole. Any other is split about its centre:
 *
 * - a polygon into quadrilaterals and triangles;
 * - a polyhedron into a pyramid for each quadrilateral, and a tetrahedron for each triangle. A face
 *   with more corners, or on which no pyramid fits, is split about its own centre first.
 *
 * Throws InputError at @p file for a cell that cannot be seen whole from any centre that it tries.
 */
SplitCells split_polytopes(const Polytopes &polytopes, const std::string &file);

/// Where a face meets two or four of half its size, the coarse cell takes those for its faces. All
/// cells along such an edge gain its middle vertex. Returns how many faces it replaced.
std::size_t join_hanging_faces(Polytopes &polytopes);
} // namespace levee::mesh
