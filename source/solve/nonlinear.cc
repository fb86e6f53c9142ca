#include <levee/solve/nonlinear.h>

namespace levee::solve
{
namespace
{
using input::Method;

/// The fixed point down to @p newton_switch, then Newton's method; in turns if that stalls.
void iterate(System &system, const ResidualScale &scale, double newton_switch, Monitor &monitor)
{
  constexpr int iterations_after_stall = 30, patience = 8;
  const auto fixed_point = system.parameters.solver.damping == input::Damping::detector
                               ? make_detector_iteration(system, scale)
                               : make_picard_iteration(system, scale);
  for (int wait = 1; monitor.goes_on();) {
    if (monitor.residual() > newton_switch || wait > 0) {
      monitor.record(fixed_point->name(), fixed_point->iterate());
      --wait;
      continue;
    }
    run_newton(system, scale, patience, monitor);
    if (monitor.goes_on()) {
      fixed_point->recover();
      wait = iterations_after_stall;
    }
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
  else if (monitor.goes_on()) {
    const bool may_use_newton = settings.method != Method::fixed_point &&
                                input::reason_against_newton(system.parameters).empty();
    iterate(system, scale, may_use_newton ? settings.newton_switch : -1, monitor);
  }
  system.work.unconverged_solves += monitor.has_converged() ? 0 : 1;
  system.restart();
  system.solve_exactly();
}
} // namespace levee::solve
