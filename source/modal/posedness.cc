// Finds steady problems that have no unique solution.
#include <levee/modal/posedness.h>

#include <levee/model/survey.h>

namespace levee::modal
{
namespace
{
/// Every cell must hear from one in which data or decay act, through flow or diffusion.
std::vector<double> find_fixed_cells(const Operator &op)
{
  const mesh::WholeCells &cells = op.space.cells;
  std::vector<double> is_fixed(cells.size());
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    const double drift =
        op.drifts.empty() || op.flow.report().has_divergence() ? 0 : op.drifts[cell];
    is_fixed[cell] = op.terms.dilution[cell] > drift || op.terms.boundary_conductances[cell] > 0 ||
                             (!op.terms.decay.empty() && op.terms.decay[cell].magnitude() > 0)
                         ? 1
                         : 0;
  }
  for (const HeldSite &at : op.held)
    is_fixed[at.site] = 1;
  for (bool has_spread = true; cells.ranks.any(std::exchange(has_spread, false));) {
    cells.halo.update(is_fixed);
    std::vector<Index> reached = all_indices(cells.size());
    std::erase_if(reached, [&](Index cell) { return is_fixed[cell] == 0; });
    for (std::size_t next = 0; next < reached.size(); ++next)
      for (const Index c : cells.connections_of[reached[next]])
        if (const Index other = cells.across(c, reached[next]);
            other < cells.n_owned && is_fixed[other] == 0 &&
            op.two_point.find(other, reached[next]) != no_index) {
          is_fixed[other] = 1;
          has_spread = true;
          reached.push_back(other);
        }
  }
  return is_fixed;
}

/// Cells on closed streamlines do hear from the inflow, but only through the error of the scheme.
/// So flush a tracer out with clean inflow: on those it stays.
std::vector<double> flush_tracer(const Operator &op)
{
  const mesh::WholeCells &cells = op.space.cells;
  const linear::BlockMatrix &matrix = op.terms.matrix;
  const std::size_t n = op.space.size;
  std::vector<double> tracer = linear::padded(cells.size() * n), inverses(matrix.diagonal.size());
  linear::invert_diagonal(matrix, inverses.data());
  for (std::size_t cell = 0; cell < cells.size(); ++cell)
    tracer[cell * n] = 1;
  std::uint64_t n_left = cells.n_global, n_before = n_left;
  for (int pass = 1; n_left > 0; ++pass) {
    Index n_own = 0;
    for (const Index cell : op.order) {
      Coefficients fed{};
      for (Index entry = matrix.columns.first[cell]; entry < matrix.columns.first[cell + 1];
           ++entry)
        for (std::size_t j = 0; j < n; ++j)
          for (std::size_t i = 0; i < n; ++i)
            fed[i] -= matrix.block(entry)[j * n + i] * tracer[matrix.columns.items[entry] * n + j];
      std::fill_n(&tracer[cell * n], n, 0);
      for (std::size_t j = 0; j < n; ++j)
        for (std::size_t i = 0; i < n; ++i)
          tracer[cell * n + i] += inverses[(cell * n + j) * n + i] * fed[j];
      n_own += std::abs(tracer[cell * n]) > 0.5 ? 1 : 0;
    }
    cells.halo.update(tracer, n);
    n_left = cells.ranks.count(n_own);
    // A tracer that leaves crosses each border between ranks, and each cut, within a few passes.
    if (pass % (10 + 2 * cells.ranks.size()) == 0 && n_left >= n_before - n_before / 8)
      break;
    n_before = pass % (10 + 2 * cells.ranks.size()) == 0 ? n_left : n_before;
  }
  return tracer;
}
} // namespace

void check_steady_problem(const Operator &op, const std::string &where)
{
  const Space &space = op.space;
  const bool conducts = space.cells.ranks.any(
      std::ranges::any_of(op.conductances, [](double own) { return own > 0; }));
  const std::vector<double> is_fixed = find_fixed_cells(op);
  refuse_open_cell(
      space.mesh, where, [&](Index piece) { return is_fixed[space.cells.of_piece[piece]] == 0; },
      conducts || op.flow.speed == 0 ? Opening::no_path : Opening::no_flow);
  if (conducts || op.rates.reaction > 0)
    return;
  const std::vector<double> tracer = flush_tracer(op);
  refuse_open_cell(
      space.mesh, where,
      [&](Index piece) {
        return std::abs(tracer[std::size_t{space.cells.of_piece[piece]} * space.size]) > 0.5;
      },
      Opening::closed_streamlines);
}
} // namespace levee::modal
