#pragma once

#include <levee/dg/species_operator.h>

/// Integrals of a solution. All functions are collective.
namespace levee::dg
{
/// The mass and the fluid that leave, in unit time or over a time.
struct Outflows {
  using Pair = std::array<double, 2>;
  std::map<Index, Pair> of_patch;
  std::map<std::string, Pair> of_source;

  void add(const Outflows &rates, double duration);
};

/// Where mass goes in unit time.
struct MassRates {
  Outflows outflows;
  double net_gain = 0; ///< inflow and sources, less reaction
  double turnover = 0; ///< the sum of the sizes of all those parts
};

/// The rates of the solution @p u of @p equations. @p remainder, which may be empty, holds the
/// digits of the solution that did not fit into u.
MassRates measure_mass_rates(const SpeciesOperator &space, const graph::Equations &equations,
                             std::span<const double> alpha, std::span<const double> u,
                             std::span<const double> remainder);

/// What the mass gains in a step, over its length, less the net gain of its rates. Round-off aside,
/// that is the sum of the residual, wherever the scheme keeps mass.
double measure_mass_defect(const SpeciesOperator &space, const graph::Equations &equations,
                           std::span<const double> alpha, std::span<const double> u);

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
