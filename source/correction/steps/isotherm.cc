// Evaluates and inverts an isotherm.
#include <levee/correction/steps/isotherm.h>

#include <levee/base/strings.h>
#include <levee/correction/limiting/cell_points.h>
#include <levee/error.h>

namespace levee::correction
{
namespace
{
/// The search for one root: regula falsi in its Illinois form (Dowell and Jarratt 1971).
struct Bracket {
  double next() const
  {
    const int near = std::abs(misses[0]) < std::abs(misses[1]) ? 0 : 1;
    return ends[near] +
           (ends[1 - near] - ends[near]) * (misses[near] / (misses[near] - misses[1 - near]));
  }

  void narrow(double value, double miss)
  {
    const int side = (miss < 0) == (misses[0] < 0) ? 0 : 1;
    misses[1 - side] /= std::exchange(last_side, side) == side ? 2 : 1;
    ends[side] = value;
    misses[side] = miss;
  }

  std::array<double, 2> ends, misses;
  int last_side = -1;
};
} // namespace

Isotherm::Isotherm(const modal::Discretization &discretization, std::size_t species)
    : discretization_(discretization), cells_(discretization.space.cells),
      problem_(discretization.mixture.species[species]), centers_(cell_centers(cells_))
{
  at_zero_ = amounts(Values(cells_.n_owned));
}

Values Isotherm::evaluate(std::span<const Index> cells, std::span<const double> values) const
{
  PointBatch points;
  points.resize(cells.size());
  Values sizes(cells.size()), result(cells.size());
  for (std::size_t k = 0; k < cells.size(); ++k) {
    points.set(k, centers_.point(cells[k]));
    points.cell[k] = centers_.cell[cells[k]];
    points.region[k] = centers_.region[cells[k]];
    points.origin[k] = centers_.origin[cells[k]];
    sizes[k] = std::abs(values[k]);
  }
  problem_.sorbing->values = sizes;
  problem_.sorbed->evaluate(points, 0, result, nullptr);
  for (std::size_t k = 0; k < cells.size(); ++k) {
    if (!std::isfinite(result[k]))
      throw InputError(problem_.sorbed->where(),
                       cat("The amount is not finite for u = ", sizes[k], ". Make it finite."));
    // A power has no value below zero, so the isotherm is mirrored there.
    result[k] = values[k] < 0 ? 2 * at_zero_[cells[k]] - result[k] : result[k];
  }
  return result;
}

Values Isotherm::amounts(std::span<const double> values) const
{
  Values result;
  cells_.ranks.together([&] { result = evaluate(all_indices(cells_.n_owned), values); });
  return result;
}

const std::vector<double> &Isotherm::volumes(double time) const
{
  const FieldPointer &weight = discretization_.mixture.weight;
  time = weight && weight->depends_on_time() ? time : 0;
  if (time != time_of_volumes_) {
    const modal::Space &space = discretization_.space;
    volumes_ = weight ? modal::integrate_capacity(space, space.cell_chunks, *weight, time)
                      : cells_.measure;
    volumes_.resize(cells_.n_owned);
    time_of_volumes_ = time;
  }
  return volumes_;
}

Values Isotherm::share(std::span<const double> old, std::span<const double> gains,
                       std::span<const double> capacities, double time) const
{
  // Of the mass of a cell, and of the most that any cell holds for its volume.
  constexpr double round_off = 4e-16, negligible = 1e-18;
  constexpr int most_rounds = 200;
  const std::vector<double> &solid = volumes(time);
  const Values before = amounts(old);
  const auto size_of = [&](Index cell) {
    return std::abs(capacities[cell] * old[cell]) + std::abs(solid[cell] * before[cell]) +
           std::abs(gains[cell]);
  };
  double fullest = 0;
  for (Index cell = 0; cell < cells_.n_owned; ++cell)
    fullest = std::max(fullest, size_of(cell) / solid[cell]);
  fullest = cells_.ranks.max(fullest);
  const auto slack = [&](Index cell) {
    return round_off * size_of(cell) + negligible * fullest * solid[cell];
  };

  Values found(old.begin(), old.end()), trials;
  std::vector<Index> open = all_indices(cells_.n_owned);
  std::erase_if(open, [&](Index cell) {
    return std::abs(gains[cell]) <= negligible * fullest * solid[cell];
  });
  std::vector<Bracket> brackets(cells_.n_owned);
  cells_.ranks.together([&] {
    for (int round = 0; round < most_rounds && !open.empty(); ++round) {
      // The value goes no further than if the water took all.
      compute(trials, open.size(), [&](std::size_t k) {
        return round == 0 ? old[open[k]] + gains[open[k]] / capacities[open[k]]
                          : brackets[open[k]].next();
      });
      const Values sorbed = evaluate(open, trials);
      std::vector<Index> still_open;
      for (std::size_t k = 0; k < open.size(); ++k) {
        const Index cell = open[k];
        const double miss = capacities[cell] * (trials[k] - old[cell]) +
                            solid[cell] * (sorbed[k] - before[cell]) - gains[cell];
        if (round == 0 && (gains[cell] > 0 ? -miss : miss) > 1e6 * slack(cell))
          throw InputError(problem_.sorbed->where(),
                           cat("The amount falls between u = ", std::min(old[cell], trials[k]),
                               " and ", std::max(old[cell], trials[k]),
                               ". Give an isotherm that rises with u."));
        const bool has_moved = std::exchange(found[cell], trials[k]) != trials[k];
        if (std::abs(miss) <= slack(cell) || !has_moved || (round == 0 && miss * gains[cell] < 0))
          continue;
        if (round == 0)
          brackets[cell] = {{old[cell], trials[k]}, {-gains[cell], miss}};
        else
          brackets[cell].narrow(trials[k], miss);
        still_open.push_back(cell);
      }
      open = std::move(still_open);
    }
  });
  return found;
}

Values Isotherm::means(const State &state) const
{
  Values result;
  compute(result, cells_.n_owned,
          [&](std::size_t cell) { return state.coefficients[cell * discretization_.space.size]; });
  return result;
}

void Isotherm::set_means(std::span<const double> values, State &state) const
{
  const Range &global = state.progress.bounds;
  for (std::size_t cell = 0; cell < values.size(); ++cell) {
    state.coefficients[cell * discretization_.space.size] = values[cell];
    state.bounds[cell].include(std::clamp(values[cell], global.low, global.high));
  }
  cells_.halo.update(state.coefficients, discretization_.space.size);
}

void Isotherm::settle(std::span<const double> old, std::span<const double> capacities, double time,
                      State &state) const
{
  Values gains = means(state);
  for (std::size_t cell = 0; cell < gains.size(); ++cell)
    gains[cell] = capacities[cell] * (gains[cell] - old[cell]);
  set_means(share(old, gains, capacities, time), state);
}
} // namespace levee::correction
