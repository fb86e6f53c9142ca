// Reactions at the points of each cell.
#include <levee/correction/steps/reacting_points.h>

namespace levee::correction
{
namespace
{
/// Of Time/Tolerance: the error of one step of the kinetics.
constexpr double kinetic_fraction = 0.01;
} // namespace

ReactingPoints::ReactingPoints(const modal::Discretization &discretization,
                               const StepSettings &settings)
    : discretization_(discretization), space_(discretization.space),
      keeps_bounds_(settings.keeps_bounds), sites_(space_, true),
      kinetics_(space_.mesh.dimension, discretization.mixture, sites_.points,
                kinetic_fraction * settings.tolerance),
      laws_of_means_(space_.mesh.dimension, discretization.mixture, cell_centers(space_.cells)),
      net_reactions_(find_net_reactions(discretization.mixture)),
      remainders_(discretization.mixture.species.size(),
                  Values(std::size_t{space_.cells.n_owned} * space_.size)),
      scaled_(space_.cells.n_owned),
      before_(discretization.mixture.species.size(), Values(sites_.points.size())), after_(before_)
{
  for (Values &values : after_)
    fields_.u.emplace_back(values);
  fields_.yields.resize(after_.size());
}

void ReactingPoints::weigh(double time)
{
  const Mixture &mixture = discretization_.mixture;
  const bool changes = (mixture.weight && mixture.weight->depends_on_time()) ||
                       std::ranges::any_of(mixture.species, [](const Problem &own) {
                         return own.capacity->depends_on_time();
                       });
  if (weighed_at_ == time || (!changes && !std::isnan(weighed_at_)))
    return;
  Values volumes(sites_.points.size(), 1);
  if (mixture.weight)
    evaluate_mean(*mixture.weight, sites_.points, time, volumes);
  for (std::size_t s = 0; s < after_.size(); ++s) {
    Values &weights = weights_[mixture.species[s].capacity.get()], &yields = fields_.yields[s];
    weights.resize(sites_.points.size());
    yields.resize(sites_.points.size());
    evaluate_mean(*mixture.species[s].capacity, sites_.points, time, weights);
    for (Index cell = 0; cell < space_.cells.n_owned; ++cell) {
      // The capacity has been checked only at the quadrature points, so the corners take its mean.
      double capacity = 0, volume = 0;
      for (Index p = sites_.first[cell]; p < sites_.first[cell + 1]; ++p)
        if (sites_.measures[p] > 0) {
          capacity += sites_.measures[p] * weights[p];
          volume += sites_.measures[p] * volumes[p];
        }
      for (Index p = sites_.first[cell]; p < sites_.first[cell + 1]; ++p) {
        yields[p] = sites_.measures[p] > 0 ? volumes[p] / weights[p] : volume / capacity;
        weights[p] = sites_.measures[p] > 0 ? sites_.measures[p] * weights[p] / capacity : 0;
      }
    }
  }
  weighed_at_ = time;
}

void ReactingPoints::spread_out(const ScaledSet &set, std::span<State> states,
                                std::span<const double> sizes)
{
  const std::size_t n = space_.size;
  const modal::Operator &op = discretization_.op(set.species[0]);
  const std::vector<double> &functions = sites_.polynomials(op.basis),
                            &weights = weights_.at(op.problem.capacity.get());
  std::vector<Polynomial> polynomials;
  Index first = 0, end = 0;
  // It leaves them at the points.
  const std::function<Range(const Polynomial &)> deviations = [&](const Polynomial &own) {
    Values &values = before_[set.species[&own - polynomials.data()]];
    Range range;
    double level = 0; // unless the capacity has changed its shape
    for (std::size_t p = first; p < end; ++p)
      level += weights[p] * (values[p] = std::inner_product(&own.slopes[1], own.slopes.data() + n,
                                                            &functions[p * n + 1], 0.));
    for (std::size_t p = first; p < end; ++p)
      range.include(values[p] -= level);
    return range;
  };
  for (Index cell = 0; cell < space_.cells.n_owned; ++cell) {
    first = sites_.first[cell];
    end = sites_.first[cell + 1];
    polynomials.clear();
    for (const std::size_t s : set.species)
      polynomials.emplace_back(states[s], cell, n, sizes[s]);
    const bool is_scaled =
        keeps_bounds_ && scale_into_bounds(set.relations, polynomials, deviations);
    if (is_scaled)
      scaled_.add(cell);
    for (std::size_t k = 0; k < polynomials.size(); ++k) {
      const std::size_t s = set.species[k];
      if (is_scaled || !keeps_bounds_)
        deviations(polynomials[k]);
      for (std::size_t p = first; p < end; ++p)
        after_[s][p] = before_[s][p] += polynomials[k].mean;
      for (std::size_t i = 1; i < n; ++i)
        remainders_[s][cell * n + i] =
            std::exchange(states[s].coefficients[cell * n + i], polynomials[k].slopes[i]) -
            polynomials[k].slopes[i];
    }
  }
}

void ReactingPoints::project(std::size_t s, State &state, std::array<double, 2> &gain,
                             int end) const
{
  const std::size_t n = space_.size;
  const modal::Operator &op = discretization_.op(s);
  const std::vector<double> &polynomials = sites_.polynomials(op.basis),
                            &weights = weights_.at(op.problem.capacity.get());
  const Range &global = state.progress.bounds;
  for (Index cell = 0; cell < space_.cells.n_owned; ++cell) {
    double *own = &state.coefficients[cell * n], change = 0, mean = 0;
    Range made;
    for (std::size_t p = sites_.first[cell]; p < sites_.first[cell + 1]; ++p) {
      made.include(after_[s][p]);
      mean += weights[p] * after_[s][p];
      const double part = weights[p] * (after_[s][p] - before_[s][p]);
      change += part;
      for (std::size_t i = 1; i < n && part != 0; ++i)
        own[i] += part * polynomials[p * n + i];
    }
    state.bounds[cell].include(
        Range{std::max(made.low, global.low), std::min(made.high, global.high)});
    gain = {gain[0] + op.capacities[end][cell] * change,
            gain[1] + op.capacities[end][cell] * std::abs(change)};
    // Where most is gone, a difference would leave only round-off.
    own[0] = std::abs(mean) < 0.5 * std::abs(own[0]) ? mean : own[0] + change;
  }
}

/// They react as small changes of the means would. So a linear reaction does not notice the
/// scaling.
void ReactingPoints::add_remainders(const StepTimes &times, std::span<State> states)
{
  const std::size_t n = space_.size;
  const std::span<const Index> cells = scaled_.streamed();
  Columns changes(states.size());
  for (std::size_t s = 0; s < states.size(); ++s)
    for (const std::size_t cell : cells)
      changes[s].insert(changes[s].end(), &remainders_[s][cell * n], &remainders_[s][cell * n] + n);
  std::vector<double> largest(states.size());
  space_.cells.ranks.together([&] { react_linearly(times, states, cells, changes); });
  for (std::size_t s = 0; s < states.size(); ++s)
    for (const Range &bounds : states[s].bounds)
      largest[s] = std::max(largest[s], 10 * bounds.magnitude());
  space_.cells.ranks.max_each(largest);
  for (std::size_t s = 0; s < states.size(); ++s)
    for (std::size_t k = 0; k < cells.size(); ++k) {
      // Tangents overrate the far end of a chain by many orders of magnitude.
      const double size = slope_norm(&changes[s][k * n], n),
                   fraction = size > largest[s] ? largest[s] / size : 1;
      for (std::size_t i = 1; i < n; ++i)
        states[s].coefficients[cells[k] * n + i] += fraction * changes[s][k * n + i];
    }
}

void ReactingPoints::react_linearly(const StepTimes &times, std::span<const State> states,
                                    std::span<const Index> cells, Columns &changes)
{
  if (cells.empty())
    return;
  const std::size_t n = space_.size, width = changes[0].size() / cells.size();
  const double duration = (times.span.to - times.span.from) / 2;
  Columns means(states.size()), rates;
  for (std::size_t s = 0; s < states.size(); ++s)
    compute(means[s], cells.size(),
            [&](std::size_t k) { return states[s].coefficients[cells[k] * n]; });
  laws_of_means_.select(cells, times);
  laws_of_means_.linearize(means, fields_.sizes, rates);
  // There and back again, for half of the time each: that is of second order.
  for (std::size_t turn = 0, last = 2 * net_reactions_.size() - 1; turn <= last; ++turn) {
    const NetReaction &reaction = net_reactions_[std::min(turn, last - turn)];
    const NetTangent tangent(discretization_.mixture, reaction, laws_of_means_, rates);
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const std::size_t cell = cells[k];
      Coefficients extent{};
      double speed = 0;
      for (const auto &[s, slopes] : tangent.slopes) {
        speed += slopes[k] * reaction.made[s] * mean_yield(s, cell);
        for (std::size_t i = 0; i < width; ++i)
          extent[i] += slopes[k] * changes[s][k * width + i];
      }
      // Growth levels off here as decay does, so that it cannot run away.
      speed = std::abs(speed) + std::numeric_limits<double>::epsilon() / duration;
      const double lasting = -std::expm1(-speed * duration) / speed;
      for (std::size_t s = 0; s < states.size(); ++s)
        for (std::size_t i = 0; i < width && reaction.made[s] != 0; ++i)
          changes[s][k * width + i] += reaction.made[s] * mean_yield(s, cell) * lasting * extent[i];
    }
  }
}

void ReactingPoints::react(double from, double to, bool is_at_start, std::span<State> states,
                           std::span<std::array<double, 2>> gains)
{
  const mesh::WholeCells &cells = space_.cells;
  const StepTimes times = discretization_.schedule().times({from, to, std::midpoint(from, to)});
  std::vector<Range> ranges(states.size());
  for (std::size_t s = 0; s < states.size(); ++s) {
    for (std::size_t cell = 0; cell < cells.n_owned; ++cell)
      ranges[s].include(states[s].coefficients[cell * space_.size]);
    ranges[s] = cells.ranks.unite(ranges[s]);
  }
  fields_.sizes = typical_sizes(ranges);
  std::vector<double> sizes(ranges.size());
  std::ranges::transform(ranges, sizes.begin(), &Range::magnitude);
  const std::vector<ScaledSet> sets = find_scaled_sets(discretization_, states);
  std::vector<std::array<double, 2>> own_gains(states.size());
  cells.ranks.together([&] {
    const FlushDenormals flush;
    weigh(is_at_start ? from : to);
    scaled_.clear();
    for (const ScaledSet &set : sets)
      spread_out(set, states, sizes);

    kinetics_.advance(times, fields_);
    for (std::size_t s = 0; s < states.size(); ++s)
      if (discretization_.mixture.species[s].reacts())
        project(s, states[s], own_gains[s], is_at_start ? 0 : 1);
  });
  add_remainders(times, states);
  for (std::size_t s = 0; s < states.size(); ++s) {
    cells.halo.update(states[s].coefficients, space_.size);
    cells.ranks.sum_each(own_gains[s]);
    gains[s] = {gains[s][0] + own_gains[s][0], gains[s][1] + own_gains[s][1]};
  }
}
} // namespace levee::correction
