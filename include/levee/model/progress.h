// The state of a run, but for its fields.
#pragma once

#include <levee/input/parameters.h>
#include <levee/model/figures.h>

namespace levee
{
/// What solving has cost.
struct Work {
  std::int64_t iterations = 0, newton_iterations = 0, linear_iterations = 0, guard_passes = 0;
  std::int64_t unconverged_solves = 0;
  /// Of this process alone, in the detector and in complete linear solves.
  double detector_seconds = 0, linear_seconds = 0;

  Work &operator+=(const Work &other)
  {
    iterations += other.iterations;
    newton_iterations += other.newton_iterations;
    linear_iterations += other.linear_iterations;
    guard_passes += other.guard_passes;
    unconverged_solves += other.unconverged_solves;
    detector_seconds += other.detector_seconds;
    linear_seconds += other.linear_seconds;
    return *this;
  }
};

/// All of a species' state that is not a field. It outlives meshes. Time and steps are the same for
/// all species, and the first keeps the count of all work.
struct Progress {
  double time = 0;
  std::int64_t step = 0;
  double last_step = 0, last_theta = 0;
  double scale = 0; ///< U; zero until it is known
  Range bounds;
  /// Of the initial and boundary values so far, and of the values that reactions lead to.
  Range data;
  double overshoot = 0;

  double initial_mass = 0;
  /// The integrals over time of the net gain and of the turnover.
  double mass_gain = 0, mass_turnover = 0;
  /// What following curved boundaries has added.
  double remeshing_mass = 0;
  Outflows outflows; ///< the rates in the last step
  Outflows totals;
  double reaction_gain = 0; ///< the mass that Reaction sections have made; a rate if steady

  Mixing mixing;          ///< rates if steady, else their integrals
  double mixing_time = 0; ///< up to which they are integrated

  /// By well, reach or lake: its value, and the mass that it has taken in but not mixed in yet.
  std::vector<std::array<double, 2>> waters;

  // What automatic steps remember:
  double proposed_step = 0; ///< zero before the first
  bool next_is_implicit = false;

  int n_smooth_steps = 0; ///< since the start, or the last jump in the data
  double largest_variation = 0;
  double path = 0; ///< the sum of all changes, each over the variation at its time

  double largest_size = 0;      ///< of the solution so far, in L1
  double step_limit = 0;        ///< for which the mesh was last adapted; zero if there is none
  double stalled_step = 0;      ///< the shortest for which sweeps have stalled; zero if none
  bool has_missed_flow = false; ///< a fixed step has been too long for the velocity's changes
  Work work;
  std::int64_t raised_theta_steps = 0, rejected_steps = 0;
  double residual = 0;
  /// The weakest linear solver that has not failed yet.
  input::LinearMethod weakest_solver = input::LinearMethod::sweep;
};

/// Of the step to @p time. Steps of one length differ by the round-off of the clock; with the same
/// number, they can share their matrices.
inline double length_of_step(const Progress &progress, double time)
{
  const double step = time - progress.time;
  return std::abs(step - progress.last_step) <= std::min(5e-16 * time, 1e-12 * step)
             ? progress.last_step
             : step;
}

} // namespace levee
