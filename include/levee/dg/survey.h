#pragma once

#include <levee/dg/discretization.h>

namespace levee::dg
{
/// What samples of the data over the whole time span show, before any solving.
struct Survey {
  Range boundary_range;
  /// How often the liveliest boundary value or source crosses its own range.
  double crossings = 0;
  /// What the user should know about the data.
  std::vector<std::string> notices;
};

/// Leaves @p discretization at the time @p now.
Survey survey_data(Discretization &discretization, const input::Parameters &parameters, double now);
} // namespace levee::dg
