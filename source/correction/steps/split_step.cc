// A time step of transport and reactions, by operator splitting.
#include <levee/correction/steps/sorbing_step.h>
#include <levee/correction/steps/split_step.h>
#include <levee/correction/steps/water_table.h>

namespace levee::correction
{
void hold_cells(const modal::Space &space, std::span<const HeldSite> sites, State &state)
{
  for (const HeldSite &at : sites) {
    double *own = &state.coefficients[std::size_t{at.site} * space.size];
    std::fill_n(own, space.size, 0);
    own[0] = at.value;
    state.bounds[at.site] = {at.value, at.value};
  }
  space.cells.halo.update(state.coefficients, space.size);
}

SplitStep::SplitStep(modal::Discretization &discretization, const StepSettings &settings)
    : discretization_(discretization), tolerance_(settings.tolerance)
{
  for (std::size_t s = 0; s < discretization.mixture.species.size(); ++s)
    if (discretization.mixture.species[s].sorbed)
      isotherms_.try_emplace(s, discretization, s);
  if (!discretization.mixture.reactions.empty())
    exchanges_.emplace(discretization, reactions_.emplace(discretization, settings));
  for (const SpeciesGroup &group : discretization.groups) {
    SpeciesGroup free;
    for (const std::size_t s : group)
      if (exchanges_ && exchanges_->holds_back(s))
        teams_.emplace_back(SpeciesGroup{s}, discretization, settings);
      else
        free.push_back(s);
    if (!free.empty())
      teams_.emplace_back(free, discretization, settings);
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
  const double now = states[0].progress.time, step = length_of_step(states[0].progress, time);
  const TimeSpan span{now, time, std::midpoint(now, time)};
  std::vector<modal::Routing> routings(states.size());
  if (discretization_.mixture.has_feedback()) { // a first try tells the values during the step
    std::vector<State> predicted(states.begin(), states.end());
    follow_solution(discretization_, states);
    for (std::size_t s = 0; s < states.size(); ++s)
      follow_waters(discretization_, s, states[s], span, {}, routings[s]);
    const std::vector<StepReport> tried = advance_with_present_feedback(predicted, span);
    follow_solution(discretization_, predicted, 0.5);
    for (std::size_t s = 0; s < states.size(); ++s)
      follow_waters(discretization_, s, predicted[s], span, tried[s].rates.intakes, routings[s]);
    states[0].progress.work = predicted[0].progress.work;
  }

  const std::vector<StepReport> own = advance_with_present_feedback(states, span);
  for (std::size_t s = 0; s < states.size(); ++s) {
    Progress &progress = states[s].progress;
    const MassRates &rates = own[s].rates;
    routings[s].commit(rates.intakes, progress);
    progress.time = time;
    progress.last_step = step;
    progress.mass_gain += step * rates.net_gain;
    progress.mass_turnover += step * rates.turnover;
    progress.totals.add(rates.outflows, step);
    progress.mixing.stabilization += own[s].loss;
    reports[s].rates.outflows.add(rates.outflows, step);
    reports[s].error += own[s].error;
    reports[s].storage_error += own[s].storage_error;
  }
}

void SplitStep::react(std::span<State> states, const TimeSpan &span, int half,
                      std::span<std::array<double, 2>> gains)
{
  if (!reactions_)
    return;
  std::map<std::size_t, Values> old;
  for (const auto &[s, isotherm] : isotherms_)
    old[s] = isotherm.means(states[s]);
  reactions_->react(half == 0 ? span.from : span.at, half == 0 ? span.at : span.to, half == 0,
                    states, gains);
  for (const auto &[s, isotherm] : isotherms_)
    isotherm.settle(old[s], discretization_.op(s).capacities[half], span.to, states[s]);
}

void SplitStep::hold(std::size_t species, State &state, const TimeSpan &span,
                     const StepTimes &times, std::span<const double> capacities,
                     MassRates &rates) const
{
  const modal::Operator &op = discretization_.op(species);
  const Problem &problem = discretization_.mixture.species[species];
  std::vector<HeldSite> sites;
  op.space.cells.ranks.together([&] { sites = op.sources.sources.held_sites(problem, times); });
  const auto isotherm = isotherms_.find(species);
  const double step = length_of_step(state.progress, span.to);
  std::vector<double> inflows(sites.size());
  const auto count = [&](double sign) {
    const bool sorbs = isotherm != isotherms_.end();
    const Values amounts =
        sorbs ? isotherm->second.amounts(isotherm->second.means(state)) : Values();
    const std::span<const double> volumes =
        sorbs ? isotherm->second.volumes(span.to) : std::span<const double>();
    for (std::size_t k = 0; k < sites.size(); ++k) {
      const std::size_t cell = sites[k].site;
      inflows[k] += sign / step *
                    (capacities[cell] * state.coefficients[cell * op.space.size] +
                     (sorbs ? volumes[cell] * amounts[cell] : 0));
    }
  };
  count(-1);
  hold_cells(op.space, sites, state);
  count(1);
  Range values;
  for (const HeldSite &at : sites)
    values.include(at.value);
  values = op.space.cells.ranks.unite(values);
  state.progress.bounds.include(values);
  state.progress.data.include(values);
  modal::book_held_cells(op, discretization_.load(species), sites, inflows, rates);
}

void SplitStep::transport(Team &team, std::span<State> states, const TimeSpan &span,
                          std::span<StepReport> reports, std::span<std::array<double, 2>> gains)
{
  const std::size_t first = team.species[0];
  const modal::Operator &op = discretization_.op(first);
  const double step = length_of_step(states[0].progress, span.to);
  const Isotherm *isotherm = isotherms_.contains(first) ? &isotherms_.at(first) : nullptr;
  AddedCapacities added{.ends = find_undrained_capacities(op, step, states[first])};
  const auto with_added = [&](int end) {
    std::vector<double> sums = op.capacities[end];
    std::ranges::transform(added.ends[end], sums, sums.begin(), std::plus<>());
    return sums;
  };

  std::vector<TransportStep::Member> members;
  std::vector<MassRates> holding(team.species.size());
  for (const std::size_t s : team.species) {
    if (op.problem.keeps_undrained) {
      const Values old = isotherm != nullptr ? isotherm->means(states[s]) : Values();
      rewet(op, added.ends[0], states[s]);
      if (isotherm != nullptr)
        isotherm->settle(old, with_added(0), span.to, states[s]);
    }
    if (op.problem.has_held_cells())
      hold(s, states[s], span, discretization_.schedule().times(span), with_added(0),
           holding[members.size()]);
    members.push_back({states[s], discretization_.load(s), reports[s]});
  }

  const bool is_held_back = exchanges_ && exchanges_->holds_back(first);
  const std::vector<double> exchanged =
      is_held_back ? exchanges_->begin(first, states, span) : std::vector<double>();
  std::optional<SorbingStep> sorption;
  if (isotherm != nullptr)
    sorption.emplace(*isotherm, states[first], with_added(1), span.to, tolerance_);
  for (const std::optional<State> before = sorption ? std::optional(states[first]) : std::nullopt;
       ;) {
    added.held_back = sorption ? sorption->secants() : exchanged;
    if (sorption)
      std::ranges::transform(exchanged, added.held_back, added.held_back.begin(), std::plus<>());
    team.step.advance(members, step, added, states[0].progress);
    if (!sorption || !before || sorption->accepts(states[first]))
      break;
    states[first].coefficients = before->coefficients;
    states[first].bounds = before->bounds;
    reports[first] = {};
  }
  if (is_held_back)
    exchanges_->end(first, states, gains);
  if (sorption) {
    isotherm->set_means(sorption->means(), states[first]);
    reports[first].error *= sorption->lasting_fraction();
  }

  for (std::size_t m = 0; m < members.size(); ++m) {
    leave_undrained(op, added.ends[1], members[m].state);
    members[m].report.rates.add(holding[m]);
  }
}

std::vector<StepReport> SplitStep::advance_with_present_feedback(std::span<State> states,
                                                                 const TimeSpan &span)
{
  discretization_.during(span);
  for (std::size_t s = 0; s < states.size(); ++s)
    discretization_.widen(s, states[s].progress);
  std::map<std::size_t, double> wetted;
  for (const auto &[s, isotherm] : isotherms_)
    if (discretization_.mixture.species[s].keeps_undrained)
      wetted[s] = move_solid(isotherm, discretization_.op(s), span, states[s]) /
                  length_of_step(states[s].progress, span.to);

  std::vector<std::array<double, 2>> made(states.size());
  std::vector<StepReport> reports(states.size());
  react(states, span, 0, made);
  for (Team &team : teams_)
    transport(team, states, span, reports, made);
  react(states, span, 1, made);

  for (const auto &[s, rate] : wetted)
    reports[s].rates.add({{.of_source = {{storage_name, {-rate, 0}}}}, rate, std::abs(rate)});
  for (std::size_t s = 0; s < states.size(); ++s) {
    if (discretization_.mixture.species[s].has_held_cells())
      hold(s, states[s], span, discretization_.schedule().times(span).inner.to,
           discretization_.op(s).capacities[1], reports[s].rates);
    Progress &progress = states[s].progress;
    progress.mass_gain += made[s][0];
    progress.mass_turnover += made[s][1];
    progress.reaction_gain += made[s][0];
  }
  return reports;
}
} // namespace levee::correction
