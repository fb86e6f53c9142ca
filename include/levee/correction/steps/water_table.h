// What a falling water table leaves in a cell comes back when it rises.
#pragma once

#include <levee/correction/steps/isotherm.h>

namespace levee::correction
{
/// By owned cell: the capacity that joins the wet part at the start of the operator's step, and
/// that which leaves it at the end, beyond all water that storage releases.
std::array<std::vector<double>, 2> find_undrained_capacities(const modal::Operator &op, double step,
                                                             const State &state);

/// Collective. Mixes the first of those into the solution.
void rewet(const modal::Operator &op, std::span<const double> capacities, State &state);
/// Sets the second aside.
void leave_undrained(const modal::Operator &op, std::span<const double> capacities, State &state);

/// Collective. The same for the solid of an isotherm, before a step. Ground that is wetted for the
/// first time is at equilibrium with its cell. Returns the mass that this adds.
double move_solid(const Isotherm &isotherm, const modal::Operator &op, const TimeSpan &span,
                  State &state);
} // namespace levee::correction
