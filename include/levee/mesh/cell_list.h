// A mesh as plain lists of points and cells.
#pragma once

#include <levee/base/lists.h>
#include <levee/mesh/groups.h>
#include <levee/mesh/shape.h>

#include <functional>

namespace levee::mesh
{
/// The vertices of a face in ascending order, padded with no_index.
using FaceKey = std::array<Index, 4>;
/// Of a polygon with more vertices, it has the lowest four.
FaceKey make_face_key(std::span<const Index> vertices);

/// Numbers the faces of all cells, so that an inner face has two sides.
inline std::size_t side_of(Index cell, Index face)
{
  return std::size_t{cell} * max_cell_faces + face;
}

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
  /// The coordinates of the file that are x, y and z here.
  std::array<int, 3> axes{0, 1, 2};
  /// Whether neighbouring cubes are known to agree on the direction of their edges.
  bool is_ordered = false;

  Shape shape(Index cell) const { return kinds[cell]; }
  CellGeometry geometry(Index cell) const;
  FaceKey face_key(Index cell, Index face) const;
  bool has_only_cubes() const;
  /// Whether deal.II can refine it, and has elements for it.
  bool suits_deal_ii() const;

  void add_cell(CellKind kind, std::span<const Index> vertices, int cell_region);
  /// Mirrors a cell of negative orientation.
  void orient(Index cell);
};

/// By side, the other side of its face, or no_index. @p key_of names the face of a side, or gives
/// nothing for one that is on the boundary. Calls @p refuse with a third cell at one face.
std::vector<Index>
pair_sides(const CellList &list,
           const std::function<std::optional<FaceKey>(Index cell, Index face)> &key_of,
           const std::function<void(Index cell)> &refuse);

/// The list with only these cells, in this order. It keeps all points and boundary faces.
CellList select_cells(const CellList &list, std::span<const Index> chosen);

/// An order in which any run of cells is compact in space, by recursive bisection.
std::vector<Index> order_by_position(const CellList &list);

/// The cells that share a vertex with one of @p cells, those included. Periodic copies of a vertex
/// have one @p representative.
std::vector<Index> cells_touching(const CellList &list, std::span<const Index> cells,
                                  std::span<const Index> representative);
} // namespace levee::mesh
