// Chooses, tries and accepts flux-corrected steps.
#include <levee/correction/steps/time_stepper.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>

namespace levee::correction
{
namespace
{
/// Of a step: so much more is taken, rather than to leave a sliver.
constexpr double step_slack = 1e-6;
/// The tolerance for which the limits below are given.
constexpr double usual_tolerance = 1e-2;
/// Fractions of the tolerance, for one step: for the embedded estimate, which is far above the true
/// error; and for the error of splitting.
constexpr double embedded_fraction = 0.1, splitting_fraction = 0.03;
/// Errors add up along a path. After the solution has changed so many times over, each step gets
/// less.
constexpr double short_path = 20;
/// Of the largest contents, so far or to come: an error below the tolerance of this does not count.
constexpr double faded = 1e-8;
constexpr double safety = 0.8, most_growth = 4, most_shrinkage = 0.1;
/// Curves need points. Steps are longer than this fraction of the run only if they change less than
/// this fraction of the solution.
constexpr double fraction_for_curves = 0.05;
/// After so many rejections the estimate is taken for noise.
constexpr int most_rejections = 30;

/// Measuring the mixing costs a tenth of a step, so later steps stand for up to eight.
bool samples_mixing(std::uint64_t number)
{
  return number % std::clamp<std::uint64_t>(std::bit_floor(number) / 8, 1, 8) == 0;
}

/// Integrals of the means of one species.
struct Norms {
  double mass, size, variation, change;
};

Norms measure(const modal::Operator &op, const State &old, const State &state)
{
  const std::vector<double> &capacities = op.capacities[1];
  const std::size_t n = op.space.size;
  std::array<double, 3> sums{};
  for (std::size_t cell = 0; cell < capacities.size(); ++cell) {
    const double mean = state.coefficients[cell * n], capacity = capacities[cell];
    sums = {sums[0] + capacity * mean, sums[1] + capacity * std::abs(mean),
            sums[2] + capacity * std::abs(mean - old.coefficients[cell * n])};
  }
  op.space.cells.ranks.sum_each(sums);
  double variation = 0;
  for (std::size_t cell = 0; cell < capacities.size(); ++cell)
    variation +=
        capacities[cell] * std::abs(state.coefficients[cell * n] - sums[0] / op.rates.capacity);

  return {sums[0], sums[1], op.space.cells.ranks.sum(variation), sums[2]};
}
} // namespace

/// Fixed limits of the step go with the tolerance, as the error does with the step.
double TimeStepper::tightness() const
{
  return std::pow(parameters_.time.tolerance / usual_tolerance,
                  needs_halves(parameters_.time.end) ? 1. / 2 : 1. / 4);
}

double TimeStepper::first_step() const
{
  double rate = 1 / (tightness() * fraction_for_curves * parameters_.time.duration());
  for (std::size_t s = 0; s < states_.size(); ++s)
    rate = std::max(rate, discretization_.op(s).mean_rate);
  return 1 / rate;
}

double TimeStepper::adaptive_limit() const
{
  // The mesh is refined as far ahead as steps of this length lead.
  constexpr double growth = 1.5, least_courant = 0.8;
  const Progress &progress = states_[0].progress;
  double rate = 0;
  for (std::size_t s = 0; s < states_.size(); ++s)
    rate = std::max(rate, discretization_.op(s).rates.flow);
  return std::max(growth * progress.proposed_step,
                  std::min(least_courant / rate, parameters_.time.duration()));
}

double TimeStepper::expected_step() const
{
  return parameters_.time.step ? *parameters_.time.step : adaptive_limit();
}

/// The embedded estimate sees neither the splitting, nor that the operator is a mean over the step.
bool TimeStepper::needs_halves(double time) const
{
  // A datum may jump at either end.
  const double now = states_[0].progress.time, margin = step_slack * (time - now);
  return !discretization_.mixture.reactions.empty() || discretization_.mixture.has_feedback() ||
         std::ranges::any_of(discretization_.mixture.species, [&](const Problem &own) {
           return own.changes_operator_during({now + margin, time - margin});
         });
}

void TimeStepper::attempt(double time, bool is_judged)
{
  reports_.assign(states_.size(), {});
  trial_ = states_;
  if (const double middle = std::midpoint(states_[0].progress.time, time);
      is_judged && needs_halves(time) && middle > states_[0].progress.time && middle < time) {
    undivided_ = states_;
    step_.advance(undivided_, time, reports_);
    trial_[0].progress.work = undivided_[0].progress.work;
    reports_.assign(states_.size(), {});
    step_.advance(trial_, middle, reports_);
  } else
    undivided_.clear();
  step_.advance(trial_, time, reports_);
}

std::array<double, 2> TimeStepper::judge()
{
  // A product starts from nothing, and an intermediate may stay there.
  constexpr double least_fraction = 0.05;
  const double tolerance = parameters_.time.tolerance;
  std::vector<Norms> norms;
  std::vector<double> scales;
  double pooled = 0;
  for (std::size_t s = 0; s < states_.size(); ++s) {
    const Norms &own = norms.emplace_back(measure(discretization_.op(s), states_[s], trial_[s]));
    Progress &progress = trial_[s].progress;
    const double before = progress.largest_variation;
    progress.largest_size = std::max(progress.largest_size, own.size);
    progress.largest_variation =
        std::max({before, own.variation, std::abs(own.mass - progress.initial_mass)});
    // Relative to the solution as it is now. An offset, as of a temperature, does not count.
    scales.push_back(
        std::max(std::min(own.size, progress.largest_variation),
                 faded * std::max({progress.largest_size,
                                   progress.scale * discretization_.op(s).rates.capacity,
                                   discretization_.schedule().foreseen_mass(s)})));
    if (own.change > 0 && scales[s] > 0)
      progress.path = (before > 0 ? progress.path * before / progress.largest_variation : 0) +
                      own.change / std::max(scales[s], own.change);
    pooled = std::max(pooled,
                      discretization_.mixture.species[s].reacts() ? least_fraction * scales[s] : 0);
  }
  const std::vector<double> splitting_errors =
      undivided_.empty()
          ? std::vector<double>(states_.size())
          : step_.splitting_errors(trial_, undivided_, undivided_[0].progress.last_step);
  double excess = 0, change = 0;
  for (std::size_t s = 0; s < states_.size(); ++s) {
    const double scale =
        std::max({scales[s], discretization_.mixture.species[s].reacts() ? pooled : 0,
                  std::numeric_limits<double>::min()});
    const double fraction = tolerance / std::max(1., trial_[s].progress.path / short_path);
    const double embedded = reports_[s].error / scale / (embedded_fraction * fraction),
                 splitting =
                     (splitting_errors[s] + reports_[s].storage_error) / scale /
                     (splitting_fraction * fraction * std::sqrt(tolerance / usual_tolerance));
    excess = std::isnan(embedded + splitting)
                 ? infinity
                 : std::max({excess, std::pow(embedded, 1. / 4), std::cbrt(splitting)});
    change = std::max(change, norms[s].change / scale);
  }
  const bool has_failed =
      trial_[0].progress.work.unconverged_solves > states_[0].progress.work.unconverged_solves;
  return {has_failed ? std::max(excess, 2.) : excess, change};
}

void TimeStepper::accept()
{
  const auto is_finite = [](const State &state) {
    return std::isfinite(std::reduce(state.coefficients.begin(), state.coefficients.end()) +
                         state.progress.mass_turnover);
  };
  if (discretization_.space.cells.ranks.any(!std::ranges::all_of(trial_, is_finite)))
    throw RunError("",
                   "The solution is no longer finite. Check the problem for growth without limit.");
  const double step = trial_[0].progress.time - states_[0].progress.time;
  for (std::size_t s = 0; s < states_.size(); ++s) {
    Progress &progress = trial_[s].progress;
    const modal::Operator &op = discretization_.op(s);
    ++progress.step;
    progress.last_step = undivided_.empty() ? progress.last_step : step;
    progress.outflows = {};
    progress.outflows.add(reports_[s].rates.outflows, 1 / progress.last_step);
    if (progress.time >= parameters_.time.end || samples_mixing(progress.step)) {
      const double level =
          std::clamp((progress.initial_mass + progress.mass_gain) / op.rates.capacity,
                     progress.bounds.low, progress.bounds.high);
      progress.mixing.add(op.measure_mixing(trial_[s].coefficients, level),
                          progress.time - std::exchange(progress.mixing_time, progress.time));
    }
  }
  states_.swap(trial_);
}

void TimeStepper::advance_to(double time)
{
  const double now = states_[0].progress.time;
  attempt(time, false);
  if (time - now > 4 * discretization_.schedule().longest_step_for_flow(now) &&
      !std::exchange(trial_[0].progress.has_missed_flow, true))
    listener_.notice(cat("At t = ", now,
                         " the velocity changes much faster than the step, which takes its mean. "
                         "Shorten the step, or set Time/Step = auto."));
  accept();
}

void TimeStepper::advance_toward(double limit)
{
  const double now = states_[0].progress.time;
  LEVEE_ASSERT(limit > now);
  if (const auto step = parameters_.time.step)
    return advance_to(now + *step * (1 + step_slack) >= limit ? limit : now + *step);
  advance_automatically(discretization_.schedule().next_switch(now, limit));
}

void TimeStepper::advance_automatically(double limit)
{
  // Steps may still grow for a while, if the solution settles.
  constexpr int patience = 1000;
  const Progress &old = states_[0].progress;
  const double now = old.time, end = parameters_.time.end;
  const int period = parameters_.adaptivity.steps;
  const double step_limit = period == 0                                     ? 0
                            : old.step % period == 0 || old.step_limit == 0 ? adaptive_limit()
                                                                            : old.step_limit;
  // A parabola, or two halves, follow data for twice as long as a line does.
  const double longest =
      std::min(2 * std::min(tightness(), 1.) * discretization_.schedule().longest_step(now),
               step_limit > 0 ? step_limit : infinity);
  double step = std::min(old.proposed_step > 0 ? old.proposed_step : first_step(), longest);
  Work wasted;
  for (int n_rejections = 0;; ++n_rejections) {
    // Steps are continuous in the data, as calibration needs: no step is spread over others to
    // land.
    const double time = now + step * (1 + step_slack) >= limit ? limit : now + step,
                 taken = time - now;
    if (!(taken > 0) || (old.step > patience && (end - now) / step > input::limits::time_steps &&
                         old.path > patience / 10.))
      throw InputError(parameters_.where("Time/End"),
                       cat("The run asks for steps of ", rounded_text(step),
                           ", which would pass the limit of ", input::limits::time_steps,
                           " steps. Set Time/Step."));
    attempt(time, true);
    const auto [excess, change] = judge();
    const double ideal = taken * std::max(safety / excess, most_shrinkage);
    if (excess > 1 && n_rejections < most_rejections && now + most_shrinkage * ideal > now) {
      const Work &spent = trial_[0].progress.work;
      wasted += {spent.iterations - old.work.iterations, 0,
                 spent.linear_iterations - old.work.linear_iterations,
                 spent.guard_passes - old.work.guard_passes};
      // An error that does not fall with its order belongs to a jump, which has no time scale.
      step = n_rejections == 0 ? ideal : std::max(ideal * ideal / taken, most_shrinkage * taken);
      continue;
    }
    const double wanted = std::min({ideal, (n_rejections == 0 ? most_growth : 1) * step,
                                    tightness() * fraction_for_curves *
                                        std::max(parameters_.time.duration(), taken / change)});
    // A step that was cut short to land says that much less about the one that was planned.
    const double next = std::lerp(step, wanted, std::min(taken / step, 1.));
    for (State &state : trial_) {
      state.progress.proposed_step = next;
      state.progress.step_limit = step_limit;
    }
    trial_[0].progress.work += wasted;
    trial_[0].progress.rejected_steps += n_rejections;
    return accept();
  }
}
} // namespace levee::correction
