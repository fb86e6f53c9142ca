// Integrates stiff reactions at a point, and keeps species positive.
#include <levee/reactions/kinetics.h>

#include <levee/base/strings.h>
#include <levee/base/vectorize.h>
#include <levee/error.h>

namespace levee
{
namespace
{
/// So many sites stay in the cache.
constexpr Index block_size = 256;
constexpr int most_rounds = 100000;
/// Of a species' size: errors in smaller values count as in this one.
constexpr double least_value = 1e-2;
constexpr double round_off = 1e-16;

Stoichiometry reduce(std::span<const Reaction> reactions)
{
  Stoichiometry result;
  for (const Reaction &reaction : reactions)
    result.add(reaction.coefficients);
  return result;
}

LEVEE_KERNEL void add_to(Values &sum, double factor, const Values &part)
{
  compute(sum, part.size(), [&](std::size_t p) { return sum[p] + factor * part[p]; });
}
} // namespace

Kinetics::Kinetics(int dimension, const Mixture &mixture, PointBatch sites,
                   double relative_tolerance)
    : mixture_(mixture), laws_(dimension, mixture, std::move(sites)),
      tolerance_(relative_tolerance), stoichiometry_(reduce(mixture.reactions)),
      values_(mixture.species.size()), yields_(values_), trial_(values_)
{
  matrix_.resize(pivots_.size() * pivots_.size());
  amounts_.resize(pivots_.size());
  stages_.fill(amounts_);
  find_pattern();
}

void Kinetics::find_pattern()
{
  const std::size_t n = pivots_.size();
  std::vector<bool> is_filled(n * n);
  for (std::size_t r = 0; r < mixture_.reactions.size(); ++r) {
    const Reaction &reaction = mixture_.reactions[r];
    for (std::size_t k = 0; k < reaction.arguments.size(); ++k)
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j)
          if (const double factor =
                  reaction.coefficients[pivots_[i]] * basis_[j][reaction.arguments[k]];
              factor != 0) {
            terms_.push_back({r, k, i * n + j, factor});
            is_filled[i * n + j] = true;
          }
  }
  below_.resize(n);
  right_.resize(n);
  for (std::size_t k = 0; k < n; ++k) {
    for (std::size_t other = k + 1; other < n; ++other) {
      if (is_filled[other * n + k])
        below_[k].push_back(other);
      if (is_filled[k * n + other])
        right_[k].push_back(other);
    }
    for (const std::size_t i : below_[k])
      for (const std::size_t j : right_[k])
        is_filled[i * n + j] = true;
  }
}

void Kinetics::gather(const Fields &fields, bool has_yields)
{
  for (std::size_t s = 0; s < values_.size(); ++s) {
    compute(values_[s], sites_.size(), [&](std::size_t p) { return fields.u[s][sites_[p]]; });
    if (has_yields)
      compute(yields_[s], sites_.size(),
              [&](std::size_t p) { return fields.yields[s][sites_[p]]; });
  }
}

void Kinetics::drop_idle_sites(const Fields &fields, double duration)
{
  laws_.evaluate(values_, rates_);
  errors_.assign(sites_.size(), 0);
  for (std::size_t r = 0; r < rates_.size(); ++r)
    for (std::size_t s = 0; s < values_.size(); ++s)
      if (const double made = mixture_.reactions[r].coefficients[s] * duration / fields.sizes[s];
          made != 0)
        for (std::size_t p = 0; p < sites_.size(); ++p)
          errors_[p] += std::abs(made * rates_[r][p] * fields.yields[s][sites_[0] + p]);
  // A reaction takes back what transport has overdrawn.
  for (std::size_t s = 0; s < values_.size(); ++s)
    for (std::size_t p = 0; p < sites_.size() && mixture_.species[s].is_consumed; ++p)
      errors_[p] += values_[s][p] < -round_off * fields.sizes[s] ? 1 : 0;
  std::erase_if(sites_,
                [&, first = sites_[0]](Index a) { return errors_[a - first] <= 0.1 * round_off; });
}

/// LU of 2 / step - J. A zero pivot gives NaN, and so a shorter step.
void Kinetics::factorize()
{
  const std::size_t n = pivots_.size(), size = sites_.size();
  for (std::size_t k = 0; k < n; ++k) {
    compute(matrix_[k * n + k], size, [&](std::size_t p) { return 2 / steps_[p]; });
    for (const std::size_t i : below_[k])
      matrix_[i * n + k].assign(size, 0);
    for (const std::size_t j : right_[k])
      matrix_[k * n + j].assign(size, 0);
  }
  for (const Term &term : terms_) {
    const Values &slope = laws_.slope(term.reaction, term.argument),
                 &yield = yields_[mixture_.reactions[term.reaction].arguments[term.argument]];
    Values &entry = matrix_[term.entry];
    compute(entry, size,
            [&](std::size_t p) { return entry[p] - term.factor * slope[p] * yield[p]; });
  }
  for (std::size_t k = 0; k < n; ++k) {
    Values &pivot = matrix_[k * n + k];
    compute(pivot, size, [&](std::size_t p) { return 1 / pivot[p]; });
    for (const std::size_t i : below_[k]) {
      Values &factor = matrix_[i * n + k];
      compute(factor, size, [&](std::size_t p) { return factor[p] * pivot[p]; });
      for (const std::size_t j : right_[k]) {
        Values &entry = matrix_[i * n + j];
        const Values &above = matrix_[k * n + j];
        compute(entry, size, [&](std::size_t p) { return entry[p] - factor[p] * above[p]; });
      }
    }
  }
}

void Kinetics::solve(Columns &stage) const
{
  const std::size_t n = pivots_.size(), size = sites_.size();
  const auto subtract = [&](std::size_t i, std::size_t j) {
    compute(stage[i], size,
            [&](std::size_t p) { return stage[i][p] - matrix_[i * n + j][p] * stage[j][p]; });
  };
  for (std::size_t j = 0; j < n; ++j)
    for (const std::size_t i : below_[j])
      subtract(i, j);
  for (std::size_t i = n; i-- > 0;) {
    for (const std::size_t j : right_[i])
      subtract(i, j);
    compute(stage[i], size, [&](std::size_t p) { return stage[i][p] * matrix_[i * n + i][p]; });
  }
}

void Kinetics::add_rates(Columns &stage) const
{
  for (std::size_t r = 0; r < rates_.size(); ++r)
    for (std::size_t i = 0; i < pivots_.size(); ++i)
      if (const double made = mixture_.reactions[r].coefficients[pivots_[i]]; made != 0)
        add_to(stage[i], made, rates_[r]);
}

void Kinetics::move_by(const Columns &amounts)
{
  for (std::size_t s = 0; s < values_.size(); ++s) {
    Values &own = trial_[s];
    own.assign(sites_.size(), 0);
    for (std::size_t i = 0; i < pivots_.size(); ++i)
      if (basis_[i][s] != 0)
        add_to(own, basis_[i][s], amounts[i]);
    compute(own, own.size(), [&](std::size_t p) { return values_[s][p] + yields_[s][p] * own[p]; });
  }
}

void Kinetics::attempt(std::span<const double> sizes)
{
  // By stage: the weights of the earlier ones in its right side; and its own in the next point.
  constexpr std::array<std::array<double, 3>, 4> earlier{{{}, {4}, {1, -1}, {1, -1, -8. / 3}}};
  constexpr std::array<double, 4> advance{2, 0, 1, 1};
  const std::size_t size = sites_.size();
  laws_.linearize(values_, sizes, rates_);
  factorize();
  for (Values &amount : amounts_)
    amount.assign(size, 0);
  for (std::size_t k = 0; k < stages_.size(); ++k) {
    if (k >= 2) {
      move_by(amounts_);
      laws_.extrapolate(trial_, rates_);
    }
    Columns &stage = stages_[k];
    for (std::size_t i = 0; i < pivots_.size(); ++i) {
      stage[i].assign(size, 0);
      for (std::size_t j = 0; j < k; ++j)
        add_to(stage[i], earlier[k][j], stages_[j][i]);
      compute(stage[i], size, [&](std::size_t p) { return stage[i][p] / steps_[p]; });
    }
    add_rates(stage);
    solve(stage);
    for (std::size_t i = 0; i < pivots_.size(); ++i)
      add_to(amounts_[i], advance[k], stage[i]);
  }
  // The last stage is the estimate of the error.
  move_by(stages_.back());
  errors_.assign(size, 0);
  for (std::size_t s = 0; s < values_.size(); ++s)
    for (std::size_t p = 0; p < size; ++p)
      errors_[p] += std::abs(trial_[s][p] - values_[s][p]) /
                    (tolerance_ * (std::abs(values_[s][p]) + least_value * sizes[s]));
  move_by(amounts_);
}

/// A step can overdraw a species within its tolerance. Then a reaction that changes this species
/// runs a little the other way, as far as its other species allow. That keeps all invariants.
bool Kinetics::settle(std::size_t p, std::span<const double> sizes)
{
  // Transport may hand over a negative amount. Only a fast reaction then brings it close to zero.
  bool has_limits = true;
  for (std::size_t s = 0; s < values_.size(); ++s)
    has_limits &= !mixture_.species[s].reacts() || values_[s][p] >= -10 * round_off * sizes[s];
  const auto limits = [&](std::size_t s) {
    const Problem &species = mixture_.species[s];
    const double start = values_[s][p];
    return !has_limits && species.reacts()
               ? Range{0, infinity}
               : Range{species.is_consumed ? std::min(0., start) : start,
                       species.is_produced ? infinity : std::max(0., start)};
  };
  for (std::size_t s = 0; s < values_.size(); ++s) {
    const Range own = limits(s);
    double &value = trial_[s][p];
    const double target = std::clamp(value, own.low, own.high);
    if (value == target)
      continue;
    const bool is_close = std::abs(value - target) <= tolerance_ * least_value * sizes[s];
    for (const Reaction &reaction : mixture_.reactions) {
      if (reaction.coefficients[s] == 0 || value == target || !is_close)
        continue;
      const double extent = (target - value) / (reaction.coefficients[s] * yields_[s][p]);
      double fraction = 1;
      for (std::size_t t = 0; t < values_.size(); ++t)
        if (const double change = extent * reaction.coefficients[t] * yields_[t][p];
            change != 0 && t != s)
          fraction =
              std::min(fraction,
                       std::max(0., ((change > 0 ? limits(t).high : limits(t).low) - trial_[t][p]) /
                                        change));
      for (std::size_t t = 0; t < values_.size(); ++t)
        trial_[t][p] =
            t == s && fraction == 1
                ? target
                : trial_[t][p] + fraction * extent * reaction.coefficients[t] * yields_[t][p];
    }
    if (has_limits && std::abs(value - target) > 10 * round_off * sizes[s])
      return false;
  }
  return true;
}

void Kinetics::conclude(Fields &fields, double duration)
{
  constexpr double safety = 0.9, most_shrinkage = 0.05, most_growth = 8;
  std::size_t n_left = 0;
  for (std::size_t p = 0; p < sites_.size(); ++p) {
    const bool is_accepted = errors_[p] <= 1 && settle(p, fields.sizes);
    for (std::size_t s = 0; s < values_.size() && is_accepted; ++s)
      fields.u[s][sites_[p]] = trial_[s][p];
    const double remaining = remaining_[p] - (is_accepted ? steps_[p] : 0);
    if (remaining <= 0)
      continue;
    const double factor = std::isnan(errors_[p])
                              ? most_shrinkage
                              : std::clamp(safety / std::cbrt(errors_[p]), most_shrinkage,
                                           is_accepted ? most_growth : 0.5);
    if (!(factor * steps_[p] > 1e-40 * duration))
      throw RunError("", cat("The reactions run away near ", laws_.describe(sites_[p]),
                             ". Check the rates for growth without limit."));
    sites_[n_left] = sites_[p];
    steps_[n_left] = std::min(factor * steps_[p], remaining);
    remaining_[n_left++] = remaining;
  }
  sites_.resize(n_left);
}

void Kinetics::advance(const StepTimes &times, Fields &fields)
{
  const double duration = times.span.to - times.span.from;
  for (Index first = 0; first < laws_.n_sites(); first += block_size) {
    sites_.resize(std::min(block_size, laws_.n_sites() - first));
    std::iota(sites_.begin(), sites_.end(), first);
    laws_.select(sites_, times);
    gather(fields, false);
    drop_idle_sites(fields, duration);
    steps_.assign(sites_.size(), duration);
    remaining_ = steps_;
    for (int round = 0; !sites_.empty(); ++round) {
      if (round == most_rounds)
        throw RunError("", cat("The reactions near ", laws_.describe(sites_[0]), " need over ",
                               most_rounds,
                               " steps within one step of the transport. Make rates that jump "
                               "continuous, or shorten Time/Step."));
      laws_.select(sites_, times);
      gather(fields, true);
      attempt(fields.sizes);
      conclude(fields, duration);
    }
  }
}
} // namespace levee
