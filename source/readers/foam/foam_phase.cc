// The flow of one phase of a volume-of-fluid result.
#include <levee/readers/foam/foam_phase.h>

#include <numeric>

namespace levee::mesh
{
namespace
{
/// So much of the phase is everywhere, and moves with the mixture, so that each cell has a
/// capacity.
constexpr double trace = 1e-6;

std::vector<double> upwind_fluxes(const FlowCells &cells, const FoamField &fraction,
                                  std::span<const double> inside, std::vector<double> fluxes)
{
  const std::unordered_map<Index, double> on_patches = fraction.on_patches();
  const auto behind = [&](std::size_t side) { return inside[cells.parent[side / max_cell_faces]]; };
  for (std::size_t side = 0; side < cells.n_sides(); ++side) {
    const Index other = cells.other_sides()[side];
    const auto given = on_patches.find(cells.labels[side]);
    fluxes[side] *= fluxes[side] >= 0           ? behind(side)
                    : other != no_index         ? behind(other)
                    : given != on_patches.end() ? given->second
                                                : behind(side);
  }
  for (std::size_t o = 0; o < cells.couplings.overlaps.size(); ++o) {
    double &flux = fluxes[cells.n_sides() + o];
    flux *= behind(cells.couplings.overlaps[o].sides[flux >= 0 ? 0 : 1]);
  }
  return fluxes;
}

PhaseTotals add_up(const FlowCells &cells, const PhaseFlow &flow, std::span<const double> volumes,
                   std::span<const std::size_t> open_sides)
{
  PhaseTotals own{};
  for (Index parent = 0; parent < volumes.size(); ++parent)
    if (cells.window.owns(parent)) {
      own.surplus += flow.storage[parent];
      own.volume += volumes[parent];
    }
  for (const std::size_t side : open_sides)
    if (cells.owns_side(side)) {
      own.surplus -= flow.fluxes[side];
      own.crossing += std::abs(flow.fluxes[side]);
    }
  const Communicator &ranks = cells.window.ranks;
  return {ranks.sum(own.surplus), ranks.sum(own.crossing), ranks.sum(own.volume)};
}
} // namespace

PhaseFlow make_phase_flow(const FlowCells &cells, const FoamField &fraction,
                          std::vector<double> fluxes, const FoamField *own)
{
  PhaseFlow flow{fraction.inside("volScalarField"), {}};
  for (double &value : flow.fractions)
    value = std::max(value, 0.);
  flow.fluxes =
      own != nullptr ? own->fluxes() : upwind_fluxes(cells, fraction, flow.fractions, fluxes);
  for (double &value : flow.fractions)
    value = std::lerp(value, 1., trace);
  for (std::size_t i = 0; i < fluxes.size(); ++i)
    flow.fluxes[i] = std::lerp(flow.fluxes[i], fluxes[i], trace);
  return flow;
}

PhaseFlow flow_between(const FlowCells &cells, const PhaseFlow &earlier, PhaseFlow later,
                       double duration, std::optional<PhaseTotals> &totals)
{
  std::vector<double> &fluxes = later.fluxes, volumes = cells.measures();
  std::ranges::transform(fluxes, earlier.fluxes, fluxes.begin(),
                         [](double a, double b) { return std::midpoint(a, b); });
  later.storage.resize(volumes.size());
  for (std::size_t parent = 0; parent < volumes.size(); ++parent) {
    later.storage[parent] =
        (earlier.fractions[parent] - later.fractions[parent]) * volumes[parent] / duration;
    volumes[parent] *= later.fractions[parent];
  }
  std::vector<std::size_t> open;
  for (std::size_t side = 0; side < cells.n_sides(); ++side)
    if (cells.patches[side] != no_index)
      open.push_back(side);
  if (!totals)
    totals = add_up(cells, later, volumes, open);
  const auto [surplus, crossing, total] = *totals;
  // The openings take it, as far as their flow keeps its direction. The rest is the solver's own
  // loss.
  const double passed = std::clamp(surplus, -crossing / 2, crossing / 2);
  for (const std::size_t side : open)
    fluxes[side] += crossing > 0 ? passed * std::abs(fluxes[side]) / crossing : 0;
  for (std::size_t parent = 0; parent < volumes.size(); ++parent)
    later.storage[parent] -= (surplus - passed) * volumes[parent] / total;
  return later;
}
} // namespace levee::mesh
