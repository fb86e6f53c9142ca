#pragma once

#include <levee/input/parameters.h>

#include <functional>

namespace levee::solve
{
/// All of a run's state that is not a field. It outlives meshes, and goes into checkpoints.
struct Progress {
  double time = 0;
  std::int64_t step = 0;
  double last_step = 0, last_theta = 0;
  double proposed_step = 0; ///< zero before the first
  double scale = 0;         ///< U; zero until it is known
  double crossings = 0;     ///< of the data, as the survey counted them
  Range bounds;
  double overshoot = 0;

  double initial_mass = 0;
  /// The integrals over time of the net gain and of the turnover.
  double mass_gain = 0, mass_turnover = 0;
  /// What following curved boundaries has added.
  double remeshing_mass = 0;
  std::map<Index, double> flux_of_patch; ///< in the last step

  std::int64_t iterations = 0, newton_iterations = 0, linear_iterations = 0, guard_passes = 0;
  std::int64_t unconverged_solves = 0, raised_theta_steps = 0;
  double residual = 0;
  /// Of this process alone, in the detector of whole fields and in complete linear solves.
  double detector_seconds = 0, linear_seconds = 0;
  /// The weakest linear solver that has not failed yet.
  input::LinearMethod weakest_solver = input::LinearMethod::sweep;
};

struct Iteration {
  std::int64_t step;
  int number;
  const char *method;
  double residual;
  Range range;
};

/// Where the solvers report to. Both are called on all ranks, and may be empty.
struct Listener {
  std::function<void(const Iteration &)> on_iteration;
  std::function<void(const std::string &)> on_notice;

  void notice(const std::string &text) const
  {
    if (on_notice)
      on_notice(text);
  }
};
} // namespace levee::solve
