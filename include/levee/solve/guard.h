#pragma once

#include <levee/solve/system.h>

namespace levee::solve
{
/// What an overshoot is relative to. Bounds of zero and infinity have no size of their own.
inline double size_of_bounds(const Range &bounds, const Range &values)
{
  return (bounds.magnitude() > 0 ? bounds : values).magnitude();
}

/**
 * Treats nodes outside @p bounds and solves again, until none is left. Under the relaxed principle
 * it does so only around cells whose mean is outside; scale_slopes() then does the rest.
 * An excess up to @p harmless_excess raises no theta.
 */
void enforce_bounds(System &system, const Range &bounds, double harmless_excess);

/// Raises a theta below 1/2 in the cells for which the step is too long. Without two bounds, the
/// guard would not see them go unstable.
void stabilize_explicit_cells(System &system);

/// Scales each cell toward its mean until it lies within @p bounds, which keeps its mass. Returns
/// what that takes from half the integral of capacity times u^2 on this rank, if M is there.
double scale_slopes(const dg::SpeciesOperator &space, const Range &bounds, std::span<double> u);
} // namespace levee::solve
