// Tries and accepts the graph viscosity's time steps.
#pragma once

#include <levee/viscosity/splitting.h>
#include <levee/viscosity/step_control.h>

namespace levee::viscosity
{
/// The theta method. It chooses the steps and theta, has the stages solved, and keeps the totals.
/// The states change only when a step is accepted, so after an error they are as before.
/// Collective.
class TimeIntegrator
{
public:
  /// The arguments must outlive it. @p latest belongs to @p states; both are by species.
  TimeIntegrator(dg::Discretization &discretization, StageSolver &solver,
                 std::vector<State> &states, std::vector<StageResult> &latest,
                 const input::Parameters &parameters, const Listener &listener);

  /// One step of the user's length, cut to end at @p limit; or an automatic step, of which a whole
  /// number leads there, or to the next switch in the data.
  void advance_toward(double limit);
  /// One step that ends at @p time.
  void advance_to(double time);
  /// About how long the next step will be.
  double expected_step() const;

private:
  using Stages = std::vector<Stage>;

  /// Solves a stage from @p states into trials_. Its operators must have been assembled.
  Stages solve(std::span<const State> states, std::span<const StageResult> last, double time,
               double theta);
  void assemble(double from, double to, double theta);
  void accept(const Stages &stages, double time, std::span<State> states);
  bool is_stiff(double step) const;
  bool has_raised(double theta) const;
  double first_step() const;
  void refuse_endless_run(double time, double step) const;
  /// Of the trials, for all species. Writes their @p signs.
  StepControl::Verdict judge(std::span<const Progress> progress, double step,
                             std::vector<StepSigns> &signs);
  void advance_automatically(double limit);
  void advance_in_parts(double time);
  void end_step(double step, bool has_raised_theta);

  dg::Discretization &discretization_;
  const Schedule &schedule_;
  StageSolver &solver_;
  std::vector<State> &states_;
  std::vector<StageResult> &latest_;
  const input::Parameters &parameters_;
  const Listener &listener_;
  std::vector<StepControl> controls_;
  std::optional<Splitting> splitting_;
  std::vector<StageResult> trials_;
};
} // namespace levee::viscosity
