#include <levee/graph/dissipation.h>

#include <levee/graph/cell_rows.h>

namespace levee::graph
{
Dissipation dissipation(const Equations &equations, std::span<const double> alpha,
                        std::span<const double> u, std::span<const double> v, Index cell)
{
  const Operator &op = *equations.op;
  Dissipation result;
  with_rows(equations, alpha, cell, [&](const auto &rows, auto n) {
    const auto own = rows.own(v.data());
    // Each edge stands in the rows of both of its nodes.
    Column<n()> twice{};
    for (Index j = 0; j < rows.n_columns() && rows.has_viscosity(j); ++j)
      twice += (rows.k(j) - rows.coupling(j)) * (own - v[rows.node(j)]) * (own - v[rows.node(j)]);
    for (Index s = op.first_boundary_node[cell]; s < op.first_boundary_node[cell + 1]; ++s)
      for (Index i = 0; i < n; ++i)
        twice[i] +=
            boundary_viscosity(equations, rows.node(i), alpha[rows.node(i)], op.b[op.at(s) + i]) *
            std::pow(own[i] - equations.boundary_values[s], 2);
    if (equations.is_transient()) {
      const auto change = rows.own(u.data()) - rows.own(equations.old.data());
      const auto kept = rows.mass_coupling();
      for (Index j = 0; j < n; ++j) {
        const auto mass = equations.inverse_step * load<n()>(&op.mass[op.at(rows.node(j))]);
        twice += (mass - kept[j]) * (own - own[j]) * (change - change[j]);
        result.theta += (rows.theta() - 0.5) * change[j] * sum_of<n()>(mass * change);
      }
    }
    result.stabilization = 0.5 * sum_of<n()>(twice);
  });
  return result;
}
} // namespace levee::graph
