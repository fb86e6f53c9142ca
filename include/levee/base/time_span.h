// The times of a step, and whether fields change over them.
#pragma once

#include <levee/base/field.h>

#include <map>

namespace levee
{
/// A time step, and the time within it at which the coefficients are taken.
struct TimeSpan {
  double from = 0, to = 0, at = 0;

  static TimeSpan instant(double time) { return {time, time, time}; }
  /// How far through the step `at` lies.
  double fraction() const { return to > from ? (at - from) / (to - from) : 1; }
};

/// Times, with weights that add up to one.
using TimeRule = std::vector<std::pair<double, double>>;

/// When each field is taken during a step: at one time, or as a mean over several.
struct StepTimes {
  StepTimes(double time) : span(TimeSpan::instant(time)), inner(span) {}
  explicit StepTimes(const TimeSpan &step) : span(step), inner(step) {}

  TimeRule rule(const Field &field) const
  {
    const auto found = rules.find(&field);
    return found == rules.end() ? TimeRule{{span.at, 1}} : found->second;
  }

  TimeSpan span;
  TimeSpan inner;          ///< the same, but on this step's side of a jump at either end
  bool has_switch = false; ///< between its ends
  std::map<const Field *, TimeRule> rules;
};

/// Tells whether fields may differ from what they were when it was last asked about them.
class ChangeTracker
{
public:
  bool has_changed(const Field &field, const StepTimes &times);

  /// After an error, nothing is known to be as it was.
  template <typename Work>
  void guard(const Work &work)
  try {
    work();
  } catch (...) {
    seen_.clear();
    revisions_.clear();
    throw;
  }

private:
  std::map<const Field *, Range> seen_;
  std::map<const Field *, std::uint64_t> revisions_;
};

/// The mean of @p field over its rule, laid out as by Field::evaluate.
void evaluate_mean(const Field &field, const PointBatch &points, const StepTimes &times,
                   std::span<double> values, FieldMemory *memory = nullptr);
} // namespace levee
