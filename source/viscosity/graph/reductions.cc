// Sums and ranges over nodes.
#include <levee/viscosity/graph/reductions.h>

#include <levee/base/vectorize.h>

#include <numeric>

namespace levee::graph
{
namespace
{
/// So many independent sums hide the latency of an addition, and keep round-off small.
constexpr std::size_t width = 32;
using Partials = std::array<double, width>;

/// Calls body(position, lane) for all positions below @p n.
template <typename Body>
inline void for_lanes(std::size_t n, const Body &body)
{
  std::size_t start = 0;
  for (; start + width <= n; start += width)
#pragma omp simd
    for (std::size_t lane = 0; lane < width; ++lane)
      body(start + lane, lane);
  for (std::size_t lane = 0; start + lane < n; ++lane)
    body(start + lane, lane);
}
} // namespace

LEVEE_KERNEL Range range_of(std::span<const double> values)
{
  Partials low, high;
  low.fill(infinity);
  high.fill(-infinity);
  for_lanes(values.size(), [&](std::size_t a, std::size_t lane) {
    low[lane] = values[a] < low[lane] ? values[a] : low[lane];
    high[lane] = values[a] > high[lane] ? values[a] : high[lane];
  });
  return {std::ranges::min(low), std::ranges::max(high)};
}

LEVEE_KERNEL std::array<double, 2> weighted_sums(std::span<const double> weights,
                                                 std::span<const double> values)
{
  Partials sum{}, absolute{};
  for_lanes(weights.size(), [&](std::size_t a, std::size_t lane) {
    sum[lane] += weights[a] * values[a];
    absolute[lane] += weights[a] * std::abs(values[a]);
  });
  return {std::reduce(sum.begin(), sum.end()), std::reduce(absolute.begin(), absolute.end())};
}

LEVEE_KERNEL Index find_outside(std::span<const double> values, Index start, const Range &range)
{
  const auto is_outside = [low = range.low, high = range.high](double value) {
    return static_cast<std::int64_t>(value < low) | static_cast<std::int64_t>(value > high);
  };
  for (; start + width <= values.size(); start += width) {
    std::int64_t found = 0;
#pragma omp simd reduction(| : found)
    for (std::size_t lane = 0; lane < width; ++lane)
      found |= is_outside(values[start + lane]);
    if (found != 0)
      break;
  }
  while (start < values.size() && is_outside(values[start]) == 0)
    ++start;
  return start;
}
} // namespace levee::graph
