// The bounds of each cell's mean.
#include <levee/correction/limiting/local_bounds.h>

#include <levee/base/column.h>

namespace levee::correction
{
namespace
{
/// Bounds that spread too slowly block transport, silently. They go twice as far as the flow, and
/// to where diffusion from a jump has fallen to 1e-8.
constexpr double flow_reach = 2, diffusion_reach = 8;
/// A cell that takes values from farther away takes those of all cells.
constexpr int most_rings = 48;
/// A rate at a point can be so many times that which the samples of its cell show.
constexpr double rate_margin = 2;

using Pair = Column<2>;

Pair larger(const Pair &a, const Pair &b)
{
  return a > b ? a : b;
}
} // namespace

BoundSpreader::BoundSpreader(const modal::Operator &op, std::span<const double> inertias,
                             double step)
    : op_(op), inertias_(inertias), step_(step), all_round_(inertias.size())
{
  std::vector<std::uint8_t> rings(inertias.size());
  const mesh::WholeCells &cells = op.space.cells;
  std::array<double, 2> largest{};
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    const double half_step = 0.5 * step / inertias[cell];
    const double all_round = 1 + diffusion_reach * std::sqrt(half_step * op.conductances[cell]);
    const double reach = all_round + flow_reach * half_step * op.flow.throughput[cell];
    const auto count = [](double rings) {
      return static_cast<std::uint8_t>(std::min(rings + 0.5, most_rings + 1.));
    };
    rings[cell] = count(reach);
    all_round_[cell] = count(all_round);
    largest = {std::max(largest[0], reach),
               std::max(largest[1], rings[cell] > most_rings ? 0. : rings[cell])};
  }
  by_rings_.fill(most_rings + 2, [&](const auto &add) {
    for (Index cell = 0; cell < cells.n_owned; ++cell)
      add(rings[cell], cell);
  });
  cells.ranks.max_each(largest);
  longest_reach_ = largest[0];
  n_rings_ = static_cast<int>(largest[1]);

  if (op.rates.reaction == 0 && op.rates.drift == 0)
    return;
  exponents_.resize(2 * std::size_t{cells.size()});
  for (std::size_t cell = 0; cell < cells.n_owned; ++cell) {
    const Range decay = op.terms.decay.empty() ? Range{0, 0} : op.terms.decay[cell];
    const double drift = op.drifts.empty() ? 0 : op.drifts[cell],
                 factor = rate_margin * step / inertias[cell];
    exponents_[2 * cell] = factor * (std::max(decay.high, 0.) + std::max(drift, 0.));
    exponents_[2 * cell + 1] = -factor * (std::min(decay.low, 0.) + std::min(drift, 0.));
  }
  dilate(exponents_);
}

void BoundSpreader::dilate(std::vector<double> &pairs) const
{
  const mesh::WholeCells &cells = op_.space.cells;
  const auto at = [&](Index cell) { return load<2>(&pairs[2 * std::size_t{cell}]); };
  if (longest_reach_ >= most_rings) {
    Pair all{-infinity, -infinity};
    for (Index cell = 0; cell < cells.n_owned; ++cell)
      all = larger(all, at(cell));
    std::array ends{all[0], all[1]};
    cells.ranks.max_each(ends);
    for (const Index cell : by_rings_[most_rings + 1])
      std::ranges::copy(ends, &pairs[2 * std::size_t{cell}]);
  }
  // A cell takes part in the last rings. So a slow cell sees all that has reached a fast neighbour.

  std::vector<Index> active, merged;
  std::vector<double> next(pairs.size());
  for (int ring = n_rings_; ring > 0; --ring) {
    cells.halo.update(pairs, 2);
    merged.clear();
    std::ranges::merge(active, by_rings_[ring], std::back_inserter(merged));
    active.swap(merged);
    for (std::size_t k = 0; k < active.size(); ++k) {
      const Index cell = active[k];
      Pair own = at(cell);
      if (all_round_[cell] >= ring)
        for (const Index other : cells.neighbors(cell))
          own = larger(own, at(other));
      else
        for (const Index other : op_.upstream[cell])
          own = larger(own, at(other));
      store<2>(own, &next[2 * k]);
    }
    for (std::size_t k = 0; k < active.size(); ++k)
      store<2>(load<2>(&next[2 * k]), &pairs[2 * std::size_t{active[k]}]);
  }
}

Range BoundSpreader::spread(const modal::Load &load, const Range &global,
                            std::vector<Range> &bounds) const
{
  constexpr double largest_exponent = 200; // far from an overflow
  const mesh::WholeCells &cells = op_.space.cells;
  for (const auto &[cell, values] : load.values)
    bounds[cell].include(values);
  const auto dilated = [&](const auto &range_of) {
    std::vector<double> pairs(2 * std::size_t{cells.size()});
    for (std::size_t cell = 0; cell < cells.n_owned; ++cell) {
      pairs[2 * cell] = -range_of(cell).low;
      pairs[2 * cell + 1] = range_of(cell).high;
    }
    dilate(pairs);
    return pairs;
  };
  const std::vector<double> ends = dilated([&](std::size_t cell) { return bounds[cell]; });
  const std::vector<double> pushes =
      !cells.ranks.any(!load.pushes.empty())
          ? std::vector<double>()
          : dilated([&](std::size_t cell) {
              const double factor = rate_margin * step_ / inertias_[cell];
              return load.pushes.empty()
                         ? Range{0, 0}
                         : Range{factor * load.pushes[cell].low, factor * load.pushes[cell].high};
            });
  Range all;
  for (std::size_t cell = 0; cell < cells.n_owned; ++cell) {
    std::array own{ends[2 * cell], ends[2 * cell + 1]};
    for (const std::size_t end : {0, 1}) {
      // Decay draws a value toward zero, and growth away from it. At worst, decay acts before the
      // sources, and growth after.
      if (!exponents_.empty() && own[end] < 0)
        own[end] *= std::exp(-exponents_[2 * cell]);
      own[end] += pushes.empty() ? 0 : pushes[2 * cell + end];
      if (!exponents_.empty() && own[end] > 0)
        own[end] *= std::exp(std::min(exponents_[2 * cell + 1], largest_exponent));
    }
    all.include(bounds[cell] = {std::clamp(-own[0], global.low, global.high),
                                std::clamp(own[1], global.low, global.high)});
  }
  return cells.ranks.unite(all);
}

void bound_by_polynomials(const Basis &basis, State &state)
{
  for (Index cell = 0; cell < state.bounds.size(); ++cell) {
    const double *own = &state.coefficients[std::size_t{cell} * basis.size()];
    const double spread = basis.reach(cell) * slope_norm(own, basis.size());
    state.bounds[cell] = {own[0] - spread, own[0] + spread};
  }
}

void forget_far_values(const Basis &basis, State &state)
{
  for (Index cell = 0; cell < state.bounds.size(); ++cell) {
    const double *own = &state.coefficients[std::size_t{cell} * basis.size()];
    const double spread = near_values(basis, cell, own).width() / 2;
    const double mean = std::clamp(own[0], state.progress.bounds.low, state.progress.bounds.high);
    Range &bounds = state.bounds[cell];
    bounds = {std::clamp(bounds.low, mean - spread, mean),
              std::clamp(bounds.high, mean, mean + spread)};
  }
}
} // namespace levee::correction
