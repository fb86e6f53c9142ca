#include <levee/solve/time_integrator.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/limits.h>

#include <bit>

namespace levee::solve
{
namespace
{
/// Of a fixed step: so much more is taken, rather than to leave a sliver.
constexpr double step_slack = 1e-6;
/// After so many rejections the estimate is taken for noise.
constexpr int most_rejections = 12;
/// Backward Euler damps what a jump has excited, in so many automatic steps.
constexpr int n_damping_steps = 2;

/// Measuring the mixing costs as much as a step, so later steps stand for up to 32.
bool samples_mixing(std::uint64_t number)
{
  return number % std::clamp<std::uint64_t>(std::bit_floor(number) / 4, 1, 32) == 0;
}

/// Under calm data, diffusion and decay only ever slow down. A change that is faster than any front
/// and asks for shorter steps then comes from the guard, and shorter steps would not help.
bool should_slow_down(const StepSigns &signs, const Progress &progress, const dg::Rates &rates,
                      double data_step)
{
  constexpr int n_settling_steps = 6;
  constexpr double fastest_front = 3, calm_steps = 200;
  return progress.n_smooth_steps >= n_settling_steps && !rates.has_growth &&
         data_step > calm_steps * signs.step &&
         signs.second * signs.step > fastest_front * rates.flow * signs.change;
}
} // namespace

TimeIntegrator::TimeIntegrator(dg::Discretization &discretization, StageSolver &solver,
                               State &state, StageResult &latest,
                               const input::Parameters &parameters, const Listener &listener)
    : discretization_(discretization), space_(discretization.species()),
      schedule_(discretization.schedule()), solver_(solver), state_(state), latest_(latest),
      parameters_(parameters), listener_(listener),
      control_(space_, parameters, schedule_.foreseen_mass())
{
}

double TimeIntegrator::expected_step() const
{
  const Progress &progress = state_.progress;
  return parameters_.time.step.value_or(progress.proposed_step > 0 ? progress.proposed_step
                                                                   : control_.first_step(progress));
}

void TimeIntegrator::assemble(double from, double to, double theta)
{
  discretization_.during({from, to, std::lerp(from, to, theta)});
}

Stage TimeIntegrator::solve(const State &state, const Range &old_range, double time, double theta,
                            double detector_share)
{
  const Progress &progress = state.progress;
  Stage stage{.old = state.fields,
              .old_range = old_range,
              .step = time - progress.time,
              .theta = theta,
              .detector_share = detector_share,
              .bounds = progress.bounds,
              .scale = progress.scale,
              .measures_mixing = time >= parameters_.time.end || samples_mixing(progress.step + 1),
              .weakest_solver = progress.weakest_solver,
              .number = progress.step + 1};
  space_.widen(stage.bounds);
  solver_.solve(stage, trial_);
  return stage;
}

void TimeIntegrator::accept(const Stage &stage, double time, State &state)
{
  Progress &progress = state.progress;
  commit(stage, space_, trial_, state);
  progress.time = time;
  progress.last_theta = trial_.largest_theta;
  progress.mass_gain += stage.step * trial_.rates.net_gain;
  progress.mass_turnover += stage.step * trial_.rates.turnover;
  progress.totals.add(trial_.rates.outflows, stage.step);
  if (stage.measures_mixing)
    progress.mixing.add(trial_.mixing, time - std::exchange(progress.mixing_time, time));
}

void TimeIntegrator::end_step(double from, std::int64_t n_raised)
{
  Progress &progress = state_.progress;
  progress.last_step = progress.time - from;
  ++progress.step;
  latest_.guarded_alpha.swap(trial_.guarded_alpha);
  latest_.contents = trial_.contents;
  if (n_raised > 0 && ++progress.raised_theta_steps == 1 && parameters_.time.step)
    listener_.notice(cat("Step ", progress.step, " is too long for theta = ",
                         parameters_.time.theta, " to keep the bounds, so some cells take up to ",
                         rounded_text(progress.last_theta), ". The summary counts such steps."));
}

void TimeIntegrator::advance_toward(double limit)
{
  LEVEE_ASSERT(limit > state_.progress.time);
  if (const auto step = parameters_.time.step) {
    const double now = state_.progress.time;
    return advance_to(now + *step * (1 + step_slack) >= limit ? limit : now + *step);
  }
  advance_automatically(schedule_.next_switch(state_.progress.time, limit));
}

void TimeIntegrator::advance_automatically(double limit)
{
  const double now = state_.progress.time;
  // The history goes into the state only with the step.
  Progress progress = state_.progress;
  const bool restarts = progress.proposed_step == 0 || schedule_.jumps_at(now);
  if (restarts) {
    progress.n_smooth_steps = 0;
    progress.detector_share = 1;
  }
  double step =
      std::min(restarts ? limit - now : progress.proposed_step, schedule_.longest_step(now));
  for (int n_rejections = 0;;) {
    const double n_steps = std::ceil((limit - now) / step * (1 - 1e-9));
    const double time = n_steps > 1 ? now + (limit - now) / n_steps : limit;
    // Steps may still grow for a while, if the solution settles.
    constexpr int patience = 1000;
    if (!(time > now) ||
        (progress.step > patience &&
         (parameters_.time.end - now) / control_.flow_step() > input::limits::time_steps &&
         progress.path > patience / 10.))
      throw InputError(parameters_.where("Time/End"),
                       cat("The run asks for steps of ",
                           rounded_text(std::min(step, control_.flow_step())),
                           ", which would pass ", "the limit of ", input::limits::time_steps,
                           " steps. Set Time/Step."));
    const bool damps = progress.next_is_implicit ||
                       (progress.n_smooth_steps < n_damping_steps && control_.is_stiff(time - now));
    const double theta = damps ? 1 : parameters_.time.theta;
    assemble(now, time, theta);
    // Only now are the coefficients beyond a jump known.
    if (const double first = restarts ? control_.first_step(progress) : infinity;
        time - now > 1.2 * first) {
      step = first;
      continue;
    }
    const Stage stage = solve(state_, latest_.contents.range, time, theta, progress.detector_share);
    const StepSigns signs = control_.observe(progress, state_.fields, stage.step, theta,
                                             trial_.contents, trial_.fields);
    StepControl::Verdict verdict = control_.judge(signs, progress);
    if (should_slow_down(signs, progress, space_.rates(), schedule_.longest_step(now))) {
      const double least =
          std::min(stage.step * (1 + 2 * parameters_.time.tolerance), control_.flow_step());
      verdict.is_accepted |= stage.step <= least;
      verdict.next_step = std::max(verdict.next_step, least);
    }
    if (!verdict.is_accepted && ++n_rejections <= most_rejections) {
      ++progress.rejected_steps;
      progress.work += trial_.work;
      progress.detector_share = std::max(progress.detector_share, verdict.detector_share);
      step = verdict.next_step;
      continue;
    }
    StepControl::remember(signs, progress);
    // A step that was cut short to land says nothing against the one that was planned.
    const bool was_cut =
        n_rejections == 0 && !restarts && n_steps <= 2 && verdict.next_step > stage.step;
    progress.proposed_step =
        was_cut ? std::max(verdict.next_step, std::min(step, progress.proposed_step))
                : verdict.next_step;
    progress.next_is_implicit = verdict.next_is_implicit;
    progress.detector_share = verdict.detector_share;
    state_.progress = std::move(progress);
    accept(stage, time, state_);
    return end_step(now, trial_.largest_theta > theta ? 1 : 0);
  }
}

void TimeIntegrator::advance_to(double time)
{
  Progress &progress = state_.progress;
  const double now = progress.time, theta = parameters_.time.theta;
  assemble(now, time, theta);
  if (time - now > 4 * schedule_.longest_step_for_flow(now) &&
      !std::exchange(progress.has_missed_flow, true))
    listener_.notice(cat("At t = ", now,
                         " the velocity changes much faster than the step, which takes its mean. "
                         "Shorten the step, or set Time/Step = auto."));
  const bool follows_jump =
      progress.step == 0 || schedule_.jumps_between(now - 0.5 * progress.last_step, time);
  if (follows_jump && theta >= 0.5 && theta < 1 && control_.is_stiff(time - now))
    advance_in_parts(time);
  else {
    const Stage stage = solve(state_, latest_.contents.range, time, theta);
    trial_.fields.rate.swap(state_.fields.rate);
    trial_.fields.acceleration.swap(state_.fields.acceleration);
    accept(stage, time, state_);
    end_step(now, trial_.largest_theta > theta ? 1 : 0);
  }
  progress.n_smooth_steps = 0;
}

/// Crank-Nicolson would let the stiff modes that a jump excites ring for ever. Half of the step in
/// eight parts of backward Euler damps them, and adds a sixteenth of that method's error, once.
void TimeIntegrator::advance_in_parts(double time)
{
  constexpr std::array ends = {1, 2, 3, 4, 5, 6, 7, 8, 12, 16};
  State state = state_;
  const double now = state.progress.time;
  Range range = latest_.contents.range;
  dg::Outflows mean;
  std::int64_t n_raised = 0;
  for (const int end : ends) {
    const double theta = 2 * end <= ends.back() ? 1 : parameters_.time.theta;
    const double to = std::lerp(now, time, static_cast<double>(end) / ends.back());
    assemble(state.progress.time, to, theta);
    const Stage stage = solve(state, range, to, theta);
    n_raised += trial_.largest_theta > theta ? 1 : 0;
    accept(stage, to, state);
    mean.add(trial_.rates.outflows, stage.step / (time - now));
    range = trial_.contents.range;
  }
  state.progress.outflows = mean;
  state.fields.rate.swap(state_.fields.rate);
  state.fields.acceleration.swap(state_.fields.acceleration);
  state_ = std::move(state);
  end_step(now, n_raised);
}
} // namespace levee::solve
