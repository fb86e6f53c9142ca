// The steady solution of all species.
#pragma once

#include <levee/correction/limiting/state.h>
#include <levee/modal/discretization.h>
#include <levee/model/model.h>

namespace levee::correction
{
/// Collective. Starts from the states, and returns where the mass of each species goes. Reports
/// each iteration under the number @p cycle.
std::vector<MassRates> find_steady_state(const modal::Discretization &discretization,
                                         std::span<State> states, bool has_guess,
                                         const input::SolverParameters &settings,
                                         input::Scheme scheme, const Listener &listener, int cycle);
} // namespace levee::correction
