// One rank's cells, faces and ghosts, as plain arrays.
#pragma once

#include <levee/base/halo.h>
#include <levee/mesh/cell_key.h>
#include <levee/mesh/overlaps.h>
#include <levee/mesh/shape.h>

#include <compare>
#include <variant>

namespace dealii
{
template <int dim, int spacedim>
class Triangulation;
}

namespace levee::mesh
{
/// A face as one of its cells sees it: the reference positions of its corners.
struct FaceSide {
  Index cell = no_index;
  static constexpr LatticePoint no_corner = 255;
  std::array<LatticePoint, 4> corners{no_corner, no_corner, no_corner, no_corner};

  /// All of one face of a cell.
  static FaceSide whole(Index cell, const Shape &shape, Index face);

  Index n_corners() const { return 4 - static_cast<Index>(std::ranges::count(corners, no_corner)); }
  Shape shape() const
  {
    return n_corners() == 4 ? Shape::cube(2) : Shape::simplex(static_cast<int>(n_corners()) - 1);
  }

  auto operator<=>(const FaceSide &) const = default;
};

/// The corners of both sides match. The first side has the whole face, and is the same on all
/// ranks.
using Face = std::array<FaceSide, 2>;

struct BoundaryFace {
  FaceSide side;
  Index patch = 0;
};

/// The part that two cells at coupled patches have in common. Its sides are the first face of a
/// simplex.
struct OverlapFace {
  Index number; ///< among the overlaps of the whole mesh
  OverlapCorners corners;
};

/// A vertex in the middle of an edge or face of a coarser cell.
struct HangingVertex {
  Index vertex, cell;
  LatticePoint position;
};

/// One rank's part of the mesh as plain arrays: its own cells, then the ghost cells that touch
/// them. A node is a (cell, vertex) pair; the nodes of a cell are contiguous.
struct LocalMesh {
  explicit LocalMesh(const Communicator &ranks) : communicator(ranks) {}

  Communicator communicator;
  Halo halo;
  /// Where it comes from, for as long as that lives. The vertices here may have moved.
  std::variant<std::monostate, const dealii::Triangulation<1, 1> *,
               const dealii::Triangulation<2, 2> *, const dealii::Triangulation<3, 3> *>
      triangulation;
  int dimension = 0;
  Index n_owned = 0;
  /// The owned cells are in the order of the flow, at all times.
  bool is_downstream = false;

  std::vector<CellKey> keys;
  std::vector<CellKind> kinds;
  std::vector<int> region;
  /// On the mesh of a flow: the cell of that mesh in which each lies. Else empty.
  std::vector<Index> origin;
  /// Cells with one parent are the pieces of a polygon or polyhedron, and lie on one rank. Empty
  /// unless the scheme can take such cells whole.
  std::vector<Index> parent;
  std::vector<double> measure;
  std::vector<Index> first_node{0};

  std::vector<double> coordinates;
  /// Periodic copies are one vertex. The vertices of owned cells come first.
  std::vector<Index> vertex_of_node;
  Index n_vertices = 0, n_owned_vertices = 0;
  std::vector<HangingVertex> hanging;

  std::vector<Face> faces;           ///< all that touch an owned cell
  std::vector<OverlapFace> overlaps; ///< the last of the faces
  /// Sorted by cell. Those of ghost cells are there if they touch an owned cell.
  std::vector<BoundaryFace> boundary_faces;
  /// By boundary face that overlaps cover in part: the fraction that they leave.
  std::map<Index, double> uncovered;

  // Of the whole mesh:
  std::uint64_t n_global_cells = 0, n_global_nodes = 0;
  Index most_nodes = 0; ///< of a cell
  double length = 0;    ///< the longest side of the bounding box
  double volume = 0;

  Index n_cells() const { return static_cast<Index>(keys.size()); }
  Index n_nodes() const { return first_node.back(); }
  Index n_owned_nodes() const { return first_node[n_owned]; }
  Shape shape(Index cell) const { return kinds[cell]; }
  /// Null for a plain face.
  const OverlapFace *overlap(Index face) const
  {
    return face + overlaps.size() < faces.size() ? nullptr
                                                 : &overlaps[face + overlaps.size() - faces.size()];
  }
  Index origin_of(Index cell) const { return origin.empty() ? no_index : origin[cell]; }
  Point position(Index node) const
  {
    LEVEE_ASSERT(node < n_nodes());
    const double *x = &coordinates[std::size_t{node} * dimension];
    return {x[0], dimension > 1 ? x[1] : 0, dimension > 2 ? x[2] : 0};
  }
  CellGeometry geometry(Index cell) const
  {
    CellGeometry result{shape(cell), {}};
    for (Index i = 0; i < result.shape.n_nodes; ++i)
      result.x[i] = position(first_node[cell] + i);
    return result;
  }
  /// The entries of one cell in a vector by node.
  template <typename Vector>
  auto in_cell(Vector &nodal, Index cell) const
  {
    LEVEE_ASSERT(first_node[cell + 1] <= nodal.size());
    return std::span(nodal.data() + first_node[cell], nodal.data() + first_node[cell + 1]);
  }
  /// Collective, for assertions. Whether the ghosts of @p values are what their owners hold.
  bool has_current_ghosts(std::span<const double> values) const;
  /// The node at a corner of a side that has the whole face.
  Index corner_node(const FaceSide &side, Index corner) const;
};

/// Updates the ghosts of @p values, and calls on_change(cell) for each ghost cell that differs.
template <typename Visitor>
void for_changed_ghosts(const LocalMesh &mesh, std::span<double> values,
                        std::vector<double> &scratch, const Visitor &on_change)
{
  scratch.assign(values.begin() + mesh.n_owned_nodes(), values.end());
  mesh.halo.update(values);
  for (Index cell = mesh.n_owned; cell < mesh.n_cells(); ++cell)
    if (!std::equal(values.begin() + mesh.first_node[cell],
                    values.begin() + mesh.first_node[cell + 1],
                    &scratch[mesh.first_node[cell] - mesh.n_owned_nodes()]))
      on_change(cell);
}

/// Puts the owned cells in this @p order, and the vertices and faces in the order of their cells.
void renumber_cells(LocalMesh &mesh, std::vector<Index> order);

/// Sets up the halo. The ghost cells must be sorted by their @p owners.
void connect_ghosts(LocalMesh &mesh, std::span<const int> owners);

/// Puts hanging vertices back on the coarse side, off which a curved boundary can pull them.
void straighten_hanging_vertices(LocalMesh &mesh);

/// Fills in the measures and the global figures. Refuses tangled cells, as a fault at @p where.
void measure_cells(LocalMesh &mesh, const std::string &where);
} // namespace levee::mesh
