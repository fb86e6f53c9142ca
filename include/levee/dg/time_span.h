#pragma once

namespace levee::dg
{
/// A time step, and the time within it at which the coefficients are taken.
struct TimeSpan {
  double from = 0, to = 0, at = 0;

  static TimeSpan instant(double time) { return {time, time, time}; }
  /// How far through the step `at` lies.
  double share() const { return to > from ? (at - from) / (to - from) : 1; }
};
} // namespace levee::dg
