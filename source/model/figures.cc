// The figures that a run reports: contents, rates and work.
#include <levee/model/figures.h>

namespace levee
{
void Outflows::add(const Outflows &rates, double duration)
{
  const auto add_all = [&](auto &sums, const auto &parts) {
    for (const auto &[key, pair] : parts)
      for (const int i : {0, 1})
        sums[key][i] += duration * pair[i];
  };
  add_all(of_patch, rates.of_patch);
  add_all(of_source, rates.of_source);
}

void sum_in_place(const Communicator &ranks, const std::vector<double *> &places)
{
  std::vector<double> sums(places.size());
  std::ranges::transform(places, sums.begin(), [](double *place) { return *place; });
  ranks.sum_each(sums);
  for (std::size_t i = 0; i < places.size(); ++i)
    *places[i] = sums[i];
}

void drop_round_off(const std::map<Index, double> &crossing, double cell_flow, Outflows &outflows)
{
  for (auto &[patch, pair] : outflows.of_patch)
    pair[1] = std::abs(pair[1]) > 1e-11 * (crossing.at(patch) + cell_flow) ? pair[1] : 0;
}

void Mixing::add(const Mixing &rates, double duration)
{
  stabilization += duration * rates.stabilization;
  upwinding += duration * rates.upwinding;
  diffusion += duration * rates.diffusion;
  if (duration * rates.excess.value > excess.value)
    excess = {duration * rates.excess.value, rates.excess.place};
}

RoundOff::RoundOff(const Rates &rates, double end, std::uint64_t n_cells) : rates_(rates)
{
  // In a steady problem, a term acts for as long as the fluid may take through all cells.
  const double slowest =
      end > 0 ? 1 / end : (rates.typical_flow + rates.diffusion) / static_cast<double>(n_cells);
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
