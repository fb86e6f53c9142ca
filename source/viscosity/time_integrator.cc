// Tries and accepts the graph viscosity's time steps.
#include <levee/viscosity/time_integrator.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>

#include <bit>

namespace levee::viscosity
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

} // namespace

TimeIntegrator::TimeIntegrator(dg::Discretization &discretization, StageSolver &solver,
                               std::vector<State> &states, std::vector<StageResult> &latest,
                               const input::Parameters &parameters, const Listener &listener)
    : discretization_(discretization), schedule_(discretization.schedule()), solver_(solver),
      states_(states), latest_(latest), parameters_(parameters), listener_(listener),
      trials_(discretization.n_species())
{
  for (std::size_t s = 0; s < trials_.size(); ++s)
    controls_.emplace_back(discretization, s, parameters.time);
  if (parameters.is_transient() && !discretization.mixture.reactions.empty())
    splitting_.emplace(discretization, parameters.time, parameters.stabilization);
}

double TimeIntegrator::first_step() const
{
  double step = infinity;
  for (const StepControl &control : controls_)
    step = std::min(step, control.first_step());
  return step;
}

bool TimeIntegrator::is_stiff(double step) const
{
  return std::ranges::any_of(controls_,
                             [&](const StepControl &control) { return control.is_stiff(step); });
}

bool TimeIntegrator::has_raised(double theta) const
{
  return std::ranges::any_of(trials_,
                             [&](const StageResult &trial) { return trial.largest_theta > theta; });
}

double TimeIntegrator::expected_step() const
{
  const Progress &progress = states_[0].progress;
  return parameters_.time.step.value_or(progress.proposed_step > 0 ? progress.proposed_step
                                                                   : first_step());
}

void TimeIntegrator::assemble(double from, double to, double theta)
{
  discretization_.during({from, to, std::lerp(from, to, theta)});
}

TimeIntegrator::Stages TimeIntegrator::solve(std::span<const State> states,
                                             std::span<const StageResult> last, double time,
                                             double theta)
{
  std::vector<Range> ranges(states.size());
  std::ranges::transform(last, ranges.begin(),
                         [](const StageResult &own) { return own.contents.range; });
  if (splitting_)
    splitting_->begin(states, time, ranges);
  Stages stages;
  for (std::size_t s = 0; s < states.size(); ++s) {
    const Progress &progress = states[s].progress;
    stages.push_back(
        {.old = splitting_ ? splitting_->reacted(s) : states[s].fields,
         .old_range = ranges[s],
         .step = length_of_step(progress, time),
         .theta = theta,

         .bounds = progress.bounds,
         .scale = progress.scale,
         .measures_mixing = time >= parameters_.time.end || samples_mixing(progress.step + 1),
         .weakest_solver = progress.weakest_solver,
         .number = progress.step + 1});
    discretization_.species(s).widen(stages[s].bounds);
  }
  solver_.solve(stages, trials_);
  if (splitting_)
    splitting_->end(states, stages[0].step, trials_);
  return stages;
}

void TimeIntegrator::accept(const Stages &stages, double time, std::span<State> states)
{
  commit(stages, discretization_, trials_, states);
  const double step = stages[0].step;
  const double theta =
      std::ranges::max_element(trials_, {}, &StageResult::largest_theta)->largest_theta;
  for (std::size_t s = 0; s < states.size(); ++s) {
    Progress &progress = states[s].progress;
    const StageResult &trial = trials_[s];
    progress.time = time;
    progress.last_theta = theta;
    progress.mass_gain += step * trial.rates.net_gain;
    progress.mass_turnover += step * trial.rates.turnover;
    progress.reaction_gain += step * trial.reaction_gain;
    progress.totals.add(trial.rates.outflows, step);
    if (stages[s].measures_mixing)
      progress.mixing.add(trial.mixing, time - std::exchange(progress.mixing_time, time));
  }
}

void TimeIntegrator::end_step(double step, bool has_raised_theta)
{
  for (std::size_t s = 0; s < states_.size(); ++s) {
    states_[s].progress.last_step = step;
    ++states_[s].progress.step;
    latest_[s].guarded_alpha.swap(trials_[s].guarded_alpha);
    latest_[s].contents = trials_[s].contents;
  }
  Progress &progress = states_[0].progress;
  if (has_raised_theta && ++progress.raised_theta_steps == 1 && parameters_.time.step)
    listener_.notice(cat("Step ", progress.step, " is too long for theta = ",
                         parameters_.time.theta, " to keep the bounds, so some cells take up to ",
                         rounded_text(progress.last_theta), ". The summary counts such steps."));
}

void TimeIntegrator::advance_toward(double limit)
{
  const double now = states_[0].progress.time;
  LEVEE_ASSERT(limit > now);
  if (const auto step = parameters_.time.step)
    return advance_to(now + *step * (1 + step_slack) >= limit ? limit : now + *step);
  advance_automatically(schedule_.next_switch(now, limit));
}

void TimeIntegrator::refuse_endless_run(double time, double step) const
{
  // Steps may still grow for a while, if the solution settles.
  constexpr int patience = 1000;
  for (std::size_t s = 0; s < states_.size(); ++s) {
    const Progress &progress = states_[s].progress;
    const double flow_step = controls_[s].flow_step();
    if (!(time > progress.time) ||
        (progress.step > patience &&
         (parameters_.time.end - progress.time) / flow_step > input::limits::time_steps &&
         progress.path > patience / 10.))
      throw InputError(parameters_.where("Time/End"),
                       cat("The run asks for steps of ", rounded_text(std::min(step, flow_step)),
                           ", which would pass ", "the limit of ", input::limits::time_steps,
                           " steps. Set Time/Step."));
  }
}

StepControl::Verdict TimeIntegrator::judge(std::span<const Progress> progress, double step,
                                           std::vector<StepSigns> &signs)
{
  // A product starts from nothing, and an intermediate may stay there.
  constexpr double least_fraction = 0.05;
  const std::vector<Problem> &species = discretization_.mixture.species;
  double pooled = 0;
  for (std::size_t s = 0; s < species.size(); ++s)
    pooled =
        std::max(pooled, species[s].reacts() ? least_fraction * progress[s].largest_variation : 0);

  StepControl::Verdict all{true, infinity, false};
  double largest_change = -1;
  signs.clear();
  for (std::size_t s = 0; s < species.size(); ++s) {
    StepSigns &own = signs.emplace_back(
        controls_[s].observe(progress[s], states_[s].fields, step, trials_[s].contents,
                             species[s].reacts() ? pooled : 0, trials_[s].fields));
    own.splitting = splitting_ ? splitting_->imbalance(s) : 0;
    const StepControl::Verdict verdict = controls_[s].judge(own, progress[s]);
    all.is_accepted &= verdict.is_accepted;
    all.next_step = std::min(all.next_step, verdict.next_step);
    // Damping is for a solution that settles, so the species that changes most decides.
    if (const double change = own.change > 0 ? own.change / own.variation : 0;
        change > largest_change) {
      largest_change = change;
      all.next_is_implicit = verdict.next_is_implicit;
    }
  }
  return all;
}

void TimeIntegrator::advance_automatically(double limit)
{
  // The history goes into the states only with the step.
  std::vector<Progress> progress(states_.size());
  std::ranges::transform(states_, progress.begin(), &State::progress);
  Progress &first = progress[0];
  const double now = first.time;
  const bool restarts = first.proposed_step == 0 || schedule_.jumps_at(now);
  for (std::size_t s = 0; s < progress.size() && restarts; ++s)
    progress[s].n_smooth_steps = 0;
  // The schedule's steps suit a method of fourth order.
  double step =
      std::min(restarts ? limit - now : first.proposed_step, 0.5 * schedule_.longest_step(now));
  std::vector<StepSigns> signs;
  for (int n_rejections = 0;;) {
    const double n_steps = std::ceil((limit - now) / step * (1 - 1e-9));
    const double time = n_steps > 1 ? now + (limit - now) / n_steps : limit;
    refuse_endless_run(time, step);
    const bool damps =
        first.next_is_implicit || (first.n_smooth_steps < n_damping_steps && is_stiff(time - now));
    const double theta = damps ? 1 : parameters_.time.theta;
    assemble(now, time, theta);
    // Only now are the coefficients beyond a jump known.
    if (const double start = restarts ? first_step() : infinity; time - now > 1.2 * start) {
      step = start;
      continue;
    }
    const Stages stages = solve(states_, latest_, time, theta);
    const double taken = stages[0].step;
    const StepControl::Verdict verdict = judge(progress, taken, signs);
    if (!verdict.is_accepted && ++n_rejections <= most_rejections) {
      ++first.rejected_steps;
      for (const StageResult &trial : trials_)
        first.work += trial.work;
      step = verdict.next_step;
      continue;
    }
    // A step that was cut short to land says nothing against the one that was planned.
    const bool was_cut =
        n_rejections == 0 && !restarts && n_steps <= 2 && verdict.next_step > taken;
    const double next = was_cut ? std::max(verdict.next_step, std::min(step, first.proposed_step))
                                : verdict.next_step;
    for (std::size_t s = 0; s < progress.size(); ++s) {
      StepControl::remember(signs[s], progress[s]);
      progress[s].proposed_step = next;
      progress[s].next_is_implicit = verdict.next_is_implicit;

      states_[s].progress = std::move(progress[s]);
    }
    accept(stages, time, states_);
    return end_step(taken, has_raised(theta));
  }
}

void TimeIntegrator::advance_to(double time)
{
  const Progress &progress = states_[0].progress;
  const double now = progress.time, theta = parameters_.time.theta;
  assemble(now, time, theta);
  if (time - now > 4 * schedule_.longest_step_for_flow(now) &&
      !std::exchange(states_[0].progress.has_missed_flow, true))
    listener_.notice(cat("At t = ", now,
                         " the velocity changes much faster than the step, which takes its mean. "
                         "Shorten the step, or set Time/Step = auto."));
  const bool follows_jump =
      progress.step == 0 || schedule_.jumps_between(now - 0.5 * progress.last_step, time);
  if (follows_jump && theta >= 0.5 && theta < 1 && is_stiff(time - now))
    advance_in_parts(time);
  else {
    const Stages stages = solve(states_, latest_, time, theta);
    for (std::size_t s = 0; s < states_.size(); ++s)
      trials_[s].fields.rate.swap(states_[s].fields.rate);
    accept(stages, time, states_);
    end_step(stages[0].step, has_raised(theta));
  }
  for (State &state : states_)
    state.progress.n_smooth_steps = 0;
}

/// Crank-Nicolson would let the stiff modes that a jump excites ring for ever. Half of the step in
/// eight parts of backward Euler damps them, and adds a sixteenth of that method's error, once.
void TimeIntegrator::advance_in_parts(double time)
{
  constexpr std::array ends = {1, 2, 3, 4, 5, 6, 7, 8, 12, 16};
  std::vector<State> states = states_;
  const double now = states[0].progress.time;
  std::vector<Outflows> means(states.size());
  bool has_raised_theta = false;
  for (const int end : ends) {
    const double theta = 2 * end <= ends.back() ? 1 : parameters_.time.theta;
    const double to = std::lerp(now, time, static_cast<double>(end) / ends.back());
    assemble(states[0].progress.time, to, theta);
    const Stages stages = solve(states, end == ends[0] ? latest_ : trials_, to, theta);
    has_raised_theta |= has_raised(theta);
    accept(stages, to, states);
    for (std::size_t s = 0; s < states.size(); ++s)
      means[s].add(trials_[s].rates.outflows, stages[s].step / (time - now));
  }
  for (std::size_t s = 0; s < states.size(); ++s) {
    states[s].progress.outflows = means[s];
    states[s].fields.rate.swap(states_[s].fields.rate);

    states_[s] = std::move(states[s]);
  }
  end_step(time - now, has_raised_theta);
}
} // namespace levee::viscosity
