#include <levee/dg/rule.h>

#include <levee/base/lists.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>

#include <mutex>

namespace levee::dg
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

void set_quadrature(const Shape &shape, Index n_points_1d, Rule &rule)
{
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
    for (const auto &point : quadrature.get_points())
      std::copy_n(point.begin_raw(), dim(), rule.points.emplace_back().begin());
  });
}

void tabulate(Rule &rule)
{
  const Index n = rule.shape.n_nodes;
  rule.nodes = all_indices(n);
  rule.values = {rule.size(), n, {}};
  rule.gradients.fill(rule.values);
  with_dimension(rule.shape.dimension, [&](auto dim) {
    const auto &functions = element<dim()>(rule.shape);
    for (const Point &reference : rule.points) {
      dealii::Point<dim()> point;
      std::copy_n(reference.begin(), dim(), point.begin_raw());
      for (Index i = 0; i < n; ++i) {
        // Exact zeros keep functions that vanish on a face out of its terms.
        const auto cleaned = [](double value) { return std::abs(value) < 1e-14 ? 0 : value; };
        rule.values.entries.push_back(cleaned(functions.shape_value(i, point)));
        for (int d = 0; d < dim(); ++d)
          rule.gradients[d].entries.push_back(cleaned(functions.shape_grad(i, point)[d]));
      }
    }
  });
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

const Rule &face_rule(const Shape &shape, const mesh::FaceSide &side)
{
  return cached_rule(shape, 3, side, [&](Rule &rule) {
    const Shape face = shape.face_shape();
    const Point origin = mesh::from_lattice(side.corners[0]);
    const Point first =
        face.dimension > 0 ? mesh::from_lattice(side.corners[1]) - origin : Point(0, 1, 0);
    const Point second =
        face.dimension > 1 ? mesh::from_lattice(side.corners[2]) - origin : Point(0, 0, 1);
    set_quadrature(face, 3, rule);
    for (Point &point : rule.points)
      point = origin + point[0] * first + point[1] * second;
    rule.normal = cross(first, second);
    if (dot(rule.normal, origin - shape.center()) < 0)
      rule.normal = -1 * rule.normal;
  });
}
} // namespace levee::dg
