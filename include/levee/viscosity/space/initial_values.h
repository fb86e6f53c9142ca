// Projects the initial values onto the nodes.
#pragma once

#include <levee/viscosity/space/geometry.h>

namespace levee::dg
{
struct InitialValue {
  std::vector<double> u; ///< with ghosts
  Range range;           ///< of its samples
};

/// Collective. Of species with one capacity, limited alike.
std::vector<InitialValue> project_initial_values(const Geometry &geometry,
                                                 std::span<const Problem *const> problems,
                                                 input::Projection kind);
} // namespace levee::dg
