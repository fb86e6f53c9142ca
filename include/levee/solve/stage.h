#pragma once

#include <levee/dg/discretization.h>
#include <levee/dg/measures.h>
#include <levee/solve/detection.h>
#include <levee/solve/linear_solver.h>
#include <levee/solve/watch.h>

namespace levee::solve
{
class System;

/// One steady problem or time step.
struct Stage {
  /// The last time level. In a steady problem a guess, or empty.
  const Fields &old;
  Range old_range{};
  double step = 0; ///< zero if steady
  double theta = 1;
  double detector_share = 1; ///< of its change that a lagged alpha takes, at most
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

/// Solves stages, and commits nothing: all that it keeps between them is memory to work in.
class StageSolver
{
public:
  /// The arguments must outlive it.
  StageSolver(const dg::Discretization &discretization, const input::Parameters &parameters,
              const Listener &listener);

  /// Collective. By species. The operators must be those of the stage. The memory of @p results is
  /// used again. In a time step, @p react changes the results' u after the transport. It may be
  /// empty, and may be called for several transported solutions, of which the last counts.
  void solve(std::span<const Stage> stages, std::span<StageResult> results,
             const std::function<void()> &react = {});
  /// Sets guarded_alpha for fields that no solve has produced, for the output.
  void detect(std::span<const State> states, std::span<StageResult> results);
  const char *linear_solver_name() const;

private:
  /// Of one group.
  std::deque<System> make_ensemble(std::size_t group, std::span<const Stage> stages,
                                   std::span<StageResult> results);
  void guess_steady(std::size_t group, std::span<const Stage> stages,
                    std::span<StageResult> results);
  void solve_steady(std::span<std::deque<System>> ensembles);
  void watch_fast_reactions(std::span<const Stage> stages);
  /// Sets the alpha of the group's first result. Returns whether it comes from a detector.
  bool guess_step(std::size_t group, std::span<const Stage> stages, std::span<StageResult> results);
  void solve_step(std::deque<System> &ensemble, bool detects);
  void finish_step(std::span<std::deque<System>> ensembles, const std::function<void()> &react);
  void bound_slopes(std::span<std::deque<System>> ensembles) const;

  const dg::Discretization &discretization_;
  const input::Parameters &parameters_;
  const Listener &listener_;
  std::optional<RateLaws> laws_;
  std::deque<Watch> watches_;                         ///< by group
  std::vector<std::unique_ptr<LinearSolver>> linear_; ///< by species
  bool solves_coupled_ = false;
};

/// Makes the results those of the states, and leaves them the memory of the old fields.
void commit(std::span<const Stage> stages, const dg::Discretization &discretization,
            std::span<StageResult> results, std::span<State> states);

} // namespace levee::solve
