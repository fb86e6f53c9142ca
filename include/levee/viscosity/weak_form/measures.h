// Mass, fluxes and errors of a nodal solution.
#pragma once

#include <levee/viscosity/weak_form/species_operator.h>

/// Integrals of a solution. All functions are collective.
namespace levee::dg
{
/// The rates of the solution @p u of @p equations. @p remainder, which may be empty, holds the
/// digits of the solution that did not fit into u.
MassRates measure_mass_rates(const SpeciesOperator &space, const graph::Equations &equations,
                             std::span<const double> alpha, std::span<const double> u,
                             std::span<const double> remainder);

/// What the mass gains in a step, over its length, less the net gain of its rates. Round-off aside,
/// that is the sum of the residual, wherever the scheme keeps mass.
double measure_mass_defect(const SpeciesOperator &space, const graph::Equations &equations,
                           std::span<const double> alpha, std::span<const double> u);

Contents measure_contents(const SpeciesOperator &space, std::span<const double> u);

} // namespace levee::dg
