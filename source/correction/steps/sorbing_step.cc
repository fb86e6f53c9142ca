// Finds the secants of an isotherm for one step.
#include <levee/correction/steps/sorbing_step.h>

namespace levee::correction
{
namespace
{
/// After so many tries, only the bounds count. After twice as many, all secants are safe ones.
constexpr int free_tries = 4;
} // namespace

SorbingStep::SorbingStep(const Isotherm &isotherm, const State &state,
                         std::vector<double> capacities, double time, double tolerance)
    : isotherm_(isotherm), capacities_(std::move(capacities)), time_(time), tolerance_(tolerance),
      bounds_(state.progress.bounds), old_(isotherm.means(state)), amounts_(isotherm.amounts(old_))
{
  values_ = state.progress.data;
  for (const double mean : old_)
    values_.include(mean);
  values_ = isotherm.ranks().unite(values_);
  size_ = values_.magnitude();
  safe_secants_ = flattest_secants(bounds_);
  secants_ = flattest_secants(values_); // no front is faster than with these
}

Values SorbingStep::secants_between(const Values &starts, const Values &amounts,
                                    Values values) const
{
  constexpr double least_rise = 1e-7; // of the size: a shorter secant would be round-off
  const double least = least_rise * size_ + 1e-100;
  for (std::size_t cell = 0; cell < values.size(); ++cell)
    values[cell] =
        starts[cell] + std::copysign(std::max(std::abs(values[cell] - starts[cell]), least),
                                     values[cell] - starts[cell]);
  const std::vector<double> &volumes = isotherm_.volumes(time_);
  Values secants = isotherm_.amounts(values);
  for (std::size_t cell = 0; cell < values.size(); ++cell)
    secants[cell] = std::max(
        volumes[cell] * (secants[cell] - amounts[cell]) / (values[cell] - starts[cell]), 0.);
  return secants;
}

Values SorbingStep::flattest_secants(const Range &range) const
{
  Values least(old_.size(), size_ > 0 ? infinity : 0);
  for (const double end : {range.low, range.high})
    if (std::isfinite(end))
      std::ranges::transform(least, secants_to(Values(old_.size(), end)), least.begin(),
                             [](double a, double b) { return std::min(a, b); });
  return least;
}

bool SorbingStep::accepts(const State &tried)
{
  constexpr double round_off = 1e-14;
  const Values linear = isotherm_.means(tried);
  Values gains, targets;
  compute(gains, old_.size(), [&](std::size_t cell) {
    return (capacities_[cell] + secants_[cell]) * (linear[cell] - old_[cell]);
  });
  means_ = isotherm_.share(old_, gains, capacities_, time_);
  compute(targets, old_.size(),
          [&](std::size_t cell) { return std::clamp(means_[cell], bounds_.low, bounds_.high); });
  size_ = std::max(size_, isotherm_.ranks().max(largest_size(targets)));
  const Values better = secants_to(targets);

  std::array<double, 3> sums{};
  auto &[moved, misplaced, n_outside] = sums;
  for (std::size_t cell = 0; cell < old_.size(); ++cell) {
    moved += std::abs(gains[cell]);
    misplaced += (capacities_[cell] + std::min(secants_[cell], better[cell])) *
                 std::abs(means_[cell] - linear[cell]);
    n_outside += std::abs(means_[cell] - targets[cell]) > round_off * size_ &&
                         secants_[cell] > safe_secants_[cell]
                     ? 1
                     : 0;
  }
  isotherm_.ranks().sum_each(sums);
  if (++n_tries_; n_outside == 0 && (misplaced <= tolerance_ * moved || n_tries_ >= free_tries))
    return true;
  for (std::size_t cell = 0; cell < old_.size(); ++cell)
    if (n_tries_ < free_tries)
      secants_[cell] = better[cell];
    else if (n_tries_ >= 2 * free_tries || means_[cell] != targets[cell])
      secants_[cell] = std::min(secants_[cell], safe_secants_[cell]);
  return false;
}

double SorbingStep::lasting_fraction() const
{
  constexpr int order =
      4; // of the error in the step, which may then grow by the ratio of the speeds
  Values ends;
  compute(ends, old_.size(),
          [&](std::size_t cell) { return means_[cell] > old_[cell] ? values_.high : values_.low; });
  // The capacities of the values that have left the cell, and of those that are coming.
  const Values ahead = secants_to(old_),
               behind = secants_between(ends, isotherm_.amounts(ends), ends);
  std::array<double, 2> sums{};
  for (std::size_t cell = 0; cell < old_.size(); ++cell) {
    const double change = std::pow(means_[cell] - old_[cell], 2),
                 speeds = std::min(
                     (capacities_[cell] + behind[cell]) / (capacities_[cell] + ahead[cell]), 1.);
    sums = {sums[0] + change * std::pow(speeds, order), sums[1] + change};
  }
  isotherm_.ranks().sum_each(sums);
  return sums[1] > 0 ? sums[0] / sums[1] : 1;
}
} // namespace levee::correction
