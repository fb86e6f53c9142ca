#include <levee/solve/model.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/graph/residual.h>
#include <levee/input/limits.h>
#include <levee/solve/nonlinear.h>

namespace levee::solve
{
bool Model::is_lagged() const
{
  const input::Method method = parameters_.solver.method;
  return method == input::Method::automatic || method == input::Method::lagged;
}

double Model::accurate_step() const
{
  const double end = parameters_.time.end;
  const double cell_size =
      std::pow(mesh.volume / static_cast<double>(mesh.n_global_cells), 1. / mesh.dimension);
  const double cells_per_side = std::max(mesh.length / cell_size, 20.);
  // Diffusion and decay ask for steps in proportion to the cell size, not its square. Where they
  // are far quicker than the run is long, the solution just follows the data.
  const double smoothing_rate = std::min(
      std::max(10 * discretization.diffusion_rate, cells_per_side * discretization.reaction_rate),
      20 * cells_per_side / end);
  const bool data_move = progress_.crossings > 0 || discretization.has_moving_operator();
  const double least_steps = std::max(data_move ? cells_per_side : 20, 20 * progress_.crossings);
  // The fastest cell sets the bounds, but the typical one the error.
  return 1 / std::max({discretization.flow_rate / 0.8, discretization.mean_flow_rate / 0.42,
                       smoothing_rate, least_steps / end});
}

void Model::advance_toward(double limit)
{
  const double now = progress_.time;
  if (const auto step = parameters_.time.step)
    return advance_to(now + *step * (1 + 1e-6) >= limit ? limit : now + *step);

  double step = progress_.proposed_step > 0 ? progress_.proposed_step : accurate_step();
  for (;;) {
    const double n_steps = std::ceil((limit - now) / step * (1 - 1e-9));
    if (n_steps > input::limits::time_steps)
      throw InputError(parameters_.where("Time/End"),
                       cat("The flow asks for steps of ", rounded_text(step), ", which would pass ",
                           "the limit of ", input::limits::time_steps, " steps. Set Time/Step."));
    const double time = n_steps > 1 ? now + (limit - now) / n_steps : limit;
    discretization.set_step(now, time, parameters_.time.theta);
    const double accurate = accurate_step();
    if (time - now <= 1.2 * accurate) {
      // A flow that is at rest now may be fast soon.
      progress_.proposed_step = std::min(accurate, 1.5 * step);
      return take_step(time);
    }
    step = accurate;
  }
}

void Model::advance_to(double time)
{
  discretization.set_step(progress_.time, time, parameters_.time.theta);
  take_step(time);
}

void Model::set_lagged_alpha()
{
  std::vector<double> &alpha = system_.alpha;
  discretization.show_boundary_values(false);
  system_.detect(system_.old, alpha);
  discretization.show_boundary_values(true);
  const double share = parameters_.solver.detector_relaxation;
  if (share < 1 && is_lagged() && progress_.step > 0)
    for (std::size_t a = 0; a < alpha.size(); ++a)
      alpha[a] = free_alpha_[a] + share * (alpha[a] - free_alpha_[a]);
}

/// Returns whether it met the tolerance.
bool Model::solve_step(double step, double theta)
{
  system_.u = system_.old;
  if (detects())
    set_lagged_alpha();
  else
    set_fixed_alpha();
  system_.begin(step, theta, contents_.range);
  if (detects() && !is_lagged())
    return solve_nonlinear(system_);
  system_.solve_exactly();
  system_.record(detects() ? "lagged" : "linear", 0);
  return true;
}

/// The smallest theta for which the low-order scheme is sure to keep the bounds.
double Model::bounded_theta(double step) const
{
  const graph::Operator &op = discretization.op();
  const auto diagonal =
      graph::low_order_diagonal({&op, discretization.stabilization, 1, 0, {}, {}});
  double rate = 0;
  for (std::size_t a = 0; a < diagonal.size(); ++a)
    rate = std::max(rate, diagonal[a] / op.lumped_mass[a]);
  return 1 - 1 / std::max(1., step * mesh.communicator.max(rate));
}

void Model::take_step(double time)
{
  const FlushDenormals flush;
  const double step = time - progress_.time;
  double theta = parameters_.time.theta;
  const auto raise_theta = [&] {
    const double sure = bounded_theta(step);
    theta = sure > theta + 1e-9 ? sure : 1;
    discretization.set_step(progress_.time, time, theta);
  };
  // Without two bounds, nothing would show that an explicit step has gone unstable.
  if (theta < 0.5 && is_guarded() && progress_.bounds.width() == infinity &&
      bounded_theta(step) > theta + 1e-9)
    raise_theta();

  system_.number = progress_.step + 1;
  system_.old.swap(system_.u);
  Range bounds;
  bool has_converged = true;
  for (;; raise_theta()) {
    bounds = progress_.bounds;
    discretization.widen(bounds);
    has_converged = solve_step(step, theta);
    earlier_alpha_ = system_.alpha;
    const double size = std::max(bounds.magnitude(), system_.magnitude());
    const double drift = discretization.has_divergence() ? 0 : 2 * step * discretization.drift_rate;
    const double harmless =
        std::max(1e-13 * size, bounds.excess(contents_.range) + (2e-15 + drift) * size);
    if (!is_guarded() || enforce_bounds(system_, bounds, harmless) <= harmless || theta == 1)
      break;
  }
  free_alpha_.swap(earlier_alpha_);

  if (theta > parameters_.time.theta && ++progress_.raised_theta_steps == 1)
    listener_.notice(cat("Step ", progress_.step + 1,
                         " is too long for theta = ", parameters_.time.theta,
                         " to keep the bounds, and takes theta = ", rounded_text(theta),
                         ". The summary counts such steps."));
  progress_.unconverged_solves += has_converged ? 0 : 1;
  progress_.time = time;
  progress_.last_step = step;
  progress_.last_theta = theta;
  ++progress_.step;
  accept(bounds);
  progress_.mass_gain += step * rates_.net_gain;
  progress_.mass_turnover += step * rates_.turnover;
  if (progress_.scale == 0 && contents_.range.width() > 1e-13 * contents_.range.magnitude())
    progress_.scale = contents_.range.width();
}
} // namespace levee::solve
