#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace levee
{
/// The figures of Statistics that each species has for itself.
struct SpeciesStatistics {
  std::string name;
  double min = 0, max = 0, lower_bound = 0, upper_bound = 0, overshoot = 0;
  double mass = 0, mass_balance = 0, numerical_mixing = 0;
  double reaction_gain = 0; ///< the mass that reactions have made; a rate if steady
  std::map<std::string, double> boundary_flux, boundary_total, source_flux, source_total;
};

/// The state of a solution, over all ranks. doc/output.md defines each figure.
struct Statistics {
  bool converged = true; ///< whether every nonlinear solve met its tolerance
  std::uint64_t cells = 0, unknowns = 0;
  std::int64_t steps = 0, iterations = 0;
  double time = 0;
  double min = 0, max = 0;
  double lower_bound = 0, upper_bound = 0; ///< infinite where nothing bounds u
  double overshoot = 0;
  double mass = 0, mass_balance = 0;
  double residual = 0;
  std::map<std::string, double> boundary_flux; ///< outward, by name or number
  double numerical_mixing = 0, velocity_correction = 0;
  /// By name: the mass that has left, and through sources its rate too.
  std::map<std::string, double> boundary_total, source_total, source_flux;
  std::int64_t rejected_steps = 0;
  /// In the order of their sections. The figures above are those of the first.
  std::vector<SpeciesStatistics> species;
};
} // namespace levee
