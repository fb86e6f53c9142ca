// What the parts of a step need of the parameters.
#pragma once

#include <levee/input/parameters.h>

namespace levee::correction
{
struct StepSettings {
  double tolerance, duration; ///< of the run
  input::LinearMethod linear_solver;
  bool keeps_bounds;
};
} // namespace levee::correction
