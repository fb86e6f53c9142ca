// The reference cells, and their maps to space.
#pragma once

#include <levee/base/vectorize.h>

#include <optional>
#include <span>

namespace levee::mesh
{
using NodeValues = std::array<double, max_cell_nodes>;
using NodePoints = std::array<Point, max_cell_nodes>;

enum class CellKind : std::uint8_t {
  vertex,
  line,
  triangle,
  quadrilateral,
  tetrahedron,
  hexahedron,
  prism,
  pyramid
};

constexpr Index max_cell_faces = 6;

/// By kind, face and corner: the node. A face that has fewer corners ends with no_index.
inline constexpr auto nodes_of_faces = [] {
  constexpr Index none = no_index;
  using Faces = std::array<std::array<Index, 4>, max_cell_faces>;
  return std::array<Faces, 8>{
      {{},
       {{{0, none, none, none}, {1, none, none, none}}},
       {{{0, 1, none, none}, {1, 2, none, none}, {2, 0, none, none}}},
       {{{0, 2, none, none}, {1, 3, none, none}, {0, 1, none, none}, {2, 3, none, none}}},
       {{{0, 1, 2, none}, {1, 0, 3, none}, {0, 2, 3, none}, {2, 1, 3, none}}},
       {{{0, 2, 4, 6}, {1, 3, 5, 7}, {0, 1, 4, 5}, {2, 3, 6, 7}, {0, 1, 2, 3}, {4, 5, 6, 7}}},
       {{{0, 1, 2, none}, {3, 4, 5, none}, {0, 1, 3, 4}, {1, 2, 4, 5}, {2, 0, 5, 3}}},
       {{{0, 1, 2, 3}, {0, 2, 4, none}, {1, 3, 4, none}, {0, 1, 4, none}, {2, 3, 4, none}}}}};
}();

/// A reference cell. Cubes and simplices have deal.II's numbering of vertices and faces, and a line
/// counts as a cube. A prism is the triangle times [0, 1]. A pyramid has the square for its base,
/// and its apex above the origin.
struct Shape {
  CellKind kind;
  // These follow from the kind.
  int dimension;
  Index n_nodes;
  static constexpr std::array dimensions{0, 1, 2, 2, 3, 3, 3, 3};
  static constexpr std::array node_counts{1U, 2U, 3U, 4U, 4U, 8U, 6U, 5U};

  constexpr Shape(CellKind cell_kind = CellKind::vertex)
      : kind(cell_kind), dimension(dimensions[static_cast<int>(kind)]),
        n_nodes(node_counts[static_cast<int>(kind)])
  {
  }
  static Shape cube(int dimension)
  {
    return static_cast<CellKind>(dimension == 0 ? 0 : 2 * dimension - 1);
  }
  static Shape simplex(int dimension)
  {
    return static_cast<CellKind>(dimension < 2 ? dimension : 2 * dimension - 2);
  }

  bool is_simplex() const { return kind == CellKind::triangle || kind == CellKind::tetrahedron; }
  bool is_prism_or_pyramid() const { return kind == CellKind::prism || kind == CellKind::pyramid; }
  bool is_cube() const { return !is_simplex() && !is_prism_or_pyramid(); }
  Index n_faces() const { return is_cube() ? 2 * dimension : is_simplex() ? n_nodes : 5; }
  Shape face_shape(Index face) const
  {
    return face_node(face, 3) == no_index ? simplex(dimension - 1) : CellKind::quadrilateral;
  }

  /// The node at corner @p corner of face @p face.
  Index face_node(Index face, Index corner) const
  {
    return nodes_of_faces[static_cast<int>(kind)][face][corner];
  }
  /// Outward. Its length is the measure of the face.
  Point face_normal(Index face) const;

  /// The far ends of the edges at a node, in right-handed order. Of the four at the apex of a
  /// pyramid, @p half picks three.
  std::array<Index, 3> edge_ends(Index node, Index half = 0) const;
  bool is_apex(Index node) const { return kind == CellKind::pyramid && node == 4; }

  Point vertex(Index node) const
  {
    const Index bits = is_simplex()              ? (1U << node) / 2
                       : kind == CellKind::prism ? node + node / 3
                                                 : node;
    return {bits & 1U ? 1. : 0., bits & 2U ? 1. : 0., bits & 4U ? 1. : 0.};
  }
  Point center() const;

  NodeValues values(const Point &reference) const
  {
    const double x = dimension > 0 ? reference[0] : 0, y = dimension > 1 ? reference[1] : 0,
                 z = dimension > 2 ? reference[2] : 0;
    if (is_simplex())
      return {1 - x - y - z, x, y, z};
    if (kind == CellKind::prism)
      return {(1 - x - y) * (1 - z), x * (1 - z), y * (1 - z), (1 - x - y) * z, x * z, y * z};
    if (kind == CellKind::pyramid) {
      const double twist = fraction_of_width(x, z) * y;
      return {1 - x - y - z + twist, x - twist, y - twist, twist, z};
    }
    const double a = (1 - x) * (1 - y), b = x * (1 - y), c = (1 - x) * y, d = x * y;
    return {a * (1 - z), b * (1 - z), c * (1 - z), d * (1 - z), a * z, b * z, c * z, d * z};
  }
  NodePoints gradients(const Point &reference) const;
  /// How far @p reference lies outside; not positive if inside.
  double distance_outside(const Point &reference) const;
  /// How many times @p direction leads from @p reference to the boundary.
  double distance_along(const Point &reference, const Point &direction) const;

  /// @p x over the width of a pyramid at the height @p z. It stays finite at the apex and outside.
  static double fraction_of_width(double x, double z)
  {
    return z < 1 - 1e-12 ? std::clamp(x / (1 - z), -1., 2.) : 0.5;
  }

  /// Renumbers the nodes so that the orientation of the cell turns.
  template <typename T>
  void mirror(T *nodes) const
  {
    const Index stride = kind == CellKind::prism ? 3 : is_simplex() ? n_nodes : 2;
    for (Index i = 0; i + 1 < n_nodes; i += stride)
      std::swap(nodes[i], nodes[i + 1]);
  }

  /// Between this numbering and that of files, which go round a quadrilateral. It is its own
  /// inverse.
  Index file_order(Index node) const
  {
    return is_simplex() || kind == CellKind::prism ? node : node ^ (node / 2 % 2);
  }
};

/// A reference point whose coordinates are 0, 1/2 or 1, as three base-3 digits. Such points are
/// all that a neighbour's vertex can be on a mesh with hanging nodes.
using LatticePoint = std::uint8_t;
inline LatticePoint to_lattice(const Point &reference)
{
  return static_cast<LatticePoint>(dot(reference, {2, 6, 18}));
}
inline Point from_lattice(LatticePoint code)
{
  const int x = code % 3, y = code / 3 % 3, z = code / 9;
  return 0.5 * Point(x, y, z);
}

/// Three vectors as the columns of a matrix; those beyond the dimension are the unit vectors.
struct Frame {
  std::array<Point, 3> columns{Point(1, 0, 0), Point(0, 1, 0), Point(0, 0, 1)};

  double determinant() const { return dot(columns[0], cross(columns[1], columns[2])); }
  /// The rows of the inverse, times the determinant.
  std::array<Point, 3> cofactors() const
  {
    return {cross(columns[1], columns[2]), cross(columns[2], columns[0]),
            cross(columns[0], columns[1])};
  }
  /// The coefficients that combine the columns to @p v.
  Point solve(const Point &v) const
  {
    const auto rows = cofactors();
    return 1 / dot(rows[0], columns[0]) * Point(dot(rows[0], v), dot(rows[1], v), dot(rows[2], v));
  }
};

/// A cell with straight edges, as the image of its reference shape.
struct CellGeometry {
  Shape shape;
  NodePoints x;

  Point combine(const NodeValues &weights) const
  {
    Point sum;
    for (Index i = 1; i < shape.n_nodes; ++i)
      sum += weights[i] * (x[i] - x[0]);
    return x[0] + sum;
  }
  Frame jacobian(const NodePoints &reference_gradients) const
  {
    Frame frame;
    for (int d = 0; d < shape.dimension; ++d) {
      frame.columns[d] = {};
      for (Index i = 1; i < shape.n_nodes; ++i)
        frame.columns[d] += reference_gradients[i][d] * (x[i] - x[0]);
    }
    return frame;
  }
  Point map(const Point &reference) const { return combine(shape.values(reference)); }
  Point center() const { return map(shape.center()); }
  /// The reference point of @p point. Only a guess for a point far outside.
  Point invert(const Point &point) const;
  /// Negative for a cell of the opposite orientation.
  double measure() const;
  /// Outward. Its length is the measure of the face, if that is flat.
  Point face_normal(Index face) const;
  Point face_center(Index face) const;
  /// The range of the Jacobian determinant over the corners, each relative to its edge lengths.
  Range corner_quality() const;
};
} // namespace levee::mesh
