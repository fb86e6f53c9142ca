// The times of a step, and whether fields change over them.
#include <levee/base/time_span.h>

namespace levee
{
bool ChangeTracker::has_changed(const Field &field, const StepTimes &times)
{
  if (!field.depends_on_time())
    return std::exchange(revisions_[&field], field.revision()) != field.revision();
  Range now;
  for (const auto &[time, weight] : times.rule(field))
    now.include(time);
  Range both = std::exchange(seen_[&field], now);
  const bool is_new = both.empty();
  both.include(now);
  return is_new || !field.is_constant_during(both);
}

void evaluate_mean(const Field &field, const PointBatch &points, const StepTimes &times,
                   std::span<double> values, FieldMemory *memory)
{
  const auto found = times.rules.find(&field);
  if (found == times.rules.end())
    return field.evaluate(points, times.span.at, values, memory);
  const TimeRule &rule = found->second;
  field.evaluate(points, rule[0].first, values, memory);
  // A running mean keeps a constant exactly.
  std::vector<double> later(rule.size() > 1 ? values.size() : 0);
  double weight = rule[0].second;
  for (const auto &[time, fraction] : std::span(rule).subspan(1)) {
    field.evaluate(points, time, later, memory);
    weight += fraction;
    for (std::size_t p = 0; p < later.size(); ++p)
      values[p] += fraction / weight * (later[p] - values[p]);
  }
}
} // namespace levee
