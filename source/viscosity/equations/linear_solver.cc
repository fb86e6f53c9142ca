// Solves with a frozen alpha: by sweeps, or else with a matrix.
#include <levee/viscosity/equations/linear_solver.h>

#include <levee/base/strings.h>
#include <levee/base/timings.h>
#include <levee/error.h>
#include <levee/viscosity/equations/window.h>

namespace levee::viscosity
{
using input::LinearMethod;

namespace
{
struct Rung {
  LinearMethod method;
  const char *name;
};
/// From the cheapest to the surest.
constexpr std::array ladder = {Rung{LinearMethod::sweep, "sweep"}, Rung{LinearMethod::ilu, "ilu"},
                               Rung{LinearMethod::amg, "amg"},
                               Rung{LinearMethod::direct, "direct"}};

const Rung *rung_of(LinearMethod method)
{
  return std::ranges::find(ladder, method, &Rung::method);
}

/// In passes over all cells. Beyond these, a matrix solver is quicker. In a steady problem it would
/// also rule out the window.
constexpr double passes_in_step = 300, steady_passes = 1000, requested_passes = 1e5;
/// Even a pass over a few cells costs its messages.
constexpr double least_pass = 0.02;
/// In layers of cells: how far a change reaches upstream against a strong flow.
constexpr double window_depth = 25;
/// Of the size of u: no smaller change is made, and no larger one is noise.
constexpr double least_change = 2e-17, noisy_change = 1e-15;
constexpr double divergent_growth = 1e6;
/// In unknowns of a 2D mesh: its factors take 3 GB.
constexpr std::uint64_t largest_factorization = 1500000;
/// One cell of pure diffusion counts for no more than this.
constexpr double largest_ratio = 100;
} // namespace

LinearSolver::LinearSolver(const dg::SpeciesOperator &space, LinearMethod requested,
                           const Listener &listener, std::shared_ptr<graph::StepInverses> inverses)
    : space_(space), mesh_(space.mesh), requested_(requested), listener_(listener),
      inverses_(std::move(inverses)), stale_(mesh_.n_owned), changed_(mesh_.n_cells()),
      ghost_(mesh_.n_nodes() - mesh_.n_owned_nodes())
{
}

const char *LinearSolver::name() const
{
  return method_ == LinearMethod::automatic ? "auto" : rung_of(method_)->name;
}

/// By how much diffusion outweighs, in a typical cell, all that acts locally or one way.
double LinearSolver::measure_diffusion() const
{
  if (!space_.has_diffusion())
    return 0;
  const graph::Operator &op = space_.op();
  double sum = 0;
  for (Index cell = 0; cell < mesh_.n_owned; ++cell) {
    const Index first = mesh_.first_node[cell];
    // A simplex is as thin as a cube of half its reference measure.
    const double diffusion = space_.integrals().diffusion_trace(cell, mesh_.dimension) *
                             (mesh_.shape(cell).is_cube() ? 1. : 2.) / mesh_.dimension;
    const double local = equations_->inverse_step * op.lumped_mass[first] +
                         equations_->theta * std::abs(op.sink[first]);
    const double rest =
        0.5 * equations_->theta * space_.flow.throughput()[cell] + local * op.cell_size(cell);
    if (diffusion > 0)
      sum += equations_->theta * diffusion / (rest + diffusion / largest_ratio);
  }
  return mesh_.communicator.sum(sum) / static_cast<double>(mesh_.n_global_cells);
}

LinearMethod LinearSolver::choose() const
{
  if (requested_ != LinearMethod::automatic)
    return requested_;
  // On closed streamlines a sweep is one turn of the flow, and diffusion needs very many.
  const double closed = fraction_of_loops_;
  const bool factorizes = mesh_.dimension < 3 && mesh_.n_global_nodes <= largest_factorization;
  const LinearMethod cheapest = closed > 0.5 ? factorizes ? LinearMethod::direct : LinearMethod::amg
                                : diffusion_ratio_ < weak_diffusion && closed == 0
                                    ? LinearMethod::sweep
                                : diffusion_ratio_ < strong_diffusion ? LinearMethod::ilu
                                                                      : LinearMethod::amg;
  return std::max(rung_of(*weakest_), rung_of(cheapest))->method;
}

void LinearSolver::use(LinearMethod method)
{
  if (const bool is_new = std::exchange(revision_, space_.revision()) != space_.revision();
      method != method_ || (!sweeps() && is_new)) {
    method_ = method;
    sweep_.reset();
    matrix_solver_.reset();
    remainder_.assign(sweeps() ? 0 : mesh_.n_nodes(), 0);
    if (sweeps())
      sweep_ = std::make_unique<graph::Sweep>(space_.op(), space_.ordering(), inverses_);
    else
      matrix_solver_ = make_matrix_solver(space_, method, method == requested_);
  }
  if (!sweeps())
    matrix_solver_->begin(diffusion_ratio_ >= strong_diffusion);
  invalidate_all();
}

void LinearSolver::begin(const graph::Equations &equations, std::span<const double> base,
                         LinearMethod &weakest, Work &work)
{
  weakest_ = &weakest;
  work_ = &work;
  equations_ = &equations;
  base_ = base;
  const bool has_new_theta = std::exchange(ratio_theta_, equations.theta) != equations.theta;
  if (ratio_stamp_.renew(equations) || has_new_theta)
    diffusion_ratio_ = measure_diffusion();
  use(choose());
}

void LinearSolver::invalidate(Index cell)
{
  if (sweep_)
    sweep_->invalidate(cell);
  if (sweeps())
    return;
  if (cell < mesh_.n_owned)
    stale_.add(cell);
  mark_readers_stale(cell);
}

void LinearSolver::mark_readers_stale(Index cell)
{
  space_.ordering().for_readers(cell, [&](Index reader) { stale_.add(reader); });
}

void LinearSolver::invalidate_all()
{
  coarsest_threshold_ = 0;
  if (sweep_)
    sweep_->invalidate_all();
  if (!sweeps())
    stale_.add_all();
}

graph::Sweep::Result LinearSolver::sweep_once(std::span<double> alpha, double threshold,
                                              const graph::Sweep::Limits &limits,
                                              std::span<double> u)
{
  if (!sweep_)
    sweep_ = std::make_unique<graph::Sweep>(space_.op(), space_.ordering());
  if (space_.op().is_two_way())
    for_changed_ghosts(mesh_, alpha, ghost_, [&](Index cell) { invalidate(cell); });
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
  const double threshold = std::max(accuracy.error, least_change * accuracy.magnitude);
  const double budget = requested_ == LinearMethod::sweep ? requested_passes
                        : equations_->is_transient()      ? passes_in_step
                                                          : steady_passes;
  const double cells_per_rank =
      static_cast<double>(mesh_.n_global_cells) / mesh_.communicator.size();
  Window window(mesh_, sweeps_with_flow() && !equations_->is_transient() ? window_depth : infinity);
  double passes = 0, first_change = 0, earlier_change = infinity;
  for (bool has_seen_all = false; passes < budget;) {
    const auto result = sweep_once(alpha, threshold, {.n_visits = window.size()}, u);
    window.note_pass(result.end_position);
    std::array<double, 4> state{std::isnan(result.largest_change) ? infinity
                                                                  : result.largest_change,
                                sweep_->has_work() ? 1. : 0., static_cast<double>(result.n_visited),
                                result.end_position < mesh_.n_owned ? 1. : 0.};
    mesh_.communicator.max_each(state);
    const auto [change, has_work, n_visited, is_partial] = state;
    ++work_->linear_iterations;
    first_change = std::max(first_change, has_seen_all ? 0 : change);
    has_seen_all |= is_partial == 0;
    if (change > divergent_growth * (first_change + accuracy.magnitude) || change == infinity)
      return false;
    // Round-off can go round in circles.
    const double noise = noisy_change * std::max(accuracy.magnitude, first_change);
    if (has_work == 0 || (is_partial == 0 && change <= noise && change >= earlier_change))
      return true;
    earlier_change = change;
    passes += std::max(n_visited / cells_per_rank, is_partial == 0 ? least_pass : 0);
  }
  return false;
}

bool LinearSolver::solve_with_matrix(std::span<double> alpha, const Accuracy &accuracy,
                                     std::span<double> u)
{
  for_changed_ghosts(mesh_, alpha, ghost_, [&](Index cell) { invalidate(cell); });
  matrix_solver_->update(*equations_, alpha, stale_.streamed());
  stale_.clear();
  changed().add_all();
  const bool has_converged =
      matrix_solver_->solve(*equations_, alpha, accuracy, u, remainder_, work_->linear_iterations);
  mesh_.halo.update(remainder_);
  return has_converged;
}

void LinearSolver::solve(std::span<double> alpha, const Accuracy &accuracy, std::span<double> u)
{
  LEVEE_ASSERT(equations_ != nullptr && equations_->fits(alpha, u));
  const Timings::Scope timer(work_->linear_seconds);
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
    *weakest_ = std::next(rung_of(method_))->method;
    use(*weakest_);
    listener_.notice(
        cat("The linear solver ", failed, " is slow here; going on with ", name(), "."));
    std::copy(base_.begin(), base_.end(), u.begin());
  }
}
} // namespace levee::viscosity
