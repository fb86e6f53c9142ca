#pragma once

#include <levee/dg/geometry.h>

namespace levee::dg
{
/// The right-hand side: the source and the Neumann data.
struct Load {
  std::vector<double> total;  ///< by node; empty if all is zero
  std::vector<double> source; ///< by node: the source alone; may be empty
  std::vector<double> supply; ///< by boundary face: what the Neumann data bring in
  /// The values toward which these and the reaction drive the solution, over all ranks. An end is
  /// infinite if nothing holds it back.
  Range targets;
};

/// Collective.
Load make_load(const Geometry &geometry, const Problem &problem, double time,
               FieldMemories &memories);
} // namespace levee::dg
