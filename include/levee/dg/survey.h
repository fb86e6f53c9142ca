#pragma once

#include <levee/dg/discretization.h>

namespace levee::dg
{
/// What samples of the data over the whole time span show, before any solving.
struct Survey {
  std::vector<Range> boundary_ranges; ///< by species, with the values that wells inject
  /// What the user should know about the data.
  std::vector<std::string> notices;
};

/// Collective. Leaves @p discretization at the time @p now.
Survey survey_data(Discretization &discretization, const input::Parameters &parameters, double now);

/// What the user should know about the divergence of the flow as it is now, if anything.
std::optional<std::string> describe_divergence(const SpeciesOperator &space,
                                               const input::Parameters &parameters);
} // namespace levee::dg
