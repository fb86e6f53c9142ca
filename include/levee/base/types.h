// Indices, points and ranges.
#pragma once

#include <levee/base/assert.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>

namespace levee
{
/// Numbers the nodes, cells and faces of one rank.
using Index = std::uint32_t;
constexpr Index no_index = std::numeric_limits<Index>::max();
/// Numbers those of all ranks.
using GlobalIndex = std::uint64_t;
constexpr GlobalIndex no_global_index = std::numeric_limits<GlobalIndex>::max();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
constexpr double infinity = std::numeric_limits<double>::infinity();

/// A closed interval. It starts empty, and its ends may be infinite.
struct Range {
  double low = infinity;
  double high = -infinity;

  void include(double value)
  {
    low = std::min(low, value);
    high = std::max(high, value);
  }
  void include(const Range &other)
  {
    low = std::min(low, other.low);
    high = std::max(high, other.high);
  }
  bool contains(double value) const { return low <= value && value <= high; }
  bool empty() const { return low > high; }
  double width() const { return empty() ? 0 : high - low; }
  /// The size of the larger finite end.
  double magnitude() const
  {
    return std::max(std::isfinite(low) ? std::abs(low) : 0,
                    std::isfinite(high) ? std::abs(high) : 0);
  }
  /// How far @p values reach outside.
  double excess(const Range &values) const
  {
    return std::max({0., low - values.low, values.high - high});
  }
};

/// A box whose sides are parallel to the axes.
using Box = std::array<Range, 3>;

/// A point or direction. Components beyond the dimension are zero.
struct Point : std::array<double, 3> {
  constexpr Point(double x = 0, double y = 0, double z = 0) : std::array<double, 3>{x, y, z} {}
};

inline Point operator+(const Point &a, const Point &b)
{
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}
inline Point operator-(const Point &a, const Point &b)
{
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
inline Point operator*(double s, const Point &a)
{
  return {s * a[0], s * a[1], s * a[2]};
}
inline Point &operator+=(Point &a, const Point &b)
{
  return a = a + b;
}
inline double dot(const Point &a, const Point &b)
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
inline double norm(const Point &a)
{
  return std::sqrt(dot(a, a));
}
inline Point cross(const Point &a, const Point &b)
{
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// SplitMix64's finaliser: hashes keys, and gives seeded numbers that no rank has to share.
inline std::uint64_t scramble(std::uint64_t x)
{
  x += 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

/// A number in [0, 1) that depends on @p seed alone.
inline double seeded_fraction(std::uint64_t seed)
{
  return static_cast<double>(scramble(seed) >> 11U) * 0x1p-53;
}
} // namespace levee
