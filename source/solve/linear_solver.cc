#include <levee/solve/linear_solver.h>

#include <levee/base/strings.h>
#include <levee/base/timings.h>
#include <levee/error.h>
#include <levee/solve/window.h>

namespace levee::solve
{
using input::LinearMethod;

LinearSolver::LinearSolver(const dg::Discretization &discretization, LinearMethod requested,
                           Progress &progress, const Listener &listener)
    : discretization_(discretization), mesh_(discretization.mesh), requested_(requested),
      progress_(progress), listener_(listener), stale_(mesh_.n_owned), changed_(mesh_.n_cells()),
      ghost_(mesh_.n_nodes() - mesh_.n_owned_nodes())
{
}

const char *LinearSolver::name() const
{
  constexpr std::array names = {"auto", "sweep", "ilu", "amg", "direct"};
  return names[static_cast<int>(method_)];
}

/// By how much diffusion outweighs, in a typical cell, all that acts locally or one way.
double LinearSolver::measure_diffusion() const
{
  if (!discretization_.has_diffusion())
    return 0;
  const dg::Assembly &assembly = discretization_.assembly;
  double sum = 0;
  for (Index cell = 0; cell < mesh_.n_owned; ++cell) {
    const Index first = mesh_.first_node[cell];
    const double size = discretization_.stencils.size[mesh_.vertex_of_node[first]];
    const double diffusion = assembly.diffusivity[cell] * mesh_.measure[cell] / (size * size);
    const double local = equations_->inverse_step * assembly.op.lumped_mass[first] +
                         equations_->theta * std::abs(assembly.op.sink[first]);
    const double rest =
        0.5 * equations_->theta * assembly.throughput[cell] + local * assembly.op.cell_size(cell);
    if (diffusion > 0)
      sum += equations_->theta * diffusion / (rest + 1e-2 * diffusion);
  }
  return mesh_.communicator.sum(sum) / static_cast<double>(mesh_.n_global_cells);
}

LinearMethod LinearSolver::choose() const
{
  if (requested_ != LinearMethod::automatic)
    return requested_;
  return std::max(progress_.weakest_solver, diffusion_ratio_ < weak_diffusion ? LinearMethod::sweep
                                            : diffusion_ratio_ < strong_diffusion
                                                ? LinearMethod::ilu
                                                : LinearMethod::amg);
}

void LinearSolver::use(LinearMethod method)
{
  if (method != method_ || (!sweeps() && discretization_.has_moving_operator())) {
    method_ = method;
    sweep_.reset();
    matrix_solver_.reset();
    remainder_.assign(sweeps() ? 0 : mesh_.n_owned_nodes(), 0);
    if (sweeps())
      sweep_ = std::make_unique<graph::Sweep>(discretization_.op(), discretization_.ordering);
    else
      matrix_solver_ = make_matrix_solver(discretization_, method, method == requested_);
  }
  if (!sweeps())
    matrix_solver_->begin(diffusion_ratio_ >= strong_diffusion);
  invalidate_all();
}

void LinearSolver::begin(const graph::Equations &equations, std::span<const double> base)
{
  equations_ = &equations;
  base_ = base;
  diffusion_ratio_ = measure_diffusion();
  use(choose());
}

void LinearSolver::invalidate(Index cell)
{
  if (sweeps())
    return sweep_->invalidate(cell);
  stale_.add(cell);
  mark_readers_stale(cell);
}

void LinearSolver::mark_readers_stale(Index cell)
{
  discretization_.ordering.for_readers(cell, [&](Index reader) { stale_.add(reader); });
}

void LinearSolver::invalidate_all()
{
  coarsest_threshold_ = 0;
  if (sweeps())
    sweep_->invalidate_all();
  else
    stale_.add_all();
}

graph::Sweep::Result LinearSolver::sweep_once(std::span<double> alpha, double threshold,
                                              const graph::Sweep::Limits &limits,
                                              std::span<double> u)
{
  if (discretization_.op().is_two_way())
    for_changed_ghosts(mesh_, alpha, ghost_, [&](Index cell) { sweep_->invalidate(cell); });
  if (threshold < 0.1 * coarsest_threshold_) {
    sweep_->wake_all();
    coarsest_threshold_ = 0;
  }
  coarsest_threshold_ = std::max(coarsest_threshold_, threshold);
  const auto result = sweep_->run(*equations_, alpha, base_, threshold, limits, u);
  for_changed_ghosts(mesh_, u, ghost_, [&](Index cell) {
    sweep_->changed.add(cell);
    sweep_->wake_readers(cell);
  });
  return result;
}

bool LinearSolver::solve_by_sweeps(std::span<double> alpha, const Accuracy &accuracy,
                                   std::span<double> u)
{
  const double threshold = std::max(accuracy.error, 2e-17 * accuracy.magnitude);
  // In passes over all cells. Beyond this, a matrix solver is quicker. In a steady problem it would
  // also end the march.
  const double budget = requested_ == LinearMethod::sweep ? 1e5
                        : equations_->is_transient()      ? 300
                                                          : 1000;
  const double cells_per_rank =
      static_cast<double>(mesh_.n_global_cells) / mesh_.communicator.size();
  Window window(mesh_, sweeps_with_flow() && !equations_->is_transient() ? 25 : infinity);
  double work = 0, first_change = 0, earlier_change = infinity;
  for (bool has_seen_all = false; work < budget;) {
    const auto result = sweep_once(alpha, threshold, {.n_visits = window.size()}, u);
    window.note_pass(result.end_position);
    std::array<double, 4> state{std::isnan(result.largest_change) ? infinity
                                                                  : result.largest_change,
                                sweep_->has_work() ? 1. : 0., static_cast<double>(result.n_visited),
                                result.end_position < mesh_.n_owned ? 1. : 0.};
    mesh_.communicator.max_each(state);
    const auto [change, has_work, n_visited, is_partial] = state;
    ++progress_.linear_iterations;
    first_change = std::max(first_change, has_seen_all ? 0 : change);
    has_seen_all |= is_partial == 0;
    if (change > 1e6 * (first_change + accuracy.magnitude) || change == infinity)
      return false;
    // Round-off can go round in circles.
    const double noise = 1e-15 * std::max(accuracy.magnitude, first_change);
    if (has_work == 0 || (is_partial == 0 && change <= noise && change >= earlier_change))
      return true;
    earlier_change = change;
    work += std::max(n_visited / cells_per_rank, is_partial == 0 ? 0.02 : 0);
  }
  return false;
}

bool LinearSolver::solve_with_matrix(std::span<double> alpha, const Accuracy &accuracy,
                                     std::span<double> u)
{
  for_changed_ghosts(mesh_, alpha, ghost_, [&](Index cell) { mark_readers_stale(cell); });
  matrix_solver_->update(*equations_, alpha, stale_.streamed());
  stale_.clear();
  changed_.add_all();
  return matrix_solver_->solve(*equations_, alpha, accuracy, u, remainder_,
                               progress_.linear_iterations);
}

void LinearSolver::solve(std::span<double> alpha, const Accuracy &accuracy, std::span<double> u)
{
  const Timings::Scope timer(progress_.linear_seconds);
  while (
      !(sweeps() ? solve_by_sweeps(alpha, accuracy, u) : solve_with_matrix(alpha, accuracy, u))) {
    if (requested_ != LinearMethod::automatic && method_ != LinearMethod::direct)
      throw RunError(quote("Solver/Linear solver"),
                     cat("The linear solver ", name(),
                         " does not converge on this problem. Set Linear solver = auto."));
    if (method_ == LinearMethod::direct)
      throw RunError("", "No linear solver finds a finite solution: the equations are singular, or "
                         "the solution overflows. Check that inflow, a Dirichlet or Robin boundary "
                         "or reaction fixes u everywhere, and that nothing grows without limit.");
    const std::string failed = name();
    progress_.weakest_solver = static_cast<LinearMethod>(static_cast<int>(method_) + 1);
    use(progress_.weakest_solver);
    listener_.notice(
        cat("The linear solver ", failed, " is slow here; going on with ", name(), "."));
    std::copy(base_.begin(), base_.end(), u.begin());
  }
}
} // namespace levee::solve
