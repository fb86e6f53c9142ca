// The figures that a run reports: contents, rates and work.
#include <levee/model/figures.h>

namespace levee
{
void Outflows::add(const Outflows &rates, double duration)
{
  const auto add_all = [&](auto &sums, const auto &parts) {
    for (const auto &[key, pair] : parts)
      for (std::size_t i = 0; i < pair.size(); ++i)
        sums[key][i] += duration * pair[i];
  };
  add_all(of_patch, rates.of_patch);
  add_all(of_source, rates.of_source);
  add_all(carried_at_patch, rates.carried_at_patch);
  add_all(carried_at_source, rates.carried_at_source);
  add_all(of_part, rates.of_part);
  add_all(carried_at_part, rates.carried_at_part);
}

void sum_outflows(const Communicator &ranks, const std::map<Index, std::size_t> &patches,
                  double cell_flow, std::vector<double *> others, Outflows &outflows)
{
  constexpr double round_off = 1e-11;
  const auto add = [&](Outflows::Pair &net, Outflows::Carried &carried) {
    others.insert(others.end(),
                  {net.data(), &net[1], carried.data(), &carried[1], &carried[2], &carried[3]});
  };
  for (const auto &[patch, condition] : patches)
    add(outflows.of_patch[patch], outflows.carried_at_patch[patch]);
  for (auto &[name, net] : outflows.of_source)
    add(net, outflows.carried_at_source[name]);
  for (auto &[name, net] : outflows.of_part)
    add(net, outflows.carried_at_part[name]);
  std::vector<double> sums(others.size());
  std::ranges::transform(others, sums.begin(), [](double *place) { return *place; });
  ranks.sum_each(sums);
  for (std::size_t i = 0; i < others.size(); ++i)
    *others[i] = sums[i];

  for (auto &[patch, carried] : outflows.carried_at_patch) {
    const double least = round_off * (carried[1] + carried[3] + cell_flow);
    double &net = outflows.of_patch[patch][1];
    net = std::abs(net) > least ? net : 0;
    for (const int mass : {0, 2})
      if (carried[mass + 1] <= least)
        carried[mass] = carried[mass + 1] = 0;
  }
}

std::optional<double> mean_value(const Outflows::Carried &carried)
{
  const int mass = carried[1] > 0 ? 0 : 2;
  return carried[mass + 1] > 0 ? std::optional(carried[mass] / carried[mass + 1]) : std::nullopt;
}

void Mixing::add(const Mixing &rates, double duration)
{
  stabilization += duration * rates.stabilization;
  upwinding += duration * rates.upwinding;
  diffusion += duration * rates.diffusion;
  if (duration * rates.excess.value > excess.value)
    excess = {duration * rates.excess.value, rates.excess.place};
}

RoundOff::RoundOff(const Rates &rates, double duration, std::uint64_t n_cells) : rates_(rates)
{
  // In a steady problem, a term acts for as long as the fluid may take through all cells.
  const double slowest =
      duration > 0 ? 1 / duration
                   : (rates.typical_flow + rates.diffusion) / static_cast<double>(n_cells);
  least_rate_ = std::numeric_limits<double>::epsilon() * slowest;
}

Range RoundOff::targets(const Range &all, const Range &injected, double strength,
                        const Range &data) const
{
  if (!hides_sources(strength, data))
    return all;
  Range result = injected;
  if (!hides_reaction())
    result.include(0);
  return result;
}
} // namespace levee
