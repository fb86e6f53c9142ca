// Scales polynomials toward their means (Zhang and Shu 2010).
#include <levee/correction/limiting/scaling.h>

namespace levee::correction
{
std::vector<ScaledSet> find_scaled_sets(const modal::Discretization &discretization,
                                        std::span<const State> states)
{
  std::vector<ScaledSet> sets;
  for (const SpeciesGroup &group : discretization.groups) {
    std::vector<const double *> means;
    for (const std::size_t s : group)
      means.push_back(states[s].coefficients.data());
    const Relations relations(discretization.space.cells, means, discretization.space.size,
                              yields_of(discretization.mixture, group));
    for (SpeciesGroup &set : sets_of(group.size(), relations)) {
      std::ranges::transform(set, set.begin(), [&](std::size_t member) { return group[member]; });
      sets.push_back({std::move(set), relations});
    }
  }
  return sets;
}

bool scale_into_bounds(const Relations &relations, std::span<Polynomial> polynomials,
                       const std::function<Range(const Polynomial &)> &deviations)
{
  constexpr int n_passes = 4;
  const auto fraction_of = [&](const Polynomial &own) {
    return fraction_within(own.bounds, own.size, own.mean, deviations(own));
  };
  for (int pass = 0; pass < n_passes && !relations.empty(); ++pass) {
    bool has_scaled = false;
    for (std::size_t s = 0; s < polynomials.size(); ++s) {
      const double fraction = fraction_of(polynomials[s]);
      if (fraction == 1)
        continue;
      has_scaled = true;
      std::vector<double> rooms;
      for (const Polynomial &own : polynomials) {
        const Range range = deviations(own);
        rooms.push_back(std::min(own.bounds.high - own.mean - range.high,
                                 own.mean + range.low - own.bounds.low));
      }
      const std::vector<double> changes =
          relations.make_up(s, (1 - fraction) * deviations(polynomials[s]).magnitude(), rooms);
      const Coefficients slopes = polynomials[s].slopes;
      for (std::size_t other = 0; other < polynomials.size(); ++other)
        for (std::size_t i = 1; i < slopes.size(); ++i)
          polynomials[other].slopes[i] -= changes[other] * (1 - fraction) * slopes[i];
    }
    if (!has_scaled)
      return pass > 0;
  }
  // Scaling all alike always works.
  double fraction = 1;
  for (const Polynomial &own : polynomials)
    fraction = std::min(fraction, fraction_of(own));
  for (Polynomial &own : polynomials)
    for (std::size_t i = 1; i < own.slopes.size() && fraction < 1; ++i)
      own.slopes[i] *= fraction;
  return fraction < 1 || !relations.empty();
}
} // namespace levee::correction
