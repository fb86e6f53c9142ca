#include <levee/solve/nonlinear.h>

namespace levee::solve
{
namespace
{
using input::Method;

/// The fixed point, and Newton's method where the parameters ask for it or the fixed point stalls;
/// in turns if that stalls too.
void iterate(System &system, const ResidualScale &scale, Monitor &monitor)
{
  constexpr int iterations_after_stall = 30, patience = 8;
  // A Newton step costs about fifty iterations that sweep, and several gain a digit.
  constexpr int stall = 150;
  constexpr double progress = 0.3;
  // Solutions are unique only to about 1e-5. Without the march, any number of ranks finds the same.
  constexpr double tightest_march = 1e-6;
  const input::SolverParameters &settings = system.parameters.solver;
  const bool may_use_newton = settings.method != Method::fixed_point &&
                              input::reason_against_newton(system.parameters).empty();
  const auto fixed_point =
      settings.damping == input::Damping::detector
          ? make_detector_iteration(system, scale, settings.tolerance >= tightest_march)
          : make_picard_iteration(system, scale);
  double milestone = infinity;
  for (int wait = 1, n_since_milestone = 0; monitor.goes_on();) {
    const bool is_due = settings.method == Method::hybrid
                            ? monitor.residual() <= settings.newton_switch
                            : n_since_milestone >= stall;
    if (may_use_newton && is_due && wait <= 0) {
      run_newton(system, scale, patience, monitor);
      fixed_point->recover();
      wait = iterations_after_stall;
      n_since_milestone = 0;
      continue;
    }
    monitor.record(fixed_point->name(), fixed_point->iterate());
    --wait;
    n_since_milestone = monitor.residual() < milestone ? 0 : n_since_milestone + 1;
    milestone = n_since_milestone == 0 ? progress * monitor.residual() : milestone;
  }
}

/// If plain dG does not meet the tolerance, alpha is left as its detector.
void try_unlimited(System &system, const ResidualScale &scale, Monitor &monitor)
{
  LEVEE_ASSERT(std::ranges::count(system.alpha, 0) == std::ssize(system.alpha));
  system.solve_roughly(linear_share * scale.error_for(scale.goal()));
  monitor.record("linear", true_residual(system, scale, system.alpha));
  if (monitor.has_converged())
    std::ranges::fill(system.alpha, 0);
  system.linear.invalidate_all();
}
} // namespace

void Monitor::record(const char *method, double relative_residual)
{
  const input::SolverParameters &settings = system_.parameters.solver;
  residual_ = relative_residual;
  has_converged_ = settings.criterion == input::Criterion::update
                       ? relative_update() <= settings.tolerance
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
  const input::SolverParameters &settings = system.parameters.solver;
  const ResidualScale scale(system);
  Monitor monitor(system, scale.goal());
  if (guess == FirstGuess::unlimited)
    try_unlimited(system, scale, monitor);
  if (monitor.goes_on() && settings.method == Method::newton)
    run_newton(system, scale, settings.maximum_iterations, monitor);
  else if (monitor.goes_on())
    iterate(system, scale, monitor);
  system.work.unconverged_solves += monitor.has_converged() ? 0 : 1;
  system.restart();
  system.solve_exactly();
}
} // namespace levee::solve
