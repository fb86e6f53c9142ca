// Finds the times at which a formula jumps.
#include <levee/input/formulas/formula.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

#include <numeric>

namespace levee::input
{
namespace
{
/// Interval arithmetic cannot decide t - t > 0 anywhere; past so many tries without a
/// true switch, the search ends.
constexpr std::size_t most_false_switches = 1000;

/// After so many switches, their total is estimated, which is quicker than to find them all.
constexpr std::size_t switches_before_estimate = 500;

/// From random walks down the tree of bisections (Knuth 1975).
double estimate_switches(const Range &times, const std::function<bool(const Range &)> &may_break)
{
  constexpr int n_walks = 400;
  constexpr double cut = 0.4871,
                   resolution = 1e-12; // the cut misses round times, which would count twice
  double sum = 0;
  std::uint64_t seed = 0;
  for (int walk = 0; walk < n_walks; ++walk) {
    double count = 1;
    for (Range span = times; count > 0 && span.width() > resolution * times.magnitude();) {
      const double middle = std::lerp(span.low, span.high, cut);
      const bool in_first = may_break({span.low, middle}),
                 in_second = may_break({middle, span.high});
      const bool takes_first = in_first && (!in_second || seeded_fraction(++seed) < cut);
      count *= in_first && in_second   ? 1 / (takes_first ? cut : 1 - cut)
               : in_first || in_second ? 1
                                       : 0;
      (takes_first ? span.high : span.low) = middle;
    }
    sum += count;
  }
  return sum / n_walks;
}

/// The number in the interval with the fewest digits: the one that the user wrote, if any.
double roundest_in(const Range &interval)
{
  for (int digits = 1; digits < 16; ++digits)
    if (const auto rounded = to_number(rounded_text(interval.low, digits));
        rounded && interval.contains(*rounded))
      return *rounded;
  return interval.high;
}
} // namespace

std::vector<Switch> Formula::switches(const Range &times) const
{
  const auto &steps = expression_.steps();
  std::vector<Switch> found;
  for (const auto &step : steps)
    for (std::size_t row = 0; step.table && row < step.table->times.size(); ++row) {
      const bool is_same =
          step.table->values[row] == step.table->values[std::max<std::size_t>(row, 1) - 1];
      if (times.contains(step.table->times[row]) && !(step.table->holds_values && is_same))
        found.push_back({step.table->times[row], step.table->holds_values});
    }

  for (const auto &step : steps)
    if (step.field)
      std::ranges::copy(step.field->switches(times), std::back_inserter(found));

  const auto break_in = [&](const Range &span) {
    expression_.enclose({.times = span}, enclosures_);
    Break worst = Break::none;
    for (const int s : time_parts_)
      worst = std::max(worst, enclosures_[s].may_break);
    return worst;
  };
  // A kink at the very end of an interval does not show, so intervals overlap by their round-off.
  const double resolution = 4e-16 * times.magnitude();
  std::vector<Range> pending{times};
  std::size_t n_adjacent = 0, n_searched = 0;
  for (double last = -infinity; !pending.empty() && n_adjacent < most_false_switches;) {
    const Range span = pending.back(), wider{span.low - resolution, span.high + resolution};
    pending.pop_back();
    const Break kind = break_in(wider);
    if (kind == Break::none)
      continue;
    if (const double middle = std::midpoint(span.low, span.high); span.width() > resolution) {
      pending.insert(pending.end(), {{middle, span.high}, {span.low, middle}});
      continue;
    }
    if (span.low - std::exchange(last, span.high) <= 16 * resolution) {
      ++n_adjacent;
      found.back().is_jump |= kind == Break::jump;
      continue;
    }
    n_adjacent = 0;
    found.push_back({roundest_in({wider.low - 4 * resolution, wider.high + 4 * resolution}),
                     kind == Break::jump});
    if (found.size() > limits::switches || (++n_searched == switches_before_estimate &&
                                            estimate_switches(times, [&](const Range &part) {
                                              return break_in(part) != Break::none;
                                            }) > limits::switches))
      throw InputError(where(), cat("The formula switches more than ", limits::switches,
                                    " times during the run. Give its mean instead."));
  }
  return found;
}
} // namespace levee::input
