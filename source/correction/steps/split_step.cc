// A time step of transport and reactions, by operator splitting.
#include <levee/correction/steps/split_step.h>

namespace levee::correction
{
double follow_traces(modal::Discretization &discretization, std::span<const State> states,
                     double fraction)
{
  const modal::Space &space = discretization.space;
  modal::SurfaceLaws &laws = discretization.laws;
  laws.traces.resize(states.size());
  laws.scales.resize(states.size());
  double largest = 0;
  for (std::size_t s = 0; s < states.size(); ++s) {
    Range range = states[s].progress.data;
    for (std::size_t cell = 0; cell < space.cells.n_owned; ++cell)
      range.include(states[s].coefficients[cell * space.size]);
    range = space.cells.ranks.unite(range);
    laws.scales[s] = range.magnitude();
    const double size = std::max(range.width(), 1e-3 * range.magnitude()) + 1e-200;
    const std::vector<double> found =
        laws.trace(s, states[s].coefficients, states[s].progress.bounds);
    std::vector<double> &own = laws.traces[s];
    own.resize(found.size());
    for (std::size_t face = 0; face < own.size(); ++face) {
      largest = std::max(largest, std::abs(found[face] - own[face]) / size);
      own[face] = std::lerp(own[face], found[face], fraction);
    }
  }
  return space.cells.ranks.max(largest);
}

SplitStep::SplitStep(modal::Discretization &discretization, const input::Parameters &parameters)
    : discretization_(discretization)
{
  if (!discretization.mixture.reactions.empty())
    exchanges_.emplace(discretization, reactions_.emplace(discretization, parameters));
  for (const SpeciesGroup &group : discretization.groups) {
    SpeciesGroup free;
    for (const std::size_t s : group)
      if (exchanges_ && exchanges_->holds_back(s))
        teams_.emplace_back(SpeciesGroup{s}, discretization, parameters);
      else
        free.push_back(s);
    if (!free.empty())
      teams_.emplace_back(free, discretization, parameters);
  }
}

std::vector<double> SplitStep::splitting_errors(std::span<const State> halved,
                                                std::span<const State> whole, double step)
{
  // What the reactions undo within a step does not add up over a run, and counts only this much.
  constexpr double passing_fraction = 0.03;
  const modal::Space &space = discretization_.space;
  Columns differences(halved.size());
  for (std::size_t s = 0; s < halved.size(); ++s)
    compute(differences[s], space.cells.n_owned, [&](std::size_t cell) {
      return halved[s].coefficients[cell * space.size] - whole[s].coefficients[cell * space.size];
    });
  Columns lasting = differences;
  const double time = halved[0].progress.time;
  const StepTimes times = discretization_.schedule().times({time - step, time, time - step / 2});
  if (reactions_)
    space.cells.ranks.together([&] {
      reactions_->react_linearly(times, halved, all_indices(space.cells.n_owned), lasting);
    });
  std::vector<double> errors(halved.size());
  // Two halves of a method of order 2 have a third of their difference to the whole.
  for (std::size_t s = 0; s < errors.size(); ++s)
    for (Index cell = 0; cell < space.cells.n_owned; ++cell)
      errors[s] +=
          discretization_.op(s).capacities[1][cell] *
          std::max(std::abs(lasting[s][cell]), passing_fraction * std::abs(differences[s][cell])) /
          3;
  space.cells.ranks.sum_each(errors);
  return errors;
}

void SplitStep::advance(std::span<State> states, double time, std::span<StepReport> reports)
{
  if (discretization_.mixture
          .has_laws()) { // a first try tells the values in the middle of the step
    std::vector<State> predicted(states.begin(), states.end());
    std::vector<StepReport> ignored(states.size());
    follow_traces(discretization_, states);
    advance_with_present_laws(predicted, time, ignored);
    follow_traces(discretization_, predicted, 0.5);
    states[0].progress.work = predicted[0].progress.work;
  }
  advance_with_present_laws(states, time, reports);
}

void SplitStep::advance_with_present_laws(std::span<State> states, double time,
                                          std::span<StepReport> reports)
{
  const double now = states[0].progress.time, middle = std::midpoint(now, time),
               step = length_of_step(states[0].progress, time);
  discretization_.during({now, time, middle});
  for (std::size_t s = 0; s < states.size(); ++s)
    discretization_.widen(s, states[s].progress);
  std::vector<std::array<double, 2>> made(states.size());
  std::vector<StepReport> own(states.size());
  if (reactions_)
    reactions_->react(now, middle, true, states, made);
  for (Team &team : teams_) {
    std::vector<TransportStep::Member> members;
    for (const std::size_t s : team.species)
      members.push_back({states[s], discretization_.load(s), own[s]});
    const std::size_t first = team.species[0];
    const bool is_held_back = exchanges_ && exchanges_->holds_back(first);
    team.step.advance(members, step,
                      is_held_back ? exchanges_->begin(first, states, {now, time, middle})
                                   : std::vector<double>(),
                      states[0].progress);
    if (is_held_back)
      exchanges_->end(first, states, made);
  }
  if (reactions_)
    reactions_->react(middle, time, false, states, made);

  for (std::size_t s = 0; s < states.size(); ++s) {
    Progress &progress = states[s].progress;
    const MassRates &rates = own[s].rates;
    progress.time = time;
    progress.last_step = step;
    progress.mass_gain += step * rates.net_gain + made[s][0];
    progress.mass_turnover += step * rates.turnover + made[s][1];
    progress.reaction_gain += made[s][0];
    progress.totals.add(rates.outflows, step);
    progress.mixing.stabilization += own[s].loss;
    reports[s].rates.outflows.add(rates.outflows, step);
    reports[s].error += own[s].error;
    reports[s].storage_error += own[s].storage_error;
  }
}
} // namespace levee::correction
