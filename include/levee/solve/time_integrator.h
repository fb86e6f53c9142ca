#pragma once

#include <levee/dg/discretization.h>
#include <levee/solve/stage.h>

namespace levee::solve
{
/// The theta method. It chooses the steps and theta, has the stages solved, and keeps the totals.
/// The state changes only when a step is accepted, so after an error it is as before. Collective.
class TimeIntegrator
{
public:
  /// The arguments must outlive it. @p latest belongs to @p state.
  TimeIntegrator(dg::Discretization &discretization, StageSolver &solver, State &state,
                 StageResult &latest, const input::Parameters &parameters, const Listener &listener);

  /// One step of the user's length, cut to end at @p limit; or an automatic step, of which a whole
  /// number leads there.
  void advance_toward(double limit);
  /// One step that ends at @p time.
  void advance_to(double time);

  /// The longest step that is accurate, for the coefficients as they are.
  double accurate_step() const;

private:
  void assemble(double time, double theta);
  void take_step(double time);
  double bounded_theta(double step) const;
  bool samples_mixing(double time) const;
  void accept(const Stage &stage, double time);

  dg::Discretization &discretization_;
  const dg::SpeciesOperator &space_;
  StageSolver &solver_;
  State &state_;
  StageResult &latest_;
  const input::Parameters &parameters_;
  const Listener &listener_;
  StageResult trial_;
};
} // namespace levee::solve
