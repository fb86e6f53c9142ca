// The range of given data in each cell.
#include <levee/element/data_ranges.h>

namespace levee
{
std::array<Range, n_lanes> DataRanges::find(const Field &field, const Chunk &chunk,
                                            std::span<const double> times)
{
  constexpr double round_off = 1e-14;
  const Rule &rule = *chunk.rules[0];
  // By end of the range, and lane: the best sample at the corners of space and time, and of the
  // others.
  std::array<std::array<std::array<Sample, 2>, n_lanes>, 2> best;
  const bool varies = field.varies_within_cells();
  for (const Rule *points : {rule.corners, &rule}) {
    if (points != &rule && (!varies || field.needs_cells()))
      continue;
    batch_.reinit(chunk, 0, *points);
    for (const double time : times) {
      batch_.sample(field, time, values_);
      const bool is_corner = (points != &rule || !varies || field.needs_cells()) &&
                             (time == times.front() || time == times.back());
      for (std::size_t p = 0; p < (varies ? values_.size() : n_lanes); ++p)
        for (const int end : {0, 1})
          if (Sample &own = best[end][p % n_lanes][is_corner ? 0 : 1];
              (2 * end - 1) * values_[p] > own.value)
            own = {(2 * end - 1) * values_[p], points->points[p / n_lanes], time};
    }
  }

  std::array<Range, n_lanes> ranges;
  for (Index lane = 0; lane < chunk.size; ++lane)
    for (const int end : {0, 1}) {
      const auto &[outer, inner] = best[end][lane];
      const double sign = 2 * end - 1;
      const bool has_peak =
          inner.value > outer.value + round_off * std::abs(outer.value) && !field.needs_cells();
      if (lane > 0 && !field.depends_on_space())
        ranges[lane] = ranges[0];
      else
        ranges[lane].include(sign * (has_peak ? climb(field, chunk.cells[0][lane], rule,
                                                      {times.front(), times.back()}, sign, inner)
                                              : std::max(outer.value, inner.value)));
    }
  return ranges;
}

double DataRanges::climb(const Field &field, Index cell, const Rule &rule, const Range &times,
                         double sign, Sample best)
{
  constexpr int n_rounds = 24; // they come within about 1e-4 of a cell, and so 1e-8 of its range
  const mesh::CellGeometry geometry = mesh_.geometry(cell);
  const std::vector<Point> &corners = rule.corners->points;
  PointBatch points;
  points.resize(corners.size());
  std::ranges::fill(points.region, mesh_.region[cell]);
  std::ranges::fill(points.origin, mesh_.origin_of(cell));
  values_.resize(corners.size());

  double stride = 0.25;
  for (int round = 0; round < n_rounds; ++round) {
    const Sample from = best;
    const auto look = [&](double fraction, double time) {
      const auto place = [&](std::size_t c) {
        return from.reference + fraction * (corners[c] - from.reference);
      };
      for (std::size_t c = 0; c < corners.size(); ++c)
        points.set(c, geometry.map(place(c)));
      field.evaluate(points, time, values_, nullptr);
      for (std::size_t c = 0; c < corners.size(); ++c)
        if (sign * values_[c] > best.value && std::isfinite(values_[c]))
          best = {sign * values_[c], place(c), time};
    };
    if (field.varies_within_cells())
      look(stride, from.time);
    for (const double end : {times.low, times.high})
      if (end != from.time)
        look(0, std::lerp(from.time, end, stride));
    stride *= best.value > from.value ? 1 : 0.5;
  }
  return best.value;
}
} // namespace levee
