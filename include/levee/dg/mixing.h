#pragma once

#include <levee/dg/species_operator.h>

namespace levee::dg
{
/// What removes half the integral of capacity times u^2: in unit time, or over a run.
struct Mixing {
  double stabilization = 0; ///< graph viscosity, lumping and the guard
  double upwinding = 0;     ///< the jumps at faces, and a theta above 1/2
  double diffusion = 0;
  /// The cell in which the first two most exceed the diffusion.
  Peak excess;

  double total() const { return stabilization + upwinding + diffusion; }
  double numerical_share() const
  {
    return total() > 0 ? std::clamp(stabilization / total(), 0., 1.) : 0;
  }
  void add(const Mixing &rates, double duration);
};

/// Collective. The rates of the solution @p u of @p equations.
Mixing measure_mixing(const SpeciesOperator &space, const graph::Equations &equations,
                      std::span<const double> alpha, std::span<const double> u);
} // namespace levee::dg
