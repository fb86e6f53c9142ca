// The figures of a solution.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace levee
{
/// The figures of Statistics that each species has for itself.
struct SpeciesStatistics {
  std::string name; ///< of its section, or u
  /// @{
  /// As in Statistics.
  double min = 0, max = 0, lower_bound = 0, upper_bound = 0, overshoot = 0;
  double mass = 0, mass_balance = 0, numerical_mixing = 0;
  std::map<std::string, double> boundary_flux, boundary_total, source_flux, source_total;
  /// @}
  double reaction_gain = 0;     ///< the mass that reactions have made; a rate if steady
  std::vector<double> probes{}; ///< the values at Output/Points, after Simulation::run()
};

/// The state of a solution, over all ranks. doc/output.md defines each figure.
struct Statistics {
  bool converged = true;       ///< whether every nonlinear solve met its tolerance
  std::uint64_t cells = 0;     ///< of the present mesh
  std::uint64_t unknowns = 0;  ///< of one species
  std::int64_t steps = 0;      ///< in time, so far
  std::int64_t iterations = 0; ///< nonlinear ones, so far
  double time = 0;             ///< zero if steady
  double min = 0;              ///< of the nodal values
  double max = 0;              ///< of the nodal values
  double lower_bound = 0;      ///< infinite where nothing bounds u
  double upper_bound = 0;      ///< infinite where nothing bounds u
  double overshoot = 0;        ///< the furthest that u has been outside, relative to the bounds
  double mass = 0;             ///< the integral of capacity times u
  double mass_balance = 0;     ///< the fraction of the mass that no flux or source accounts for
  double residual = 0;         ///< relative, of the last nonlinear solve
  std::map<std::string, double> boundary_flux; ///< outward, by name or number
  double numerical_mixing = 0;    ///< the fraction of all mixing that the stabilization caused
  double velocity_correction = 0; ///< what balancing changed, relative to the velocity
  std::map<std::string, double> boundary_total; ///< the mass that has left, by boundary
  std::map<std::string, double> source_total;   ///< the mass that has left, by source
  std::map<std::string, double> source_flux;    ///< the rate at which it leaves, by source
  std::int64_t rejected_steps = 0;              ///< by the automatic choice of steps
  /// In the order of their sections. The figures above are those of the first.
  std::vector<SpeciesStatistics> species;
};
} // namespace levee
