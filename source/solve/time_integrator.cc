#include <levee/solve/time_integrator.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/graph/residual.h>
#include <levee/input/limits.h>

#include <bit>

namespace levee::solve
{
TimeIntegrator::TimeIntegrator(dg::Discretization &discretization, StageSolver &solver, State &state,
                               StageResult &latest, const input::Parameters &parameters,
                               const Listener &listener)
    : discretization_(discretization), space_(discretization.species()), solver_(solver),
      state_(state), latest_(latest), parameters_(parameters), listener_(listener)
{
}

double TimeIntegrator::accurate_step() const
{
  const mesh::LocalMesh &mesh = space_.mesh;
  const dg::Rates &rates = space_.rates();
  const double end = parameters_.time.end, crossings = state_.progress.crossings;
  const double cell_size =
      std::pow(mesh.volume / static_cast<double>(mesh.n_global_cells), 1. / mesh.dimension);
  const double cells_per_side = std::max(mesh.length / cell_size, 20.);
  // Diffusion and decay ask for steps in proportion to the cell size, not its square. Where they
  // are far quicker than the run is long, the solution just follows the data.
  const double smoothing_rate = std::min(
      std::max(10 * rates.diffusion, cells_per_side * rates.reaction), 20 * cells_per_side / end);
  const bool data_change = crossings > 0 || space_.has_time_dependent_matrix();
  const double least_steps = std::max(data_change ? cells_per_side : 20, 20 * crossings);
  // The fastest cell sets the bounds, but the typical one the error.
  return 1 / std::max({rates.flow / 0.8, rates.mean_flow / 0.42, smoothing_rate, least_steps / end});
}

void TimeIntegrator::assemble(double time, double theta)
{
  const double now = state_.progress.time;
  discretization_.during({now, time, std::lerp(now, time, theta)});
}

void TimeIntegrator::advance_toward(double limit)
{
  Progress &progress = state_.progress;
  const double now = progress.time;
  if (const auto step = parameters_.time.step)
    return advance_to(now + *step * (1 + 1e-6) >= limit ? limit : now + *step);

  double step = progress.proposed_step > 0 ? progress.proposed_step : accurate_step();
  for (;;) {
    const double n_steps = std::ceil((limit - now) / step * (1 - 1e-9));
    if (n_steps > input::limits::time_steps)
      throw InputError(parameters_.where("Time/End"),
                       cat("The flow asks for steps of ", rounded_text(step), ", which would pass ",
                           "the limit of ", input::limits::time_steps, " steps. Set Time/Step."));
    const double time = n_steps > 1 ? now + (limit - now) / n_steps : limit;
    assemble(time, parameters_.time.theta);
    const double accurate = accurate_step();
    if (time - now <= 1.2 * accurate) {
      take_step(time);
      // A flow that is at rest now may be fast soon.
      progress.proposed_step = std::min(accurate, 1.5 * step);
      return;
    }
    step = accurate;
  }
}

void TimeIntegrator::advance_to(double time)
{
  assemble(time, parameters_.time.theta);
  take_step(time);
}

/// The smallest theta for which the low-order scheme is sure to keep the bounds.
double TimeIntegrator::bounded_theta(double step) const
{
  const auto diagonal = graph::low_order_diagonal(space_.equations());
  double rate = 0;
  for (std::size_t a = 0; a < diagonal.size(); ++a)
    rate = std::max(rate, diagonal[a] / space_.op().lumped_mass[a]);
  return 1 - 1 / std::max(1., step * space_.mesh.communicator.max(rate));
}

/// Measuring the mixing costs as much as a step, so later steps stand for up to 32.
bool TimeIntegrator::samples_mixing(double time) const
{
  const auto number = static_cast<std::uint64_t>(state_.progress.step + 1);
  return time >= parameters_.time.end ||
         number % std::clamp<std::uint64_t>(std::bit_floor(number) / 4, 1, 32) == 0;
}

void TimeIntegrator::take_step(double time)
{
  const Progress &progress = state_.progress;
  Stage stage{.old = state_.fields,
              .old_range = latest_.contents.range,
              .step = time - progress.time,
              .theta = parameters_.time.theta,
              .scale = progress.scale,
              .measures_mixing = samples_mixing(time),
              .weakest_solver = progress.weakest_solver,
              .number = progress.step + 1};
  const auto raise_theta = [&] {
    const double sure = bounded_theta(stage.step);
    stage.theta = sure > stage.theta + 1e-9 ? sure : 1;
    assemble(time, stage.theta);
  };
  // Without two bounds, nothing would show that an explicit step has gone unstable.
  if (stage.theta < 0.5 && parameters_.stabilization.enforce_bounds && progress.bounds.width() == infinity &&
      bounded_theta(stage.step) > stage.theta + 1e-9)
    raise_theta();
  for (;; raise_theta()) {
    stage.bounds = progress.bounds;
    space_.widen(stage.bounds);
    solver_.solve(stage, trial_);
    if (trial_.keeps_bounds || stage.theta == 1)
      return accept(stage, time);
  }
}

void TimeIntegrator::accept(const Stage &stage, double time)
{
  Progress &progress = state_.progress;
  commit(stage, space_, trial_, state_);
  if (trial_.largest_theta > parameters_.time.theta && ++progress.raised_theta_steps == 1)
    listener_.notice(cat("Step ", stage.number, " is too long for theta = ", parameters_.time.theta,
                         " to keep the bounds. The summary counts such steps."));
  progress.time = time;
  progress.last_step = stage.step;
  progress.last_theta = trial_.largest_theta;
  ++progress.step;
  progress.mass_gain += stage.step * trial_.rates.net_gain;
  progress.mass_turnover += stage.step * trial_.rates.turnover;
  if (stage.measures_mixing)
    progress.mixing.add(trial_.mixing, time - std::exchange(progress.mixing_time, time));
  latest_.guarded_alpha.swap(trial_.guarded_alpha);
  latest_.contents = trial_.contents;
}
} // namespace levee::solve
