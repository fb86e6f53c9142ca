// Tells the data that depend on the solution about it: laws of boundaries, sinks, and waters.
#pragma once

#include <levee/correction/limiting/state.h>
#include <levee/modal/discretization.h>
#include <levee/modal/waters.h>

/// These are collective. Each returns the largest change that it has found, relative to the range
/// of its species. New values count from the next Discretization::during().
namespace levee::correction
{
/// Moves the values that laws and sinks read by this @p fraction toward those of the @p states.
double follow_solution(modal::Discretization &discretization, std::span<const State> states,
                       double fraction = 1);

/// Routes one species through the waters, during @p span. Without the @p intakes, they take the
/// means of their cells.
double follow_waters(const modal::Discretization &discretization, std::size_t species,
                     const State &state, const TimeSpan &span, std::vector<double> intakes,
                     modal::Routing &routing);
} // namespace levee::correction
