// Chooses the time steps, and judges them.
#pragma once

#include <levee/correction/steps/split_step.h>
#include <levee/model/listener.h>

namespace levee::correction
{
/// Collective. After an error, the states are as they were.
class TimeStepper
{
public:
  /// The arguments must outlive it.
  TimeStepper(modal::Discretization &discretization, std::vector<State> &states,
              const input::Parameters &parameters, const Listener &listener)
      : discretization_(discretization), states_(states), parameters_(parameters),
        listener_(listener),
        step_(discretization, {parameters.time.tolerance, parameters.time.duration(),
                               parameters.solver.linear_solver,
                               parameters.stabilization.scheme != input::Scheme::none})
  {
  }

  /// As in Model.
  void advance_toward(double limit);
  void advance_to(double time);
  double expected_step() const;

private:
  void advance_automatically(double limit);
  bool needs_halves(double time) const;
  /// Leaves the result in the trial.
  void attempt(double time, bool is_judged);
  /// The error over what is allowed, to the inverse power of its order; and the largest relative
  /// change.
  std::array<double, 2> judge();
  void accept();
  double tightness() const;
  double first_step() const;
  /// Of a run whose mesh adapts.
  double adaptive_limit() const;

  modal::Discretization &discretization_;
  std::vector<State> &states_;
  const input::Parameters &parameters_;
  const Listener &listener_;
  SplitStep step_;
  std::vector<State> trial_;
  std::vector<State> undivided_; ///< if the trial takes two halves
  std::vector<StepReport> reports_;
};
} // namespace levee::correction
