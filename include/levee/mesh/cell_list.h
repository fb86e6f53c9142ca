#pragma once

#include <levee/base/lists.h>
#include <levee/mesh/groups.h>
#include <levee/mesh/shape.h>

namespace levee::mesh
{
/// The vertices of a face in ascending order, padded with no_index.
using FaceKey = std::array<Index, 4>;
FaceKey make_face_key(std::span<const Index> vertices);

/// A whole conforming mesh as plain lists: what a triangulation is made from.
struct CellList {
  int dimension = 0;
  std::vector<Point> points;
  Lists<Index> cells; ///< vertices in deal.II's order
  std::vector<CellKind> kinds;
  std::vector<int> region;
  std::map<FaceKey, Index> patch_of_face; ///< of every boundary face
  Groups groups;
  std::vector<std::string> notices;
  /// Whether neighbouring cubes are known to agree on the direction of their edges.
  bool is_ordered = false;

  Shape shape(Index cell) const { return kinds[cell]; }
  CellGeometry geometry(Index cell) const;
  FaceKey face_key(Index cell, Index face) const;
  bool has_only_cubes() const;
  /// Mirrors a cell of negative orientation.
  void orient(Index cell);
};

/// The list with only these cells, in this order. It keeps all points and boundary faces.
CellList select_cells(const CellList &list, std::span<const Index> chosen);

/// Numbers the cells so that any run of them is compact in space, by recursive bisection.
void sort_by_position(CellList &list);

/// The cells that share a vertex with one of @p cells, those included. Periodic copies of a vertex
/// have one @p representative.
std::vector<Index> cells_touching(const CellList &list, std::span<const Index> cells,
                                  std::span<const Index> representative);
} // namespace levee::mesh
