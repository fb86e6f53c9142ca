#pragma once

#include <levee/dg/discretization.h>
#include <levee/solve/stage.h>
#include <levee/solve/step_control.h>

namespace levee::solve
{
/// The theta method. It chooses the steps and theta, has the stages solved, and keeps the totals.
/// The state changes only when a step is accepted, so after an error it is as before. Collective.
class TimeIntegrator
{
public:
  /// The arguments must outlive it. @p latest belongs to @p state.
  TimeIntegrator(dg::Discretization &discretization, StageSolver &solver, State &state,
                 StageResult &latest, const input::Parameters &parameters,
                 const Listener &listener);

  /// One step of the user's length, cut to end at @p limit; or an automatic step, of which a whole
  /// number leads there, or to the next switch in the data.
  void advance_toward(double limit);
  /// One step that ends at @p time.
  void advance_to(double time);

  /// About how long the next step will be.
  double expected_step() const;

private:
  /// Solves a stage from @p state into trial_. Its operator must have been assembled.
  Stage solve(const State &state, const Range &old_range, double time, double theta,
              double detector_share = 1);
  void assemble(double from, double to, double theta);
  void accept(const Stage &stage, double time, State &state);
  void advance_automatically(double limit);
  void advance_in_parts(double time);
  void end_step(double from, std::int64_t n_raised);

  dg::Discretization &discretization_;
  const dg::SpeciesOperator &space_;
  const dg::Schedule &schedule_;
  StageSolver &solver_;
  State &state_;
  StageResult &latest_;
  const input::Parameters &parameters_;
  const Listener &listener_;
  StepControl control_;
  StageResult trial_;
};
} // namespace levee::solve
