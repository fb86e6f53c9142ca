// The residual with the graph viscosity, and its derivatives.
#include <levee/viscosity/graph/residual.h>

#include <levee/viscosity/graph/cell_rows.h>

namespace levee::graph
{
namespace
{
/// The derivatives of nu_ab by alpha_a and by alpha_b.
std::array<double, 2> viscosity_slopes(bool follows_paper, double alpha_a, double alpha_b,
                                       double k_ab, double k_ba, double sigma)
{
  if (!follows_paper) // linear in each alpha
    return {product_viscosity(1., alpha_b, k_ab, k_ba) - product_viscosity(0., alpha_b, k_ab, k_ba),
            product_viscosity(alpha_a, 1, k_ab, k_ba) - product_viscosity(alpha_a, 0, k_ab, k_ba)};
  const double x = alpha_a * k_ab, y = alpha_b * k_ba;
  const double outer = smooth_max_slope(smooth_max(x, y, sigma), 0, sigma);
  const double inner = smooth_max_slope(x, y, sigma);
  return {outer * inner * k_ab, outer * (1 - inner) * k_ba};
}

/// The derivatives of the fraction of M_ab that lumping leaves.
std::array<double, 2> lumping_slopes(const Stabilization &s, double alpha_a, double alpha_b)
{
  const double q = s.lumping_exponent;
  const auto kept = [q](double alpha) { return 1 - std::pow(alpha, q); };
  const auto slope = [q](double alpha) { return alpha > 0 ? -q * std::pow(alpha, q - 1) : 0; };
  if (s.follows_paper())
    return {slope(alpha_a), 0};
  return {slope(alpha_a) * kept(alpha_b), kept(alpha_a) * slope(alpha_b)};
}

template <typename Rows>
void add_sensitivity_row(const Equations &equations, const Rows &rows, Index cell, Index i,
                         std::span<const double> alpha, std::span<const double> u,
                         SparseRows &matrix)
{
  const Operator &op = *equations.op;
  const bool follows_paper = equations.stabilization.follows_paper();
  const auto change = [&](Index b) {
    return equations.is_transient() ? u[b] - equations.old[b] : 0;
  };
  const auto value = [&](Index b) { return equations.value_at(b, u.data()); };
  const Index a = rows.node(i);
  double own = 0;
  for (Index j = 0; j < rows.n_columns() && rows.has_viscosity(j); ++j) {
    if (j == i)
      continue;
    const Index b = rows.node(j);
    const auto [k_ab, k_ba] = rows.limited_part(j);
    const auto nu = viscosity_slopes(follows_paper, alpha[a], alpha[b], k_ab[i], k_ba[i],
                                     follows_paper ? rows.sigma(i, j) : 0);
    own += nu[0] * (value(a) - value(b));
    double other = nu[1] * (value(a) - value(b));
    if (j < Rows::size && equations.is_transient()) {
      const auto kept = lumping_slopes(equations.stabilization, alpha[a], alpha[b]);
      const double term = equations.inverse_step * op.mass[op.at(b) + i] * (change(b) - change(a));
      own += kept[0] * term;
      other += kept[1] * term;
    }
    if (other != 0)
      matrix.items.push_back({b, other});
  }
  for (Index s = op.first_boundary_node[cell]; s < op.first_boundary_node[cell + 1]; ++s) {
    const double k = -op.b[op.at(s) + i];
    const double slope = follows_paper ? k * smooth_max_slope(alpha[a] * k, 0, rows.sigma(i, i))
                                       : boundary_viscosity(equations, a, 1, -k);
    own += slope * (value(a) - equations.boundary_values[s]);
  }
  matrix.items.push_back({a, own});
  matrix.close_list();
}

/// Up to the first cell of another size. Returns how many that are.
template <Index n, Viscosity viscosity>
LEVEE_KERNEL std::size_t evaluate_while_alike(const Equations &equations, const double *alpha,
                                              const double *u, std::span<const Index> cells,
                                              double *residual)
{
  const Operator &op = *equations.op;
  std::size_t c = 0;
  for (; c < cells.size() && op.cell_size(cells[c]) == n; ++c) {
    prefetch_rows(op, cells[std::min(c + 3, cells.size() - 1)]);
    store<n>(CellRows<n, viscosity>(equations, alpha, cells[c]).residual(u),
             residual + op.first_node[cells[c]]);
  }
  return c;
}

/// Whether the entry can be non-zero for some alpha.
template <typename Rows>
bool is_in_pattern(const Operator &op, const Rows &rows, Index i, Index j)
{
  return j < Rows::size || rows.k(j)[i] != 0 || (op.is_two_way() && rows.k_transposed(j)[i] != 0);
}
} // namespace

void evaluate_residual(const Equations &equations, std::span<const double> alpha,
                       std::span<const double> u, std::span<const Index> cells,
                       std::span<double> residual)
{
  LEVEE_ASSERT(equations.fits(alpha, u) && residual.size() >= equations.op->n_rows());
  while (!cells.empty())
    with_row_kind(equations, cells[0], [&](auto n, auto viscosity) {
      cells = cells.subspan(evaluate_while_alike<n(), viscosity()>(
          equations, alpha.data(), u.data(), cells, residual.data()));
    });
}

void frozen_matrix(const Equations &equations, std::span<const double> alpha,
                   std::span<const Index> cells, SparseRows &matrix)
{
  const Operator &op = *equations.op;
  matrix.first.resize(1);
  matrix.items.clear();
  thread_local std::vector<double> panel;
  for (const Index cell : cells)
    with_rows(equations, alpha, cell, [&](const auto &rows, auto n) {
      panel.resize(std::size_t{rows.n_columns()} * n);
      std::array<Column<n()>, n()> block;
      rows.linearize(alpha.data(), block, [&](Index j, const auto &column) {
        for (Index i = 0; i < n; ++i)
          panel[j * n + i] = column[i];
      });
      for (Index i = 0; i < n; ++i) {
        const Index a = rows.node(i);
        const bool is_imposed = equations.is_imposed(a);
        matrix.items.push_back({a, block[i][i]});
        for (Index j = 0; j < rows.n_columns(); ++j)
          if (j != i && is_in_pattern(op, rows, i, j))
            matrix.items.push_back({rows.node(j), is_imposed ? 0
                                                  : j < n    ? block[j][i]
                                                             : panel[j * n + i]});
        matrix.close_list();
      }
    });
}

void detector_sensitivity(const Equations &equations, std::span<const double> alpha,
                          std::span<const double> u, std::span<const Index> cells,
                          SparseRows &matrix)
{
  LEVEE_ASSERT(equations.fits(alpha, u));
  LEVEE_ASSERT(std::ranges::all_of(alpha, [](double value) { return value <= 1; }));
  matrix.first.resize(1);
  matrix.items.clear();
  for (const Index cell : cells)
    with_rows(equations, alpha, cell, [&](const auto &rows, auto n) {
      for (Index i = 0; i < n; ++i)
        add_sensitivity_row(equations, rows, cell, i, alpha, u, matrix);
    });
}

std::vector<double> low_order_diagonal(const Equations &equations)
{
  const Operator &op = *equations.op;
  const std::vector<double> full(op.n_nodes(), equations.stabilization.full_alpha());
  std::vector<double> diagonal(op.n_rows());
  for (Index cell = 0; cell < op.n_cells; ++cell)
    with_rows(equations, full, cell, [&](const auto &rows, auto n) {
      std::array<Column<n()>, n()> block;
      rows.linearize(full.data(), block, [](Index, const auto &) {});
      for (Index i = 0; i < n; ++i)
        diagonal[rows.node(i)] = block[i][i];
    });
  return diagonal;
}

double bounded_theta(const Equations &equations, std::span<const double> full_alpha, Index cell)
{
  const Equations steady{equations.op, equations.stabilization, {}, equations.boundary_values};
  thread_local SparseRows rows;
  frozen_matrix(steady, full_alpha, {&cell, 1}, rows);
  double rate = 0;
  for (Index i = 0; i < rows.size(); ++i)
    rate = std::max(rate, rows[i][0].value / equations.op->lumped_mass[rows[i][0].column]);
  return 1 - 1 / std::max(1., rate / equations.inverse_step);
}
} // namespace levee::graph
