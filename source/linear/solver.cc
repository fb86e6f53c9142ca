// Chooses a linear solver by the rate that it observes.
#include <levee/linear/solver.h>

#include <numeric>
#include <utility>

namespace levee::linear
{
namespace
{
/// Of the accuracy: the first pass skips only cells that are idle to far below it. Without
/// diffusion or loops, that pass is exact.
constexpr double idle_residual = 1e-6;
/// About what Krylov iterations cost, in visits of all cells: to set up, and again for each stage.
constexpr double cost_of_krylov_part = 30;
/// Of that cost: so many visits show a rate of convergence.
constexpr double fraction_between_forecasts = 0.05;
/// What a pass costs without any visit.
constexpr double cost_of_looking = 0.02;
constexpr int most_passes = 100000;
} // namespace

void Solver::prepare(const Equations &equations)
{
  const bool is_new_matrix = revision_ != equations.revision;
  const bool has_new_slopes = std::exchange(revision_of_slopes_, equations.revision_of_slopes) !=
                              equations.revision_of_slopes;
  if (is_new_matrix || has_new_slopes)
    sweep_.set_matrix(*equations.matrix, cells_.size());
  revision_ = equations.revision;
  block_size_ = equations.matrix->size;
  const bool is_new =
      is_new_matrix || cells_.ranks.any(!std::ranges::equal(capacities_, equations.capacities));
  if (!is_new && !has_new_slopes && rate_ == equations.rate)
    return;
  capacities_.assign(equations.capacities.begin(), equations.capacities.end());
  rate_ = equations.rate;
  shifts_.resize(capacities_.size());
  std::ranges::transform(capacities_, shifts_.begin(),
                         [&](double capacity) { return rate_ * capacity; });
  sweep_.set_shifts(shifts_);
  krylov_lacks_matrix_ |= is_new;
  krylov_lacks_rate_ = true;
}

void Solver::exchange(const Stages &stages, std::span<const Unknown> unknowns)
{
  const std::size_t width = std::size_t{stages.n} * block_size_;
  for (const Unknown &unknown : unknowns) {
    const auto ghosts = unknown.increments.subspan(cells_.n_owned * width,
                                                   (cells_.size() - cells_.n_owned) * width);
    ghosts_.assign(ghosts.begin(), ghosts.end());
    cells_.halo.update(unknown.increments, width);
    for (Index ghost = 0; ghost < cells_.size() - cells_.n_owned; ++ghost) {
      double change = 0;
      for (std::size_t i = ghost * width; i < (ghost + 1) * width; ++i)
        change = std::max(change, std::abs(ghosts[i] - ghosts_[i]));
      sweep_.wake_readers(cells_.n_owned + ghost, change / unknown.accuracy);
    }
  }
}

bool Solver::sweep(const Equations &equations, const Stages &stages,
                   std::span<const Unknown> unknowns, Result &result)
{
  const auto n_cells = static_cast<double>(cells_.n_global);
  const double cost_of_krylov = cost_of_krylov_part * (1 + stages.n);
  double work = 0, last_work = 0, last_backlog = infinity;
  for (int pass = 0; pass < most_passes; ++pass) {
    double n_visits = 0;
    const auto visit = [&](std::span<const Index> cells) {
      n_visits +=
          visits_.emplace_back(sweep_.pass(cells, stages, unknowns, pass == 0 ? idle_residual : 1));
      exchange(stages, unknowns);
    };
    if (pass == 0 && equations.waves != nullptr)
      for (Index wave = 0; wave < equations.waves->size(); ++wave)
        visit((*equations.waves)[wave]);
    else
      visit(equations.order);
    const auto [n_waiting, backlog] = sweep_.backlog();
    std::array sums{n_visits, n_waiting, backlog};
    cells_.ranks.sum_each(sums);
    traffic().cell_visits += sums[0];
    work += sums[0] / n_cells + cost_of_looking;
    result.n_iterations = std::max(std::llround(work), 1LL);
    if (sums[1] == 0)
      return true;
    if (method_ == input::LinearMethod::sweep ||
        (pass > 0 && work < last_work + fraction_between_forecasts * cost_of_krylov))
      continue;
    // The logarithm of the backlog falls about evenly with the work, down to that of the waiting
    // cells' number.
    const double progress = std::log(std::exchange(last_backlog, sums[2]) / sums[2]);
    const double forecast = (work - last_work) * std::log(sums[2] / sums[1]) / progress;
    last_work = work;
    if (!(progress > 0 && forecast < cost_of_krylov && work < 2 * cost_of_krylov))
      break;
  }
  return false;
}

Solver::Result Solver::solve(const Equations &equations, const Stages &stages,
                             std::span<const Unknown> unknowns, Strength least)
{
  visits_.clear();
  const Result result = escalate(equations, stages, unknowns, least);
  cells_.ranks.max_each(visits_);
  traffic().longest_chain += std::reduce(visits_.begin(), visits_.end());
  return result;
}

Solver::Result Solver::escalate(const Equations &equations, const Stages &stages,
                                std::span<const Unknown> unknowns, Strength least)
{
  using input::LinearMethod;
  LEVEE_ASSERT(std::ranges::all_of(unknowns, [](const Unknown &own) { return own.accuracy > 0; }));
  prepare(equations);
  sweep_.begin(unknowns);
  Result result;
  if (method_ == LinearMethod::sweep ||
      (method_ == LinearMethod::automatic && least == Strength::sweeps)) {
    result.has_converged = sweep(equations, stages, unknowns, result);
    if (result.has_converged || method_ == LinearMethod::sweep)
      return result;
    // Sweeps diverge on equations that are not definite.
    if (cells_.ranks.any(!(sweep_.backlog()[1] < 1e30)))
      sweep_.begin(unknowns);
  }
  if (std::exchange(krylov_lacks_rate_, false))
    krylov_.prepare(equations, shifts_, std::exchange(krylov_lacks_matrix_, false));
  const Krylov::Result found = krylov_.solve(
      equations, stages, unknowns, method_ == LinearMethod::direct ? Strength::direct : least);
  const auto n_iterations = static_cast<double>(found.n_iterations);
  visits_.push_back(n_iterations * cells_.n_owned);
  traffic().cell_visits += n_iterations * static_cast<double>(cells_.n_global);
  return {result.n_iterations + found.n_iterations, found.strength, found.has_converged};
}
} // namespace levee::linear
