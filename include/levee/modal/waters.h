// Follows a species through wells with several screens, streams and lakes. Each is one mixed cell.
#pragma once

#include <levee/model/progress.h>
#include <levee/problem/sources.h>

namespace levee::modal
{
/// What the waters do in one step, if they get so much from the aquifer.
struct Routing {
  /// Makes up for the difference to what they have truly got, in later steps. So no mass is lost.
  void commit(std::span<const double> true_intakes, Progress &progress) const;

  double step = 0;
  std::vector<double> intakes;               ///< mass in unit time
  std::vector<double> means;                 ///< over the step: the value of what each gives
  std::vector<std::array<double, 2>> states; ///< at its end, as Progress::waters
};

/// A step of no length is a steady state. Values keep the @p bounds, unless the waters' own data or
/// their evaporation lead beyond. It does not communicate, and may refuse the flow.
Routing route(const Problem &problem, const StepTimes &times, const Progress &progress,
              std::vector<double> intakes, const Range &bounds);
} // namespace levee::modal
