// Raises the viscosity until every node keeps the bounds.
#pragma once

#include <levee/viscosity/equations/system.h>

namespace levee::viscosity
{
/// What an overshoot is relative to. Bounds of zero and infinity have no size of their own.
inline double size_of_bounds(const Range &bounds, const Range &values)
{
  return (bounds.magnitude() > 0 ? bounds : values).magnitude();
}

/**
 * Treats nodes outside their stage's bounds, for all species of their group, and calls @p solve
 * again, until none is left. Under the relaxed principle it does so only around cells whose mean is
 * outside; scale_slopes() then does the rest.
 */
void enforce_bounds(std::span<GroupSystems> groups, const std::function<void()> &solve);

/// Raises a theta below 1/2 in the cells for which the step is too long. Without two bounds, the
/// guard would not see them go unstable.
void stabilize_explicit_cells(System &system);

/// Scales each cell toward its mean, alike for all species, until they lie within their bounds.
/// That keeps their mass.
void scale_slopes(GroupSystems &systems);
} // namespace levee::viscosity
