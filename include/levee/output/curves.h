// What the summary reads off a run's curves: mixing times and residence times.
#pragma once

#include <levee/output/monitors.h>

namespace levee::output
{
struct ResidenceTime {
  double mean, variance;
  double recovery; ///< of a pulse: the fraction of its mass. Of a step: of its height.
  bool is_pulse;
};

/// Running sums, so that no curve is kept. A checkpoint stores them.
class Curves
{
public:
  /// After each step, and at the start.
  void add(const Model &model, const mesh::Groups &groups,
           const std::vector<std::vector<MonitorFigures>> &monitors);

  /// From the start until the variation falls below 5 % for good. Nothing if it has not.
  std::optional<double> mixing_time(const std::string &monitor, const std::string &species) const;
  /// By outlet. Empty unless the input has been a pulse or a step.
  std::map<std::string, ResidenceTime> residence_times(const std::string &species) const;

  /// By species and name. The order of the numbers is part of the checkpoint's format.
  template <std::size_t n>
  using Sums = std::map<std::string, std::map<std::string, std::array<double, n>>>;
  Sums<3> mixing;
  Sums<12> outlets; ///< the one without a name is all that enters
};
} // namespace levee::output
