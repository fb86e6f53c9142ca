// The capacities that stand for an isotherm during one step of transport.
#pragma once

#include <levee/correction/steps/isotherm.h>

namespace levee::correction
{
/**
 * Transport is linear, so the solid acts as a capacity: the secant of the isotherm between a cell's
 * old and new mean. The new one is not known, so the step is tried a few times. Mass is exact after
 * any try. The bounds hold once no secant is steeper than that to the bound which its cell reaches.
 * This relaxation is due to Jäger and Kačur (1995). Collective.
 */
class SorbingStep
{
public:
  /// The @p capacities are those of the water at the end of the step.
  SorbingStep(const Isotherm &isotherm, const State &state, std::vector<double> capacities,
              double time, double tolerance);

  const Values &secants() const { return secants_; }
  /// Returns whether this try will do. If not, it has better secants for the next.
  bool accepts(const State &tried);
  /// Of the last try.
  const Values &means() const { return means_; }
  /// The part of the step's error that stays. Where the values behind a front are faster than those
  /// ahead, the front sharpens, and forgets how it was smeared.
  double lasting_fraction() const;

private:
  /// The solid has these @p amounts at the @p starts.
  Values secants_between(const Values &starts, const Values &amounts, Values values) const;
  Values secants_to(Values values) const
  {
    return secants_between(old_, amounts_, std::move(values));
  }
  /// The least of those to the finite ends of a range.
  Values flattest_secants(const Range &range) const;

  const Isotherm &isotherm_;
  const std::vector<double> capacities_;
  const double time_, tolerance_;
  const Range bounds_;
  const Values old_, amounts_;
  Range values_;    ///< of the data and the old means
  double size_ = 0; ///< of the values
  Values secants_, safe_secants_, means_;
  int n_tries_ = 0;
};
} // namespace levee::correction
