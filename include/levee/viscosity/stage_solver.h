// Solves one steady problem or time step for all species.
#pragma once

#include <levee/viscosity/equations/detection.h>
#include <levee/viscosity/equations/group_detection.h>
#include <levee/viscosity/equations/linear_solver.h>
#include <levee/viscosity/equations/stage.h>
#include <levee/viscosity/weak_form/discretization.h>
#include <levee/viscosity/weak_form/measures.h>

namespace levee::viscosity
{
class System;

/// Solves stages, and commits nothing: all that it keeps between them is memory to work in.
class StageSolver
{
public:
  /// The arguments must outlive it.
  StageSolver(const dg::Discretization &discretization, const input::Parameters &parameters,
              const Listener &listener);

  /// Collective. By species. The operators must be those of the stage. The memory of @p results is
  /// used again.
  void solve(std::span<const Stage> stages, std::span<StageResult> results);
  /// Sets guarded_alpha for fields that no solve has produced, for the output.
  void detect(std::span<const State> states, std::span<StageResult> results);
  const char *linear_solver_name() const;

private:
  /// Of one group.
  std::deque<System> make_systems(std::size_t group, std::span<const Stage> stages,
                                  std::span<StageResult> results);
  void guess_steady(std::size_t group, std::span<const Stage> stages,
                    std::span<StageResult> results);
  void solve_steady(std::span<std::deque<System>> groups);
  void note_fast_reactions(std::span<const Stage> stages);
  /// Sets the alpha of the group's first result. Returns whether it comes from a detector.
  bool guess_step(std::size_t group, std::span<const Stage> stages, std::span<StageResult> results);
  void solve_step(std::deque<System> &systems, bool detects);

  const dg::Discretization &discretization_;
  const input::Parameters &parameters_;
  const Listener &listener_;

  std::deque<GroupDetection> detections_;             ///< by group
  std::vector<std::unique_ptr<LinearSolver>> linear_; ///< by species
  bool solves_coupled_ = false;
};

/// Makes the results those of the states, and leaves them the memory of the old fields.
void commit(std::span<const Stage> stages, const dg::Discretization &discretization,
            std::span<StageResult> results, std::span<State> states);

} // namespace levee::viscosity
