#include <levee/solve/nonlinear.h>

namespace levee::solve
{
namespace
{
using input::Method;

/// The fixed point down to @p newton_switch, then Newton's method; in turns if that stalls.
double iterate(System &system, double newton_switch)
{
  constexpr int iterations_after_stall = 30;
  const auto fixed_point = system.parameters.solver.damping == input::Damping::detector
                               ? make_detector_iteration(system)
                               : make_picard_iteration(system);
  double residual = infinity;
  for (int wait = 0; !system.is_converged(residual) && system.has_iterations_left();) {
    if (residual > newton_switch || wait > 0) {
      residual = fixed_point->iterate();
      system.record(fixed_point->name(), residual);
      --wait;
      continue;
    }
    fixed_point->pause();
    residual = run_newton(system, true);
    if (!system.is_converged(residual) && system.has_iterations_left()) {
      fixed_point->recover();
      wait = iterations_after_stall;
    }
  }
  return residual;
}
} // namespace

bool solve_nonlinear(System &system)
{
  const input::SolverParameters &settings = system.parameters.solver;
  system.calibrate();
  double residual = 0;
  if (settings.method == Method::newton) {
    system.solve_exactly();
    residual = run_newton(system, false);
  } else {
    const bool may_use_newton = settings.method != Method::fixed_point &&
                                input::reason_against_newton(system.parameters).empty();
    residual = iterate(system, may_use_newton ? settings.newton_switch : -1);
  }
  system.progress.residual = residual;
  // Solving for a small difference keeps round-off small.
  if (!system.equations.is_transient())
    std::copy(system.u.begin(), system.u.end(), system.old.begin());
  system.linear.invalidate_all();
  system.solve_exactly();
  return system.is_converged(residual);
}
} // namespace levee::solve
