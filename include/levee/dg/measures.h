#pragma once

#include <levee/dg/species_operator.h>

/// Integrals of a solution. All functions are collective.
namespace levee::dg
{
/// Where mass goes in unit time.
struct MassRates {
  std::map<Index, double> flux_of_patch; ///< outward
  double net_gain = 0;                   ///< inflow and sources, less reaction
  double turnover = 0;                   ///< the sum of the sizes of all those parts
};

/// The rates of the solution @p u of @p equations. @p remainder, which may be empty, holds the
/// digits of the solution that did not fit into u.
MassRates measure_mass_rates(const SpeciesOperator &space, const graph::Equations &equations,
                             std::span<const double> alpha, std::span<const double> u,
                             std::span<const double> remainder);

struct Contents {
  Range range;
  double mass = 0, absolute_mass = 0;
};
Contents measure_contents(const SpeciesOperator &space, std::span<const double> u);

struct Errors {
  double l1 = 0, l2 = 0;
};
Errors measure_errors(const mesh::LocalMesh &mesh, const Field &exact, double time,
                      std::span<const double> u);

/// The length or area of each patch.
std::map<Index, double> measure_patches(const Geometry &geometry, const Problem &problem);
} // namespace levee::dg
