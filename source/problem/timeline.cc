// How one field changes during a run.
#include <levee/problem/timeline.h>

#include <levee/base/strings.h>
#include <levee/error.h>

#include <deque>
#include <numeric>

namespace levee
{
namespace
{
// Of a signal's range: how far it may be from linear in a piece for quadrature, and in a step (11
// for a period of a sine); and the smallest feature that cannot hide between samples.
constexpr double fine_tolerance = 1e-3, step_tolerance = 0.02, hidden_tolerance = 0.05;
/// Of a signal's size: a smaller range is round-off.
constexpr double least_range = 1e-9;
/// Of the run: a piece that is no longer halved.
constexpr double shortest_piece = 1e-13;
/// Where interval arithmetic overestimates, it asks for halvings without end.
constexpr int most_searches = 20000;
constexpr std::size_t most_samples = 2000000;
/// Of a field that cannot be asked.
constexpr int n_blind_samples = 256;
/// Of the mean over a step; and of the integral over the run, for steps that hardly count.
constexpr double rule_tolerance = 1e-4, negligible_fraction = 1e-8;

/// Off the middle, so that data with a round period are not always met at the same phase.
double inner_time(double from, double to)
{
  return std::lerp(from, to, 0.4714045207910317);
}

double finite_size(double value)
{
  return std::isfinite(value) ? std::abs(value) : 0;
}
} // namespace

void add_gauss_points(double from, double to, double length, TimeRule &rule)
{
  for (const double fraction : {0.21132486540518713, 0.7886751345948129})
    rule.emplace_back(std::lerp(from, to, fraction), 0.5 * (to - from) / length);
}

Timeline::Timeline(const Field &field, SamplePlaces places, const Range &run)
    : field_(field), places_(std::move(places)), run_(run),
      can_be_asked_(!field.enclose(places_.domain).empty()), switches_(field.switches(run))
{
  std::vector<double> cuts{run.low, run.high};
  for (const Switch &at : switches_)
    cuts.push_back(at.time);
  for (int k = 1; k < n_blind_samples && !can_be_asked_; ++k)
    cuts.push_back(run.low + run.width() * (k + seeded_fraction(k) - 0.5) / n_blind_samples);
  std::ranges::sort(cuts);
  cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
  cuts_ = cuts;
  explore(cuts);
  std::ranges::sort(switches_, {}, &Switch::time);
  std::ranges::sort(cuts_);
  merge_pieces();
  samples_.clear();
}

/// The values at the probes come first, by probe and then by component.
Timeline::Signals Timeline::signals(const Range &times) const
{
  const PointBatch &probes = places_.probes;
  Signals result;
  if (!can_be_asked_) {
    std::vector<double> values(probes.size() * field_.n_components());
    field_.evaluate(probes, times.low, values, nullptr);
    for (const double value : values)
      result.push_back({value, value});
    return result;
  }
  const auto add = [&](const Region &region) {
    for (const Enclosure &component : field_.enclose(region))
      result.push_back(component.range);
  };
  for (std::size_t p = 0; p < probes.size(); ++p) {
    const Point x = probes.point(p);
    add({{Range{x[0], x[0]}, Range{x[1], x[1]}, Range{x[2], x[2]}},
         {probes.region[p], probes.region[p]},
         times});
  }
  add({places_.domain.box, places_.domain.regions, times});
  std::ranges::copy(field_.enclose_time_parts(times), std::back_inserter(result));
  return result;
}

void Timeline::note_sample(double time)
{
  const Signals &values = samples_[time] = sample(time);
  ranges_.resize(values.size());
  // The probes share a range, so that one in a far tail does not count for much.
  const std::size_t n_probed = places_.probes.size() * field_.n_components();
  for (std::size_t s = 0; s < values.size(); ++s)
    for (const double value : {values[s].low, values[s].high})
      if (std::isfinite(value))
        ranges_[s < n_probed ? 0 : s].include(value);
  std::fill_n(ranges_.begin(), n_probed, Range(ranges_[0]));
  if (samples_.size() > most_samples)
    throw InputError(field_.where(), cat("It changes too often to follow with ", most_samples,
                                         " samples during the run. Give its mean instead."));
}

/// The largest distance of a signal from its chord, relative to its range.
double Timeline::nonlinearity(double from, double time, double to) const
{
  const Signals &start = samples_.at(from), &inner = samples_.at(time), &end = samples_.at(to);
  const double fraction = (time - from) / (to - from);
  double largest = 0;
  for (std::size_t s = 0; s < inner.size(); ++s)
    for (const auto side : {&Range::low, &Range::high})
      if (const double distance =
              finite_size(inner[s].*side - std::lerp(start[s].*side, end[s].*side, fraction));
          distance > 0)
        largest = std::max(largest,
                           distance / (ranges_[s].width() + least_range * ranges_[s].magnitude()));
  return largest;
}

bool Timeline::hides_feature(double from, double time, double to) const
{
  const Signals possible = signals({from, to});
  for (std::size_t s = 0; s < possible.size(); ++s) {
    Range seen;
    for (const double at : {from, time, to})
      seen.include(samples_.at(at)[s]);
    if (finite_size(seen.excess(possible[s])) >
        hidden_tolerance * ranges_[s].width() + least_range * ranges_[s].magnitude())
      return true;
  }
  return false;
}

void Timeline::explore(const std::vector<double> &cuts)
{
  const double shortest = shortest_piece * run_.high;
  // Breadth first, so that the ranges are known early, and a search that runs out has looked
  // everywhere.
  std::deque<Range> pieces;
  for (std::size_t c = 0; c + 1 < cuts.size(); ++c)
    if (const double gap = can_be_asked_ ? shortest : 0; cuts[c + 1] - cuts[c] > 4 * shortest) {
      pieces.push_back({cuts[c] + gap, cuts[c + 1] - gap}); // each sees its own side of a switch
      note_sample(pieces.back().low);
      note_sample(pieces.back().high);
    }
  for (int n_searches = 0; !pieces.empty(); pieces.pop_front()) {
    const auto [from, to] = pieces.front();
    const double time = inner_time(from, to);
    note_sample(time);
    const double bend = nonlinearity(from, time, to);
    if (to - from <= shortest) {
      if (bend > step_tolerance)
        switches_.push_back({to, true});
    } else if (bend > fine_tolerance || (can_be_asked_ && n_searches < most_searches &&
                                         hides_feature(from, time, to) && ++n_searches > 0)) {
      pieces.insert(pieces.end(), {{from, time}, {time, to}});
      cuts_.push_back(time);
    }
  }
}

void Timeline::merge_pieces()
{
  std::vector<double> times;
  mean_sizes_.resize(ranges_.size());
  for (const auto &[time, values] : samples_) {
    for (std::size_t s = 0; s < values.size() && !times.empty(); ++s)
      mean_sizes_[s] += (time - times.back()) / run_.width() *
                        std::min(values[s].magnitude(), samples_.at(times.back())[s].magnitude());
    times.push_back(time);
  }
  const auto is_linear = [&](std::size_t first, std::size_t last) {
    for (std::size_t inner = first + 1; inner < last; ++inner)
      if (nonlinearity(times[first], times[inner], times[last]) > step_tolerance)
        return false;
    return true;
  };
  // A piece ends at a switch, and the next begins beyond it.
  auto next_switch = switches_.begin();
  knots_ = {run_.low};
  for (std::size_t first = 0; first + 1 < times.size();) {
    while (next_switch != switches_.end() && next_switch->time <= times[first])
      ++next_switch;
    const double limit = next_switch == switches_.end() ? infinity : next_switch->time;
    const std::size_t beyond = std::ranges::lower_bound(times, limit) - times.begin();
    std::size_t last = first + 1;
    for (std::size_t stride = 1; stride > 0 && last < beyond;)
      if (last + stride < beyond && is_linear(first, last + stride)) {
        last += stride;
        stride *= 2;
      } else
        stride /= 2;
    const bool meets_switch = last + 1 >= beyond && limit < infinity;
    knots_.push_back(meets_switch ? limit : times[last]);
    first = meets_switch ? std::max(beyond, first + 1) : last;
  }
}

double Timeline::mean_size() const
{
  const std::size_t n = (places_.probes.size() + (can_be_asked_ ? 1 : 0)) * field_.n_components();
  return finite_size(std::ranges::max(std::span(mean_sizes_).first(n)));
}

double Timeline::longest_step(double time) const
{
  // A step may reach into a shorter piece only by a fraction of that piece's length.
  constexpr double reach = 0.5;
  double longest = infinity;
  for (auto end = std::ranges::upper_bound(knots_, time);
       end != knots_.end() && end[-1] < time + longest; ++end)
    longest =
        std::min(longest, std::max(*end - end[-1], end[-1] - time + reach * (*end - end[-1])));
  return knots_.size() > 2 ? longest : infinity;
}

std::vector<double> Timeline::mean_of(const TimeRule &rule) const
{
  // For each signal, the means of its ends and of its size.
  std::vector<double> means(3 * ranges_.size());
  for (const auto &[time, weight] : rule) {
    const Signals values = sample(time);
    for (std::size_t s = 0; s < values.size(); ++s) {
      means[3 * s] += weight * values[s].low;
      means[3 * s + 1] += weight * values[s].high;
      means[3 * s + 2] += weight * values[s].magnitude();
    }
  }
  return means;
}

TimeRule Timeline::rule(double from, double to) const
{
  LEVEE_ASSERT(from < to);
  TimeRule gauss, composite;
  add_gauss_points(from, to, to - from, gauss);
  double start = from;
  bool has_switch = false;
  for (auto cut = std::ranges::upper_bound(cuts_, from); cut != cuts_.end() && *cut < to; ++cut) {
    add_gauss_points(std::exchange(start, *cut), *cut, to - from, composite);
    has_switch |= std::ranges::binary_search(switches_, *cut, {}, &Switch::time);
  }
  add_gauss_points(start, to, to - from, composite);
  const std::vector<double> exact = mean_of(composite);
  const std::size_t n_probed = places_.probes.size() * field_.n_components();
  const auto size_of = [&](std::size_t s) {
    return rule_tolerance * exact[3 * s + 2] +
           negligible_fraction * mean_sizes_[s] * run_.width() / (to - from);
  };
  double probed_size = 0;
  for (std::size_t s = 0; s < n_probed; ++s)
    probed_size = std::max(probed_size, size_of(s));
  const auto is_enough = [&](const TimeRule &candidate) {
    const std::vector<double> found = mean_of(candidate);
    for (std::size_t s = 0; s < ranges_.size(); ++s)
      for (const std::size_t side : {3 * s, 3 * s + 1})
        if (finite_size(found[side] - exact[side]) > (s < n_probed ? probed_size : size_of(s)))
          return false;
    return true;
  };
  if (TimeRule middle{{std::midpoint(from, to), 1}}; !has_switch && is_enough(middle))
    return middle;
  return !has_switch && composite.size() > gauss.size() && is_enough(gauss) ? gauss : composite;
}
} // namespace levee
