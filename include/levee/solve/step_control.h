#pragma once

#include <levee/dg/discretization.h>
#include <levee/dg/measures.h>
#include <levee/solve/state.h>

namespace levee::solve
{
/// What a step has shown. Sizes are in L1, weighted by the capacity, and taken of the cells' means.
struct StepSigns {
  double step = 0, theta = 0;
  double change = 0;
  double variation = 0; ///< of the solution about its mean, or of its mass since the start
  /// Of the second and third derivatives in time; NaN while the history is too short.
  double second = not_a_number, third = not_a_number;
  bool rings = false;   ///< the change has turned against the last one
  double splitting = 0; ///< Splitting::imbalance
};

/**
 * Chooses steps for Step = auto. doc/stepping.md gives the reasons.
 *
 * 1. The local error is step^3 |u'''| / 12 + |theta - 1/2| step^2 |u''|.
 * 2. It may be a share of the tolerance that goes with the step's share of all change so far.
 * 3. A front never meets that, so there is a floor: a fraction of the time that it takes to pass.
 *    Once it has widened, a step may err by a part of what the mesh does.
 * 4. The ceiling is a Courant number in the typical cell, and lifts as the solution settles.
 * 5. A lagged detector flickers for ever, so it is slowed down as the solution settles.
 * 6. The two halves of the reactions must not differ by much.
 */
class StepControl
{
public:
  StepControl(const dg::Discretization &discretization, std::size_t species,
              const input::Parameters &parameters);

  /// At the start, and after a jump in the data.
  double first_step(const Progress &progress) const;
  /// The longest step that the flow allows before anything is known about the solution.
  double flow_step() const;
  /// Whether Crank-Nicolson would leave some mode undamped.
  bool is_stiff(double step) const;

  /// Collective. Compares @p fields with the @p old ones, and writes their history. A variation
  /// below @p least_variation does not count.
  StepSigns observe(const Progress &progress, const Fields &old, double step, double theta,
                    const Contents &contents, double least_variation, Fields &fields) const;

  struct Verdict {
    bool is_accepted;
    double next_step;
    bool next_is_implicit;
    double detector_share;
  };
  Verdict judge(const StepSigns &signs, const Progress &progress) const;
  /// Of an accepted step.
  static void remember(const StepSigns &signs, Progress &progress);

private:
  /// A species that reacts has fronts as fast as those of any other.
  Rates rates() const;
  double ceiling(const StepSigns &signs, double variation) const;
  Verdict judge_transport(const StepSigns &signs, const Progress &progress) const;
  bool should_slow_down(const StepSigns &signs, const Progress &progress) const;
  double splitting_limit(const StepSigns &signs, const Progress &progress) const;

  const dg::Discretization &discretization_;

  const dg::SpeciesOperator &space_;
  const input::TimeParameters &time_;
  double foreseen_mass_;
  double tightness_; ///< scales all limits, so that the error goes with the tolerance
};
} // namespace levee::solve
