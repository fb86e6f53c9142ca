#include <levee/correction/split_step.h>

namespace levee::correction
{
namespace
{
/// Steps of one length differ by the round-off of the clock. With the same length, they can share
/// their inverses.
double length_of_step(const Progress &progress, double time)
{
  const double step = time - progress.time;
  return std::abs(step - progress.last_step) <= std::min(5e-16 * time, 1e-12 * step)
             ? progress.last_step
             : step;
}
} // namespace

SplitStep::SplitStep(modal::Discretization &discretization, const input::Parameters &parameters)
    : discretization_(discretization)
{
  for (const SpeciesGroup &group : discretization.groups)
    teams_.emplace_back(group, discretization.op(group[0]), parameters);
  if (!discretization.mixture.reactions.empty())
    reactions_.emplace(discretization, parameters);
}

void SplitStep::advance(std::span<State> states, double time, std::span<StepReport> reports)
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
    team.step.advance(members, step, {}, states[0].progress);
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
  }
}
} // namespace levee::correction
