// A smooth step from zero to one.
#pragma once

#include <algorithm>

namespace levee::graph
{
/// Rises from 0 to 1 between two arguments, with a continuous slope.
struct SmoothStep {
  double from, to;

  double fraction(double x) const { return std::clamp((x - from) / (to - from), 0., 1.); }
  double operator()(double x) const { return fraction(x) * fraction(x) * (3 - 2 * fraction(x)); }
  double slope(double x) const { return 6 * fraction(x) * (1 - fraction(x)) / (to - from); }
};
} // namespace levee::graph
