// The steady equations of transport, with the limiter frozen.
#include <levee/correction/steady/frozen_equations.h>

#include <levee/error.h>
#include <levee/linear/registers.h>
#include <levee/linear/waves.h>

namespace levee::correction
{
namespace
{
constexpr double shift = 1e-13;
/// What one solve is asked to gain at most. Corrections then start from the true residual again.
constexpr double deepest_reduction = 1e-7;
/// A residual this far below the accuracy needs no solve, however slowly errors leave the domain.
constexpr double negligible = 1e-4;
constexpr int most_corrections = 8;

/// Returns the constant that keeps the cell's balance, and writes the cell's solution less that.
/// Working on differences keeps constants exactly.
LEVEE_KERNEL double solve_cell(const modal::Terms &terms, const double *inverses,
                               const double *load, const double *u, std::size_t cell,
                               double *proposal)
{
  const linear::BlockMatrix &matrix = terms.matrix;
  double constant = 0;
  linear::with_block_size(matrix.size, [&](auto size) {
    constexpr std::size_t n = size();
    const double level = u[cell * n];
    auto fed = linear::Packet<n>::at(load + cell * n);
    fed.add(-level, linear::Packet<n>::at(&terms.row_sums[cell * n]));
    for (std::size_t entry = matrix.columns.first[cell]; entry < matrix.columns.first[cell + 1];
         ++entry) {
      const double *other = u + matrix.columns.items[entry] * n;
      for (std::size_t j = 0; j < n; ++j)
        fed.add(j == 0 ? level - other[0] : -other[j],
                linear::Packet<n>::at(matrix.block(entry) + j * n));
    }
    linear::Packet<n> solved{};
    solved.add_product(inverses + cell * n * n, fed);
    solved.put(proposal);
    const double rise = fed[0] / *matrix.own(cell);
    proposal[0] -= rise;
    constant = level + rise;
  });
  return constant;
}

/// The links into owned cells, without those that round-off makes along a streamline.
std::vector<Link> list_inflows(const modal::Operator &op)
{
  const mesh::WholeCells &cells = op.space.cells;
  std::vector<Link> links;
  for (Index c = 0; c < cells.connections.size(); ++c) {
    const int side = op.flow.connection_flows[c][0] > op.flow.connection_flows[c][1] ? 0 : 1;
    if (const Index from = cells.connections[c][side], to = cells.connections[c][1 - side];
        to < cells.n_owned && std::ranges::count(op.upstream[to], from) > 0)
      links.push_back({from, to, true});
  }
  return links;
}

[[noreturn]] void report_stall()
{
  throw RunError("",
                 "The linear solver stalls on the steady equations. Check that the boundary "
                 "conditions fix the solution. Solver/Linear solver = auto is the most robust.");
}
} // namespace

FrozenEquations::FrozenEquations(const modal::Operator &op, input::LinearMethod method,
                                 Progress &ledger)
    : op_(op), cells_(op.space.cells), n_(op.space.size), ledger_(ledger), solver_(cells_, method),
      waves_(linear::plan_waves(cells_, op.order, list_inflows(op))), matrix_(op.terms.matrix),
      row_sums_(op.terms.row_sums), fractions_(cells_.n_owned, 1),
      inverses_(matrix_.diagonal.size())
{
  linear::invert_diagonal(matrix_, inverses_.data());
  for (Index cell = 0; cell < cells_.n_owned; ++cell)
    diagonals_.push_back(std::abs(*matrix_.own(cell)) + op.flow.throughput[cell]);
}

/// The slopes are the fraction times those of plain dG. So their equations are scaled by it, and
/// the rest asks that they vanish.
void FrozenEquations::set_fractions(std::span<const double> fractions)
{
  const linear::BlockMatrix &plain = op_.terms.matrix;
  bool has_changed = false;
  for (Index cell = 0; cell < cells_.n_owned; ++cell) {
    const double fraction = fractions[cell];
    if (std::exchange(fractions_[cell], fraction) == fraction)
      continue;
    has_changed = true;
    const double *own = plain.own(cell);
    for (std::size_t i = 1; i < n_; ++i) {
      row_sums_[cell * n_ + i] = fraction * op_.terms.row_sums[cell * n_ + i];
      for (std::size_t j = 0; j < n_; ++j) {
        matrix_.own(cell)[j * n_ + i] =
            j == 0 ? fraction * own[i]
                   : own[j * n_ + i] - (1 - fraction) * own[i] * (own[j * n_] / own[0]);
        for (Index entry = plain.columns.first[cell]; entry < plain.columns.first[cell + 1];
             ++entry)
          matrix_.block(entry)[j * n_ + i] = fraction * plain.block(entry)[j * n_ + i];
      }
    }
  }
  revision_ += cells_.ranks.any(has_changed) ? 1 : 0;
}

void FrozenEquations::propose(std::span<const SteadyMember> members, Index cell,
                              std::span<const double>, std::span<double> constants,
                              std::span<Coefficients> proposals)
{
  for (std::size_t m = 0; m < members.size(); ++m)
    constants[m] = solve_cell(op_.terms, inverses_.data(), members[m].load.mean.data(),
                              members[m].state.coefficients.data(), cell, proposals[m].data());
}

double FrozenEquations::find_residual(const SteadyMember &member,
                                      std::vector<double> &residual) const
{
  std::vector<double> load = member.load.mean;
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
    for (std::size_t i = 1; i < n_; ++i)
      load[cell * n_ + i] *= fractions_[cell];
  residual.resize(load.size());
  linear::find_residual(matrix_, row_sums_, load, member.state.coefficients.data(),
                        residual.data());
  double largest = 0;
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
    for (std::size_t i = 0; i < n_; ++i)
      largest = std::max(largest, std::abs(residual[cell * n_ + i]) / diagonals_[cell]);
  return cells_.ranks.max(largest);
}

void FrozenEquations::run_solver(std::span<const linear::Unknown> unknowns)
{
  const linear::Solver::Result result = solver_.solve(
      {&matrix_, &op_.two_point, op_.order, op_.revision, diagonals_, shift, revision_, waves()},
      {}, unknowns, strength_);
  strength_ = result.strength;
  if (strength_ != linear::Strength::sweeps)
    ledger_.weakest_solver = std::max(ledger_.weakest_solver, strength_ == linear::Strength::direct
                                                                  ? input::LinearMethod::direct
                                                                  : input::LinearMethod::amg);
  ledger_.work.linear_iterations += result.n_iterations;
  if (!result.has_converged)
    report_stall();
}

void FrozenEquations::add_remainder(const SteadyMember &member, modal::Fluxes &fluxes)
{
  std::vector<double> residual = linear::padded(cells_.n_owned * n_),
                      remainder = linear::padded(cells_.size() * n_);
  double largest = 0;
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
    residual[cell * n_] = member.load.supply[cell] - fluxes.of_cells[cell];
    if (std::ranges::binary_search(op_.held, cell, {}, &HeldSite::site))
      residual[cell * n_] = 0;
    largest = std::max(largest, std::abs(residual[cell * n_]) / diagonals_[cell]);
  }
  run_solver(std::array{linear::Unknown{
      residual, {}, remainder, (deepest_reduction * cells_.ranks.max(largest) + 1e-200) / shift}});
  fluxes.add(op_, remainder.data(), {});
}

double FrozenEquations::solve(std::span<const SteadyMember> members, double accuracy)
{
  constexpr double round_off = 2e-16, least_reduction = 0.01;
  std::vector<std::vector<double>> residuals(members.size()),
      corrections(members.size(), linear::padded(cells_.size() * n_));
  double first = 0, gain = 1; // of a correction, over the residual
  for (int round = 0; round < most_corrections; ++round) {
    std::vector<linear::Unknown> unknowns;
    double worst = 0;
    for (std::size_t m = 0; m < members.size(); ++m) {
      const double size = members[m].size, residual = find_residual(members[m], residuals[m]);
      const double floor = round_off * std::max(size, members[m].state.progress.bounds.magnitude());
      worst = std::max(worst, residual > floor ? residual / size : 0);
      const double wanted = std::clamp(0.1 * accuracy * size / gain, deepest_reduction * residual,
                                       least_reduction * residual);
      unknowns.push_back({residuals[m], {}, corrections[m], std::max(wanted, 0.1 * floor) / shift});
    }
    if (worst == 0 ||
        (accuracy < infinity && worst * (round == 0 ? 1 / negligible : 10 * gain) <= accuracy))
      break;
    run_solver(unknowns);
    double change = 0;
    for (std::size_t m = 0; m < members.size(); ++m)
      for (std::size_t i = 0; i < cells_.size() * n_; ++i) {
        members[m].state.coefficients[i] += corrections[m][i];
        change = std::isnan(corrections[m][i])
                     ? infinity
                     : std::max(change, std::abs(corrections[m][i]) / members[m].size);
      }
    change = cells_.ranks.max(change);
    if (change == infinity)
      report_stall();
    first = round == 0 ? change : first;
    gain = std::max(gain, change / worst);
    if (change <= accuracy)
      break;
  }
  return first;
}
} // namespace levee::correction
