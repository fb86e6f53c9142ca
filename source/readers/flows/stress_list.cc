// Evaluates the lists of a MODFLOW package in time.
#include <levee/readers/flows/stress_list.h>

#include <cmath>

namespace levee::mesh
{
std::span<const StressList::Entry> StressList::entries(double time) const
{
  return std::prev(periods.upper_bound(time))->second;
}

double StressList::value(const Entry &entry, double time) const
{
  double result = entry.factor;
  for (const Index number : entry.series)
    result *= number == no_index ? 1 : series[number].value(time);
  return result;
}

std::map<Index, double> StressList::means(std::span<const std::pair<double, double>> rule) const
{
  // A running mean keeps a constant exactly.
  std::map<Index, double> result, weights;
  for (const auto &[time, weight] : rule)
    for (const Entry &entry : entries(time)) {
      double &mean = result[entry.place];
      mean += weight / (weights[entry.place] += weight) * (value(entry, time) - mean);
    }
  return result;
}

double StressList::size_at(double time) const
{
  double sum = 0;
  for (const Entry &entry : entries(time))
    sum += std::abs(value(entry, time));
  return sum;
}

bool StressList::is_constant_during(const Range &times) const
{
  return periods.upper_bound(times.low) == periods.upper_bound(times.high) &&
         std::ranges::all_of(
             series, [&](const input::Table &own) { return own.range(times).width() == 0; });
}

void StressList::evaluate(const PointBatch &, double time, std::span<double> values,
                          FieldMemory *) const
{
  std::ranges::fill(values, size_at(time));
}

std::vector<Enclosure> StressList::enclose(const Region &region) const
{
  Range range;
  for (const double time : {region.times.low, region.times.high})
    range.include(size_at(time));
  for (const Switch &at : region.times.width() > 0 ? switches(region.times) : std::vector<Switch>())
    range.include(size_at(at.time));
  return {{range}};
}

std::vector<Switch> StressList::switches(const Range &times) const
{
  std::map<double, bool> found;
  for (const input::Table &own : series)
    for (auto time = std::ranges::upper_bound(own.times, times.low);
         time != own.times.end() && *time <= times.high; ++time)
      found[*time] |= own.holds_values;
  for (auto period = periods.upper_bound(times.low); period != periods.upper_bound(times.high);
       ++period)
    found[period->first] = true;
  std::vector<Switch> result;
  result.reserve(found.size());
  for (const auto &[time, is_jump] : found)
    result.push_back({time, is_jump});
  return result;
}
} // namespace levee::mesh
