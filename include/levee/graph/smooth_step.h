#pragma once

#include <algorithm>

namespace levee::graph
{
/// Rises from 0 to 1 between two arguments, with a continuous slope.
struct SmoothStep {
  double from, to;

  double share(double x) const { return std::clamp((x - from) / (to - from), 0., 1.); }
  double operator()(double x) const { return share(x) * share(x) * (3 - 2 * share(x)); }
  double slope(double x) const { return 6 * share(x) * (1 - share(x)) / (to - from); }
};
} // namespace levee::graph
