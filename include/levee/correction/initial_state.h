// The projection of the initial values.
#pragma once

#include <levee/correction/limiting/state.h>
#include <levee/modal/discretization.h>

namespace levee::correction
{
/// Collective. Sets the coefficients and bounds of the species of one group. Linear relations
/// between their values hold.
void project_initial_values(const modal::Discretization &discretization, const SpeciesGroup &group,
                            std::span<State> states);
} // namespace levee::correction
