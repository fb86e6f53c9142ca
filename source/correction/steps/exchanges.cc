// The mass that cells exchange in a step.
#include <levee/correction/steps/exchanges.h>

namespace levee::correction
{
Exchanges::Exchanges(const modal::Discretization &discretization, const ReactingPoints &points)
    : discretization_(discretization), points_(points), cells_(discretization.space.cells),
      laws_(cells_.mesh.dimension, discretization.mixture, cell_centers(cells_))
{
  const Mixture &mixture = discretization.mixture;
  for (const NetReaction &reaction : find_net_reactions(mixture)) {
    std::array<std::vector<std::size_t>, 2> involved; // immobile, and mobile
    for (std::size_t s = 0; s < reaction.made.size(); ++s)
      if (reaction.made[s] != 0)
        involved[mixture.species[s].is_mobile ? 1 : 0].push_back(s);
    if (!involved[0].empty() && involved[1].size() == 1)
      exchanges_.push_back({reaction.consuming(involved[1][0]), involved[1][0]});
  }
}

Exchanges::Tangent Exchanges::linearize(const Exchange &exchange, const Columns &values,
                                        std::span<const double> sizes)
{
  Columns rates;
  laws_.linearize(values, sizes, rates);
  const NetTangent net(discretization_.mixture, exchange, laws_, rates);
  Tangent tangent{net.rate, Values(cells_.n_owned), Values(cells_.n_owned)};
  for (const auto &[s, slopes] : net.slopes)
    for (Index cell = 0; cell < cells_.n_owned; ++cell)
      (s == exchange.mobile ? tangent.forward : tangent.backward)[cell] -=
          slopes[cell] * exchange.made[s] * points_.mean_yield(s, cell);
  return tangent;
}

void Exchanges::set_capacities(Exchange &exchange, const Tangent &tangent,
                               std::span<const double> ratios, double step,
                               const Range &range) const
{
  const std::vector<double> &capacities = discretization_.op(exchange.mobile).capacities[1];
  exchange.capacities.assign(cells_.n_owned, 0);
  for (Index cell = 0; cell < cells_.n_owned; ++cell) {
    if (!(ratios[cell] > 0))
      continue;
    // For a linear exchange, this gives a pulse the right speed and the right spreading at any
    // step.
    const double half = 0.5 * step * (tangent.forward[cell] + tangent.backward[cell]),
                 lag = std::tanh(half) / half;
    double &own = exchange.capacities[cell] =
        capacities[cell] * (1 - lag) * ratios[cell] / (1 + lag * ratios[cell]);
    for (std::size_t s = 0; s < means_.size(); ++s) {
      const double most_taken =
          -exchange.made[s] *
          ((exchange.made[s] > 0 ? range.low : range.high) - means_[exchange.mobile][cell]);
      if (s != exchange.mobile && most_taken > 0) {
        const auto n_takers =
            static_cast<double>(std::ranges::count_if(exchanges_, [&](const Exchange &other) {
              return other.mobile == exchange.mobile && other.made[s] != 0;
            }));
        own = std::clamp(discretization_.op(s).capacities[1][cell] * means_[s][cell] /
                             (n_takers * most_taken),
                         0., own);
      }
    }
  }
}

std::vector<double> Exchanges::sum_capacities(std::size_t species) const
{
  std::vector<double> sums(cells_.n_owned);
  for (const Exchange &exchange : exchanges_)
    if (exchange.mobile == species)
      std::ranges::transform(sums, exchange.capacities, sums.begin(), std::plus<>());
  return sums;
}

std::vector<double> Exchanges::begin(std::size_t species, std::span<const State> states,
                                     const TimeSpan &span)
{
  constexpr double least_rise = 1e-6; // of the species' size: a shorter secant is the tangent
  const modal::Operator &op = discretization_.op(species);
  const State &state = states[species];
  const double step = span.to - span.from;
  old_ = state.coefficients;
  means_.resize(states.size());
  for (std::size_t s = 0; s < states.size(); ++s)
    compute(means_[s], cells_.n_owned,
            [&](std::size_t cell) { return states[s].coefficients[cell * op.space.size]; });
  const std::vector<double> &sizes = points_.sizes();
  const StepTimes times = discretization_.schedule().times(span);
  laws_.select(all_indices(cells_.n_owned), times);

  std::map<Exchange *, std::pair<Tangent, Values>> found;
  cells_.ranks.together([&] {
    for (Exchange &exchange : exchanges_)
      if (exchange.mobile == species) {
        auto &[tangent, ratios] = found[&exchange] = {linearize(exchange, means_, sizes), {}};
        compute(ratios, cells_.n_owned, [&, &own = tangent](std::size_t cell) {
          return own.backward[cell] > 0 ? own.forward[cell] / own.backward[cell] : 0;
        });
        set_capacities(exchange, tangent, ratios, step,
                       {std::max(state.progress.bounds.low, 0.), 0});
      }
  });
  // A bent isotherm must not take up more than its equilibrium at the bounds. So the slope is at
  // most that of the secants.
  std::vector<double> inertias = sum_capacities(species);
  std::ranges::transform(inertias, op.capacities[1], inertias.begin(), std::plus<>());
  std::vector<Range> bounds = state.bounds;
  const Range range = BoundSpreader(op, inertias, step)
                          .spread(discretization_.load(species), state.progress.bounds, bounds);
  cells_.ranks.together([&] {
    for (auto &[exchange, entry] : found) {
      auto &[tangent, ratios] = entry;
      for (const auto end : {&Range::low, &Range::high}) {
        Columns values = means_;
        compute(values[species], cells_.n_owned,
                [&](std::size_t cell) { return bounds[cell].*end; });
        const Tangent there = linearize(*exchange, values, sizes);
        for (Index cell = 0; cell < cells_.n_owned; ++cell)
          if (const double rise = values[species][cell] - means_[species][cell];
              std::abs(rise) > least_rise * sizes[species] && ratios[cell] > 0 &&
              there.backward[cell] > 0)
            ratios[cell] =
                std::min(ratios[cell], points_.mean_yield(species, cell) *
                                           (there.rate[cell] / there.backward[cell] -
                                            tangent.rate[cell] / tangent.backward[cell]) /
                                           rise);
      }
      set_capacities(*exchange, tangent, ratios, step, range);
    }
  });
  return sum_capacities(species);
}

void Exchanges::end(std::size_t species, std::span<State> states,
                    std::span<std::array<double, 2>> gains) const
{
  const std::size_t n = discretization_.space.size;
  const State &mobile = states[species];
  for (const Exchange &exchange : exchanges_)
    for (std::size_t s = 0; s < states.size() && exchange.mobile == species; ++s) {
      if (exchange.made[s] == 0)
        continue;
      std::array<double, 2> sums{};
      for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
        const double made = exchange.made[s] * exchange.capacities[cell],
                     mass = made * (mobile.coefficients[cell * n] - old_[cell * n]);
        sums = {sums[0] + mass, sums[1] + std::abs(mass)};
        if (s == species) // its transport has had that capacity
          continue;
        const double factor = made / discretization_.op(s).capacities[1][cell];
        double *own = &states[s].coefficients[cell * n];
        for (const double bound : {mobile.bounds[cell].low, mobile.bounds[cell].high})
          states[s].bounds[cell].include(std::clamp(own[0] + factor * (bound - old_[cell * n]),
                                                    states[s].progress.bounds.low,
                                                    states[s].progress.bounds.high));
        for (std::size_t i = 0; i < n; ++i)
          own[i] += factor * (mobile.coefficients[cell * n + i] - old_[cell * n + i]);
      }
      cells_.halo.update(states[s].coefficients, n);
      cells_.ranks.sum_each(sums);
      gains[s] = {gains[s][0] + sums[0], gains[s][1] + sums[1]};
    }
}
} // namespace levee::correction
