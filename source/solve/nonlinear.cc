#include <levee/solve/nonlinear.h>

namespace levee::solve
{
namespace
{
using input::Method;

/// The fixed point down to @p newton_switch, then Newton's method; in turns if that stalls.
double iterate(System &system, const ResidualScale &scale, double newton_switch)
{
  constexpr int iterations_after_stall = 30;
  const auto fixed_point = system.parameters.solver.damping == input::Damping::detector
                               ? make_detector_iteration(system, scale)
                               : make_picard_iteration(system, scale);
  const auto goes_on = [&](double residual) {
    return !(residual <= scale.goal()) && system.has_iterations_left();
  };
  double residual = infinity;
  for (int wait = 0; goes_on(residual);) {
    if (residual > newton_switch || wait > 0) {
      residual = fixed_point->iterate();
      system.record(fixed_point->name(), residual);
      --wait;
      continue;
    }
    fixed_point->pause();
    residual = run_newton(system, scale, true);
    if (goes_on(residual)) {
      fixed_point->recover();
      wait = iterations_after_stall;
    }
  }
  return residual;
}

/// Returns the residual of plain dG. If that is too large, alpha is left as its detector.
double try_unlimited(System &system, const ResidualScale &scale)
{
  LEVEE_ASSERT(std::ranges::count(system.alpha, 0) == std::ssize(system.alpha));
  system.solve_roughly(linear_share * scale.error_for(scale.goal()));
  const double residual = true_residual(system, scale);
  system.record("linear", residual);
  if (residual <= scale.goal())
    std::ranges::fill(system.alpha, 0);
  system.linear.invalidate_all();
  return residual;
}
} // namespace

double true_residual(System &system, const ResidualScale &scale)
{
  std::vector<double> residual;
  system.detect();
  system.evaluate(residual);
  return scale.norm(residual);
}

void solve_nonlinear(System &system, FirstGuess guess)
{
  const input::SolverParameters &settings = system.parameters.solver;
  const ResidualScale scale(system);
  double residual = guess == FirstGuess::unlimited ? try_unlimited(system, scale) : infinity;
  if (!(residual <= scale.goal()) && settings.method == Method::newton) {
    system.solve_exactly();
    residual = run_newton(system, scale, false);
  } else if (!(residual <= scale.goal())) {
    const bool may_use_newton = settings.method != Method::fixed_point &&
                                input::reason_against_newton(system.parameters).empty();
    residual = iterate(system, scale, may_use_newton ? settings.newton_switch : -1);
  }
  system.work.unconverged_solves += residual <= scale.goal() ? 0 : 1;
  system.restart();
  system.solve_exactly();
}
} // namespace levee::solve
