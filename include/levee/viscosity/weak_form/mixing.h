// Measures physical and numerical mixing.
#pragma once

#include <levee/viscosity/weak_form/species_operator.h>

namespace levee::dg
{
/// Collective. The rates of the solution @p u of @p equations.
Mixing measure_mixing(const SpeciesOperator &space, const graph::Equations &equations,
                      std::span<const double> alpha, std::span<const double> u);
} // namespace levee::dg
