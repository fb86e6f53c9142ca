// The reference cells, and their maps to space.
#include <levee/mesh/shape.h>

#include <bit>

namespace levee::mesh
{

namespace
{
/// Of a face with these corners, with either sign.
Point normal_of(const Shape &face, const std::array<Point, 4> &x)
{
  if (face.dimension < 2)
    return face.dimension == 0 ? Point(1) : cross(x[1] - x[0], {0, 0, 1});
  return 0.5 * (face.is_cube() ? cross(x[3] - x[0], x[2] - x[1]) : cross(x[1] - x[0], x[2] - x[0]));
}

/// The factor that turns normal_of() outward, and that normal on the reference cell.
std::pair<double, Point> reference_normal(const Shape &shape, Index face)
{
  std::array<Point, 4> x;
  for (Index corner = 0; corner < shape.face_shape(face).n_nodes; ++corner)
    x[corner] = shape.vertex(shape.face_node(face, corner));
  const Point normal = normal_of(shape.face_shape(face), x);
  return {dot(normal, x[0] - shape.center()) > 0 ? 1 : -1, normal};
}
} // namespace

Point Shape::face_normal(Index face) const
{
  const auto [sign, normal] = reference_normal(*this, face);
  return sign * normal;
}

std::array<Index, 3> Shape::edge_ends(Index node, Index half) const
{
  using Ends = std::array<Index, 3>;
  constexpr std::array<Ends, 6> prism = {
      {{1, 2, 3}, {2, 0, 4}, {0, 1, 5}, {5, 4, 0}, {3, 5, 1}, {4, 3, 2}}};
  constexpr std::array<Ends, 6> pyramid = {
      {{1, 2, 4}, {3, 0, 4}, {0, 3, 4}, {2, 1, 4}, {0, 3, 1}, {0, 2, 3}}};
  if (is_prism_or_pyramid())
    return (kind == CellKind::prism ? prism : pyramid)[node + half];
  Ends ends{};
  for (int d = 0; d < dimension; ++d)
    ends[d] = is_cube() ? node ^ 1U << d : (node + d + 1) % n_nodes;
  if (dimension > 1 && (is_cube() ? std::popcount(node) : node * dimension) % 2 == 1)
    std::swap(ends[0], ends[1]);
  return ends;
}

Point Shape::center() const
{
  if (is_prism_or_pyramid())
    return kind == CellKind::prism ? Point(1. / 3, 1. / 3, 0.5) : Point(0.375, 0.375, 0.25);
  Point reference;
  for (int d = 0; d < dimension; ++d)
    reference[d] = is_cube() ? 0.5 : 1. / n_nodes;
  return reference;
}

NodePoints Shape::gradients(const Point &reference) const
{
  if (kind == CellKind::pyramid) {
    const double a = fraction_of_width(reference[0], reference[2]),
                 b = fraction_of_width(reference[1], reference[2]);
    const Point twist(b, a, a * b);
    return {twist - Point(1, 1, 1), Point(1) - twist, Point(0, 1) - twist, twist, Point(0, 0, 1)};
  }
  if (kind == CellKind::hexahedron) {
    const double x = reference[0], y = reference[1], z = reference[2];
    const double a = 1 - x, b = 1 - y, c = 1 - z;
    return {Point(-b * c, -a * c, -a * b), Point(b * c, -x * c, -x * b),
            Point(-y * c, a * c, -a * y),  Point(y * c, x * c, -x * y),
            Point(-b * z, -a * z, a * b),  Point(b * z, -x * z, x * b),
            Point(-y * z, a * z, a * y),   Point(y * z, x * z, x * y)};
  }
  if (kind == CellKind::quadrilateral) {
    const double x = reference[0], y = reference[1];
    return {Point(y - 1, x - 1), Point(1 - y, -x), Point(-y, 1 - x), Point(y, x)};
  }
  // The functions are linear along each axis, so a difference is the derivative.
  NodePoints result;
  for (int d = 0; d < dimension; ++d) {
    Point start = is_simplex() ? Point() : reference, end = start;
    start[d] = 0;
    end[d] = 1;
    const NodeValues from = values(start), to = values(end);
    for (Index i = 0; i < n_nodes; ++i)
      result[i][d] = to[i] - from[i];
  }
  return result;
}

double Shape::distance_outside(const Point &reference) const
{
  const double x = reference[0], y = reference[1], z = reference[2];
  double distance = is_simplex()                ? x + y + z - 1
                    : kind == CellKind::prism   ? x + y - 1
                    : kind == CellKind::pyramid ? std::max(x, y) + z - 1
                                                : -infinity;
  for (int d = 0; d < dimension; ++d)
    distance = std::max({distance, -reference[d], reference[d] - 1});
  return std::isfinite(norm(reference)) ? distance : infinity;
}

double Shape::distance_along(const Point &reference, const Point &direction) const
{
  double distance = infinity;
  for (Index face = 0; face < n_faces(); ++face) {
    const Point normal = face_normal(face);
    // A direction along a face through the point does not leave by it.
    if (const double gap = dot(normal, vertex(face_node(face, 0)) - reference);
        gap > 0 && dot(normal, direction) > 0)
      distance = std::min(distance, gap / dot(normal, direction));
  }
  return distance;
}

Point CellGeometry::invert(const Point &point) const
{
  Point reference = shape.center();
  for (int iteration = 0; iteration < 20; ++iteration) {
    const Point step = jacobian(shape.gradients(reference)).solve(point - map(reference));
    reference += step;
    if (norm(step) < 1e-9 || shape.is_simplex() || norm(reference) > 10)
      break;
  }
  return reference;
}

double CellGeometry::measure() const
{
  const auto determinant = [&](const Point &at) {
    return jacobian(shape.gradients(at)).determinant();
  };
  if (shape.is_simplex())
    return determinant({}) / (shape.dimension == 2 ? 2 : 6);
  if (shape.kind == CellKind::pyramid)
    return determinant(shape.center()) / 3;
  if (const Point gauss(0, 0, 0.5 / std::sqrt(3.)); shape.kind == CellKind::prism)
    return (determinant(shape.center() - gauss) + determinant(shape.center() + gauss)) / 4;
  if (shape.dimension < 3)
    return shape.dimension == 1 ? x[1][0] - x[0][0] : 0.5 * cross(x[3] - x[0], x[2] - x[1])[2];
  // Grandy 1997.
  const auto triple = [](const Point &a, const Point &b, const Point &c) {
    return dot(a, cross(b, c));
  };
  return (triple(x[7] - x[1] + (x[6] - x[0]), x[7] - x[2], x[3] - x[0]) +
          triple(x[6] - x[0], x[7] - x[2] + (x[5] - x[0]), x[7] - x[4]) +
          triple(x[7] - x[1], x[5] - x[0], x[7] - x[4] + (x[3] - x[0]))) /
         12;
}

Point CellGeometry::face_normal(Index face) const
{
  std::array<Point, 4> corners;
  for (Index corner = 0; corner < shape.face_shape(face).n_nodes; ++corner)
    corners[corner] = x[shape.face_node(face, corner)];
  static const auto signs = [] {
    std::array<std::array<double, max_cell_faces>, 8> all{};
    for (int kind = 1; kind < 8; ++kind)
      for (Index own = 0; own < Shape(static_cast<CellKind>(kind)).n_faces(); ++own)
        all[kind][own] = reference_normal(static_cast<CellKind>(kind), own).first;
    return all;
  }();
  return signs[static_cast<int>(shape.kind)][face] * normal_of(shape.face_shape(face), corners);
}

Point CellGeometry::face_center(Index face) const
{
  const Index n = shape.face_shape(face).n_nodes;
  NodeValues weights{};
  for (Index corner = 0; corner < n; ++corner)
    weights[shape.face_node(face, corner)] = 1. / n;
  return combine(weights);
}

Range CellGeometry::corner_quality() const
{
  Range quality;
  for (Index i = 0;
       i < (shape.is_simplex() || shape.dimension == 1 ? 1 : shape.n_nodes) && !shape.is_apex(i);
       ++i) {
    const auto ends = shape.edge_ends(i);
    Frame edges;
    double lengths = 1;
    for (int d = 0; d < shape.dimension; ++d) {
      edges.columns[d] = x[ends[d]] - x[i];
      lengths *= dot(edges.columns[d], edges.columns[d]);
    }
    quality.include(lengths > 0 && std::isfinite(lengths) ? edges.determinant() / std::sqrt(lengths)
                                                          : 0);
  }
  return quality;
}
} // namespace levee::mesh
