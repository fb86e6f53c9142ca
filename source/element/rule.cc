// Quadrature rules on the reference cells.
#include <levee/element/rule.h>

#include <levee/base/lists.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>

#include <mutex>

namespace levee
{
namespace
{
using mesh::Shape;

template <typename Body>
void with_dimension(int dimension, const Body &body)
{
  if (dimension == 1)
    body(std::integral_constant<int, 1>());
  else if (dimension == 2)
    body(std::integral_constant<int, 2>());
  else
    body(std::integral_constant<int, 3>());
}

template <int dim>
const dealii::FiniteElement<dim> &element(const Shape &shape)
{
  if constexpr (dim > 1)
    if (!shape.is_cube()) {
      static const dealii::FE_SimplexDGP<dim> simplex(1);
      return simplex;
    }
  static const dealii::FE_DGQ<dim> cube(1);
  return cube;
}

void set_quadrature(const Shape &shape, Index n_points_1d, Rule &rule);

/// The rule of the base, at Gauss points in the height. A pyramid's width takes one point more.
void stack_quadrature(bool is_prism, Index n_points_1d, Rule &rule)
{
  Rule base, height;
  set_quadrature(is_prism ? Shape::simplex(2) : Shape::cube(2), n_points_1d, base);
  set_quadrature(Shape::cube(1), n_points_1d + (is_prism ? 0 : 1), height);
  for (Index k = 0; k < height.size(); ++k)
    for (Index q = 0; q < base.size(); ++q) {
      const double z = height.points[k][0], width = is_prism ? 1 : 1 - z;
      rule.points.push_back(width * base.points[q] + Point(0, 0, z));
      rule.weights.push_back(width * width * base.weights[q] * height.weights[k]);
    }
}

void set_quadrature(const Shape &shape, Index n_points_1d, Rule &rule)
{
  if (shape.is_prism_or_pyramid())
    return stack_quadrature(shape.kind == mesh::CellKind::prism, n_points_1d, rule);
  if (shape.dimension == 0) {
    rule.points = {Point()};
    rule.weights = {1};
    return;
  }
  with_dimension(shape.dimension, [&](auto dim) {
    dealii::Quadrature<dim()> quadrature = dealii::QGauss<dim()>(n_points_1d);
    if constexpr (dim() > 1)
      if (!shape.is_cube())
        quadrature = dealii::QWitherdenVincentSimplex<dim()>(n_points_1d);
    rule.weights = quadrature.get_weights();
    rule.points.resize(quadrature.size());
    for (Index q = 0; q < rule.size(); ++q)
      for (int d = 0; d < dim(); ++d)
        rule.points[q][d] = quadrature.point(q)[d];
  });
}

/// deal.II has discontinuous elements on prisms and pyramids too, but on other reference cells.
std::pair<mesh::NodeValues, mesh::NodePoints> shape_functions(const Shape &shape,
                                                              const Point &reference)
{
  if (shape.is_prism_or_pyramid())
    return {shape.values(reference), shape.gradients(reference)};
  std::pair<mesh::NodeValues, mesh::NodePoints> result{};
  with_dimension(shape.dimension, [&](auto dim) {
    dealii::Point<dim()> point;
    for (int d = 0; d < dim(); ++d)
      point[d] = reference[d];
    for (Index i = 0; i < shape.n_nodes; ++i) {
      result.first[i] = element<dim()>(shape).shape_value(i, point);
      for (int d = 0; d < dim(); ++d)
        result.second[i][d] = element<dim()>(shape).shape_grad(i, point)[d];
    }
  });
  return result;
}

void tabulate(Rule &rule)
{
  const Index n = rule.shape.n_nodes;
  rule.nodes = all_indices(n);
  rule.values = {rule.size(), n, {}};
  rule.gradients.fill(rule.values);
  // Exact zeros keep functions that vanish on a face out of its terms.
  const auto cleaned = [](double value) { return std::abs(value) < 1e-14 ? 0 : value; };
  for (const Point &reference : rule.points) {
    const auto [values, gradients] = shape_functions(rule.shape, reference);
    for (Index i = 0; i < n; ++i) {
      rule.values.entries.push_back(cleaned(values[i]));
      for (int d = 0; d < rule.shape.dimension; ++d)
        rule.gradients[d].entries.push_back(cleaned(gradients[i][d]));
    }
  }
  for (Index i = 0; i < n; ++i)
    for (Index q = 0; q < rule.size(); ++q)
      if (rule.values(q, i) != 0) {
        rule.trace_nodes.push_back(i);
        break;
      }
  rule.trace = {rule.size(), static_cast<Index>(rule.trace_nodes.size()), {}};
  for (Index q = 0; q < rule.size(); ++q)
    for (const Index i : rule.trace_nodes)
      rule.trace.entries.push_back(rule.values(q, i));
  rule.one = {rule.size(), 1, std::vector<double>(rule.size(), 1)};
}

/// The rule for @p key, made on first need by place_points(rule).
template <typename Placer>
const Rule &cached_rule(const Shape &shape, Index n_points_1d, const mesh::FaceSide &side,
                        const Placer &place_points)
{
  static std::map<std::tuple<mesh::CellKind, Index, decltype(side.corners)>, std::array<Rule, 2>>
      known;
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  auto &[rule, corners] = known[{shape.kind, n_points_1d, side.corners}];
  if (rule.points.empty()) {
    rule.shape = corners.shape = shape;
    place_points(rule);
    tabulate(rule);
    for (const Index i : rule.trace_nodes)
      corners.points.push_back(shape.vertex(i));
    tabulate(corners);
    rule.corners = &corners;
  }
  return rule;
}
} // namespace

const Rule &cell_rule(const Shape &shape, Index n_points_1d)
{
  return cached_rule(shape, n_points_1d, {},
                     [&](Rule &rule) { set_quadrature(shape, n_points_1d, rule); });
}

const Rule &face_rule(Shape shape, const mesh::FaceSide &side, Index n_points_1d)
{
  return cached_rule(shape, n_points_1d, side, [&](Rule &rule) {
    const Shape face = side.shape();
    const Point origin = mesh::from_lattice(side.corners[0]);
    const Point first =
        face.dimension > 0 ? mesh::from_lattice(side.corners[1]) - origin : Point(0, 1, 0);
    const Point second =
        face.dimension > 1 ? mesh::from_lattice(side.corners[2]) - origin : Point(0, 0, 1);
    set_quadrature(face, n_points_1d, rule);
    for (Point &point : rule.points)
      point = origin + point[0] * first + point[1] * second;
    rule.normal = cross(first, second);
    if (dot(rule.normal, origin - shape.center()) < 0)
      rule.normal = -1 * rule.normal;
  });
}
} // namespace levee
