// How much variance each part of the operator destroys.
#include <levee/viscosity/graph/dissipation.h>

#include <levee/viscosity/graph/cell_rows.h>

namespace levee::graph
{
namespace
{
template <Index n, Viscosity viscosity>
LEVEE_KERNEL Dissipation dissipate(const Equations &equations, const double *alpha, const double *u,
                                   const double *v, Index cell)
{
  const Operator &op = *equations.op;
  const CellRows<n, viscosity> rows(equations, alpha, cell);
  Dissipation result;
  const Column<n> own = rows.own(v);
  // Each edge stands in the rows of both of its nodes.
  Column<n> twice{};
  for (Index j = 0; j < rows.n_columns() && rows.has_viscosity(j); ++j)
    twice += (rows.k(j) - rows.coupling(j)) * (own - v[rows.node(j)]) * (own - v[rows.node(j)]);
  double at_boundary = 0;
  for (Index s = op.first_boundary_node[cell]; s < op.first_boundary_node[cell + 1]; ++s)
    for (Index i = 0; i < n; ++i)
      at_boundary +=
          boundary_viscosity(equations, rows.node(i), alpha[rows.node(i)], op.b[op.at(s) + i]) *
          std::pow(v[rows.node(i)] - equations.boundary_values[s], 2);
  if (equations.is_transient()) {
    const Column<n> change = rows.own(u) - rows.own(equations.old.data());
    const auto kept = rows.mass_coupling();
    for (Index j = 0; j < n; ++j) {
      const Column<n> mass = equations.inverse_step * load<n>(&op.mass[op.at(rows.node(j))]);
      twice += (mass - kept[j]) * (own - own[j]) * (change - change[j]);
      result.theta += (rows.theta() - 0.5) * change[j] * sum_of<n>(mass * change);
    }
  }
  result.stabilization = 0.5 * (sum_of<n>(twice) + at_boundary);
  return result;
}
} // namespace

Dissipation dissipation(const Equations &equations, std::span<const double> alpha,
                        std::span<const double> u, std::span<const double> v, Index cell)
{
  Dissipation result;
  with_row_kind(equations, cell, [&](auto n, auto viscosity) {
    result = dissipate<n(), viscosity()>(equations, alpha.data(), u.data(), v.data(), cell);
  });
  return result;
}
} // namespace levee::graph
