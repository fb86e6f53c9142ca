// What one steady problem or time step takes and gives.
#pragma once

#include <levee/input/parameters.h>
#include <levee/viscosity/equations/state.h>

namespace levee::viscosity
{
/// One steady problem or time step.
struct Stage {
  /// The last time level. In a steady problem a guess, or empty.
  const Fields &old;
  Range old_range{};
  double step = 0; ///< zero if steady
  double theta = 1;
  Range bounds{};
  double scale = 0; ///< U; zero if it is not known
  /// Whether a steady solve takes the scale from its first solution, if that is far larger.
  bool seeks_scale = false;
  bool measures_mixing = false;
  input::LinearMethod weakest_solver = input::LinearMethod::sweep;
  std::int64_t number = 0; ///< of the step or cycle
};

struct StageResult {
  Fields fields;
  std::vector<double> guarded_alpha; ///< as the last solve used it
  double scale = 0;
  double residual = 0;
  double largest_theta = 0; ///< that a cell needed, unless for the guard's own viscosity
  Contents contents;
  MassRates rates;
  double reaction_gain = 0; ///< a rate, and part of those
  Mixing mixing;            ///< rates; zero unless they were asked for
  Work work;
  input::LinearMethod weakest_solver = input::LinearMethod::sweep;
};
} // namespace levee::viscosity
