// Chooses and monitors the nonlinear iteration.
#include <levee/viscosity/nonlinear/nonlinear.h>

namespace levee::viscosity
{
namespace
{
using input::Method;

/// The paper's solver: Picard's iteration until u changes little, and then Newton's method.
void iterate_as_paper(System &system, const ResidualScale &scale, bool may_use_newton,
                      Monitor &monitor)
{
  constexpr double small_update = 1e-2; // the paper's
  const auto picard = make_picard_iteration(system, scale);
  do
    monitor.record(picard->name(), picard->iterate());
  while (monitor.goes_on() && !(may_use_newton && monitor.update() <= small_update));
  if (monitor.goes_on())
    run_newton(system, scale, monitor);
}

/// The fixed point of alpha, in turns with Newton's method. That gets stuck at folds of the
/// equations, and the fixed point takes single nodes past them. If both stall, the continuation
/// takes over.
void iterate_in_turns(System &system, const ResidualScale &scale, bool may_use_newton,
                      Monitor &monitor)
{
  // The first lets the nodes that a fold held up settle. The second costs about as much as the
  // continuation does to halve the residual.
  constexpr int pause_of_newton = 30, patience = 150;
  // Solutions are unique only to about 1e-5. Without the window, any number of ranks finds the
  // same.
  constexpr double tightest_with_window = 1e-6;
  const input::SolverParameters &settings = system.solver;
  const auto fixed_point =
      make_detector_iteration(system, scale, settings.tolerance >= tightest_with_window);
  // For one more digit, the fixed point is quicker.
  const bool needs_digits =
      settings.method != Method::automatic || scale.goal() < 0.1 * settings.newton_switch;
  StallCount progress;
  for (int wait = 0; monitor.goes_on(); progress.note(monitor.residual())) {
    monitor.record(fixed_point->name(), fixed_point->iterate());
    if (!may_use_newton || !monitor.goes_on())
      continue;
    if (progress.n_stalled() >= patience)
      return continue_to_newton(system, scale, monitor);
    if (--wait <= 0 && needs_digits && monitor.residual() <= settings.newton_switch) {
      run_newton(system, scale, monitor);
      fixed_point->recover();
      wait = pause_of_newton;
    }
  }
}

/// Solves with the system's alpha, and leaves the detector of that in its place.
void solve_first(System &system, const ResidualScale &scale, Monitor &monitor)
{
  system.solve_roughly(linear_fraction * scale.error_for(scale.goal()));
  monitor.record("linear", true_residual(system, scale, system.alpha));
}

/// If plain dG meets the tolerance, alpha stays zero.
void try_unlimited(System &system, const ResidualScale &scale, Monitor &monitor)
{
  LEVEE_ASSERT(std::ranges::count(system.alpha, 0) == std::ssize(system.alpha));
  solve_first(system, scale, monitor);
  if (monitor.has_converged())
    std::ranges::fill(system.alpha, 0);
  system.linear.invalidate_all();
}
} // namespace

void Monitor::record(const char *method, double relative_residual, bool is_telling)
{
  const input::SolverParameters &settings = system_.solver;
  residual_ = relative_residual;
  if (settings.criterion == input::Criterion::update ||
      settings.damping == input::Damping::solution)
    update_ = relative_update();
  has_converged_ = settings.criterion == input::Criterion::update
                       ? is_telling && update_ <= settings.tolerance
                       : residual_ <= goal_;
  system_.record(method, residual_, has_converged_);
}

double Monitor::relative_update()
{
  const auto u = system_.u.first(system_.mesh.n_owned_nodes());
  std::array<double, 3> sums{0, 0, last_u_.size() == u.size() ? 0. : 1.};
  last_u_.resize(u.size());
  for (std::size_t a = 0; a < u.size(); ++a) {
    sums[0] += std::pow(u[a] - std::exchange(last_u_[a], u[a]), 2);
    sums[1] += u[a] * u[a];
  }
  system_.mesh.communicator.sum_each(sums);
  return sums[2] > 0 ? infinity : sums[0] > 0 ? std::sqrt(sums[0] / sums[1]) : 0;
}

double true_residual(System &system, const ResidualScale &scale, std::span<double> detected)
{
  std::vector<double> residual;
  system.detect(detected);
  system.evaluate(detected, residual);
  return scale.norm(residual);
}

void solve_nonlinear(System &system, FirstGuess guess)
{
  const input::SolverParameters &settings = system.solver;
  const ResidualScale scale(system);
  Monitor monitor(system, scale.goal());
  if (guess == FirstGuess::unlimited)
    try_unlimited(system, scale, monitor);
  const bool may_use_newton =
      settings.method != Method::fixed_point &&
      input::reason_against_newton(system.stabilization, system.space.is_transient()).empty();
  if (monitor.goes_on() && settings.method == Method::newton) {
    if (guess == FirstGuess::given)
      solve_first(system, scale, monitor);
    continue_to_newton(system, scale, monitor);
  } else if (monitor.goes_on() && settings.damping == input::Damping::solution)
    iterate_as_paper(system, scale, may_use_newton, monitor);
  if (monitor.goes_on())
    iterate_in_turns(system, scale, may_use_newton, monitor);
  system.work.unconverged_solves += monitor.has_converged() ? 0 : 1;
  system.restart();
  system.solve_exactly();
}
} // namespace levee::viscosity
