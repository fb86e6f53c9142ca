#include <levee/mesh/shape.h>

namespace levee::mesh
{

Index Shape::face_node(Index face, Index corner) const
{
  constexpr std::array<std::array<Index, 3>, 4> tetrahedron = {
      {{0, 1, 2}, {1, 0, 3}, {0, 2, 3}, {2, 1, 3}}};
  if (!is_cube())
    return dimension == 2 ? (face + corner) % 3 : tetrahedron[face][corner];
  const Index axis = face / 2, below = corner & ((1U << axis) - 1);
  return below | (face % 2) << axis | (corner - below) << 1U;
}

Point Shape::center() const
{
  Point reference;
  for (int d = 0; d < dimension; ++d)
    reference[d] = is_cube() ? 0.5 : 1. / n_nodes;
  return reference;
}

NodePoints Shape::gradients(const Point &reference) const
{
  // The functions are linear along each axis, so a difference is the derivative.
  NodePoints result;
  for (int d = 0; d < dimension; ++d) {
    Point start = is_cube() ? reference : Point(), end = start;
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
  double distance = is_cube() ? -infinity : reference[0] + reference[1] + reference[2] - 1;
  for (int d = 0; d < dimension; ++d)
    distance = std::max({distance, -reference[d], reference[d] - 1});
  return std::isfinite(norm(reference)) ? distance : infinity;
}

LatticePoint to_lattice(const Point &reference)
{
  return static_cast<LatticePoint>(dot(reference, {2, 6, 18}));
}

Point from_lattice(LatticePoint code)
{
  const int x = code % 3, y = code / 3 % 3, z = code / 9;
  return 0.5 * Point(x, y, z);
}

Point CellGeometry::invert(const Point &point) const
{
  Point reference = shape.center();
  for (int iteration = 0; iteration < 20; ++iteration) {
    const Point step = jacobian(shape.gradients(reference)).solve(point - map(reference));
    reference += step;
    if (norm(step) < 1e-9 || !shape.is_cube() || norm(reference) > 10)
      break;
  }
  return reference;
}

double CellGeometry::measure() const
{
  if (!shape.is_cube())
    return jacobian(shape.gradients({})).determinant() / (shape.dimension == 2 ? 2 : 6);
  if (shape.dimension < 3)
    return shape.dimension == 1 ? x[1][0] - x[0][0] : 0.5 * cross(x[3] - x[0], x[2] - x[1])[2];
  // Two Gauss points in each direction are exact for a hexahedron.
  static const auto gradients = [] {
    const Shape cube = CellKind::hexahedron;
    std::array<NodePoints, 8> at_points;
    for (Index i = 0; i < 8; ++i)
      at_points[i] =
          cube.gradients(cube.center() + 1 / std::sqrt(3.) * (cube.vertex(i) - cube.center()));
    return at_points;
  }();
  double sum = 0;
  for (const NodePoints &at_point : gradients)
    sum += jacobian(at_point).determinant();
  return sum / 8;
}

Range CellGeometry::corner_quality() const
{
  Range quality;
  for (Index i = 0; i < (shape.is_cube() ? shape.n_nodes : 1); ++i) {
    Frame edges;
    for (int d = 0; d < shape.dimension; ++d) {
      const Point edge = shape.is_cube() ? x[i | 1U << d] - x[i & ~(1U << d)] : x[d + 1] - x[0];
      const double length = norm(edge);
      edges.columns[d] = length > 0 && std::isfinite(length) ? 1 / length * edge : Point();
    }
    quality.include(edges.determinant());
  }
  return quality;
}
} // namespace levee::mesh
