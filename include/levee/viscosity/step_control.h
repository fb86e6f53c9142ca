// Chooses the length of the graph viscosity's steps.
#pragma once

#include <levee/viscosity/equations/state.h>
#include <levee/viscosity/weak_form/discretization.h>
#include <levee/viscosity/weak_form/measures.h>

namespace levee::viscosity
{
/// What a step has shown. Sizes are in L1, weighted by the capacity, and taken of the cells' means.
struct StepSigns {
  double step = 0;
  double change = 0;
  double variation = 0; ///< of the solution about its mean, or of its mass since the start
  bool rings = false;   ///< the change has turned against the last one
  double splitting = 0; ///< Splitting::imbalance
};

/**
 * Chooses steps for Step = auto. A lagged detector makes the higher derivatives in time erratic, so
 * this goes by the change alone.
 *
 * 1. A step may change the solution by a fraction of its variation.
 * 2. It keeps a Courant number in the typical cell, unless the solution has nearly settled.
 * 3. The two halves of the reactions must not differ by much.
 */
class StepControl
{
public:
  StepControl(const dg::Discretization &discretization, std::size_t species,
              const input::TimeParameters &settings);

  /// At the start, and after a jump in the data.
  double first_step() const;
  /// The longest step that the flow allows before anything is known about the solution.
  double flow_step() const;
  /// Whether Crank-Nicolson would leave some mode undamped.
  bool is_stiff(double step) const;

  /// Collective. Compares @p fields with the @p old ones, and writes their history. A variation
  /// below @p least_variation does not count.
  StepSigns observe(const Progress &progress, const Fields &old, double step,
                    const Contents &contents, double least_variation, Fields &fields) const;

  struct Verdict {
    bool is_accepted;
    double next_step;
    bool next_is_implicit;
  };
  Verdict judge(const StepSigns &signs, const Progress &progress) const;
  /// Of an accepted step.
  static void remember(const StepSigns &signs, Progress &progress);

private:
  /// A species that reacts has fronts as fast as those of any other.
  Rates rates() const;
  /// In which the fastest cell changes little.
  double cell_step() const;
  double splitting_limit(const StepSigns &signs, const Progress &progress) const;

  const dg::Discretization &discretization_;

  const dg::SpeciesOperator &space_;
  const input::TimeParameters &time_;
  double foreseen_mass_;
  double tightness_; ///< scales all limits, so that the error goes with the tolerance
};
} // namespace levee::viscosity
