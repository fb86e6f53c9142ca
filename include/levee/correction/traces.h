// Gives the laws of boundaries the values that they depend on.
#pragma once

#include <levee/correction/state.h>
#include <levee/modal/discretization.h>

namespace levee::correction
{
/// Collective. Moves the traces by this @p fraction toward those of the @p states. Returns the
/// largest distance to those, relative to the range of its species.
double follow_traces(modal::Discretization &discretization, std::span<const State> states,
                     double fraction = 1);
} // namespace levee::correction
