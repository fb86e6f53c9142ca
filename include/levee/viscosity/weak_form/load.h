// The right-hand side from sources and Neumann data.
#pragma once

#include <levee/problem/sources.h>

namespace levee::dg
{
/// The right-hand side: the sources and the Neumann data.
struct Load {
  std::vector<double> total;  ///< by node; empty if all is zero
  std::vector<double> source; ///< by node: Equation/Source alone; may be empty
  SourceRates sections;
  std::vector<double> supply; ///< by boundary face: what the Neumann data bring in
  /// The values toward which these and the reaction drive the solution, over all ranks. An end is
  /// infinite if nothing holds it back.
  Range targets;
  double strength = 0; ///< the sum of the sizes of all that is no well, on all ranks
  Range injected;      ///< the values that wells bring, on all ranks
};

/// Collective.
Load make_load(const Geometry &geometry, const Sources &sources, const Problem &problem,
               const StepTimes &times, FieldMemories &memories);
} // namespace levee::dg
