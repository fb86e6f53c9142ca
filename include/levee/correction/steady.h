// The steady solution of species that share an operator.
#pragma once

#include <levee/correction/state.h>
#include <levee/modal/discretization.h>
#include <levee/model/listener.h>

namespace levee::correction
{
/// Collective. Starts from the states, and returns where the mass of each member goes. Reports each
/// iteration under the number @p cycle.
std::vector<MassRates> solve_group(const modal::Discretization &discretization,
                                   const SpeciesGroup &group, std::span<State> states,
                                   const input::Parameters &parameters, const Listener &listener,
                                   int cycle);
} // namespace levee::correction
