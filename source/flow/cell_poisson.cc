// A Poisson problem on the graph of cells, for the correction of fluxes.
#include <levee/flow/cell_poisson.h>

#include <levee/base/lists.h>
#include <levee/error.h>

namespace levee
{
namespace
{
/// Added to the diagonal, relative to it. A closed domain leaves a constant in p open; this fixes
/// it, and spreads the round-off in the sum of the right side over the cells.
constexpr double shift = 1e-13;
constexpr double reduction = 1e-8;
constexpr int most_iterations = 300;
} // namespace

CellPoisson::CellPoisson(const mesh::WholeCells &cells, std::span<const double> weights,
                         std::span<const double> boundary_weights)
    : cells_(cells)
{
  LEVEE_ASSERT(weights.size() == cells.connections.size() &&
               boundary_weights.size() == cells.size());
  std::vector<double> diagonal(boundary_weights.begin(), boundary_weights.end());
  for (std::size_t c = 0; c < weights.size(); ++c)
    for (const Index cell : cells.connections[c])
      diagonal[cell] += weights[c];
  diagonal.resize(cells.n_owned);
  unit_ = cells.ranks.max(std::accumulate(diagonal.begin(), diagonal.end(),
                                          std::numeric_limits<double>::min(), std::ranges::max));

  const auto for_entries = [&](const auto &visit) {
    for (Index cell = 0; cell < cells.n_owned; ++cell)
      visit(cell, cell, diagonal[cell] > 0 ? (1 + shift) * diagonal[cell] / unit_ : 1);
    for (Index cell = 0; cell < cells.n_owned; ++cell)
      for (const Index c : cells.connections_of[cell])
        visit(cell, cells.across(c, cell), -weights[c] / unit_);
  };
  Lists<Index> pattern;
  pattern.fill(cells.n_owned, [&](const auto &add) {
    for_entries([&](Index row, Index column, double) { add(row, column); });
  });
  matrix_ = make_sparse_matrix(cells.ranks, pattern, cells.ghost_numbers());
  for_entries([&](Index row, Index column, double value) {
    matrix_->add(row, {&column, 1}, {&value, 1});
  });
  if (!matrix_->precondition(Preconditioner::poisson_multigrid))
    throw RunError("", "Multigrid fails on the cells of this flow. Set Balance velocity = false.");
}

std::vector<double> CellPoisson::solve(std::span<const double> right_side) const
{
  std::vector<double> right(right_side.begin(), right_side.begin() + cells_.n_owned),
      solution(right.size());
  double size = 0;
  for (const double value : right)
    size = std::max(size, std::abs(value));
  size = cells_.ranks.max(size);
  for (double &value : right)
    value /= size > 0 ? size : 1;
  // A failed solve gives no correction, and the caller then sees that its residual stays.
  const bool has_failed =
      size == 0 ||
      matrix_->solve(right, {reduction, most_iterations, 0}, solution).reduction == infinity;
  for (double &value : solution)
    value = has_failed ? 0 : value * size / unit_;
  return cells_.with_ghosts(solution);
}
} // namespace levee
