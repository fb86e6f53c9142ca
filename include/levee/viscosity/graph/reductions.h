// Sums and ranges over nodes.
#pragma once

#include <levee/base/types.h>

#include <span>

/// Passes over a whole vector. A time step makes several, so they are vectorised too.
namespace levee::graph
{
Range range_of(std::span<const double> values);

/// The sums of weight times value, and of weight times its size.
std::array<double, 2> weighted_sums(std::span<const double> weights,
                                    std::span<const double> values);

/// The first position from @p start on whose value is outside @p range, or the size.
Index find_outside(std::span<const double> values, Index start, const Range &range);
} // namespace levee::graph
