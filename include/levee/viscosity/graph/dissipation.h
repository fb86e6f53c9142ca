// How much variance each part of the operator destroys.
#pragma once

#include <levee/viscosity/graph/operator.h>

namespace levee::graph
{
/// What the scheme takes from half the integral of capacity times u^2, in unit time.
struct Dissipation {
  double stabilization = 0; ///< by viscosity and lumping
  double theta = 0;         ///< by a step that is not centred
};

/// The fraction of one cell, for the solution @p u, with the values @p v that K acts on.
Dissipation dissipation(const Equations &equations, std::span<const double> alpha,
                        std::span<const double> u, std::span<const double> v, Index cell);
} // namespace levee::graph
