// Projects data onto cells and faces, within its range.
#include <levee/element/face_jumps.h>
#include <levee/element/projection.h>

namespace levee
{
mesh::NodeValues solve_small(Index n, SmallMatrix matrix, mesh::NodeValues right_side)
{
  for (Index p = 0; p < n; ++p) {
    LEVEE_ASSERT(matrix[p][p] > 0);
    for (Index i = 0; i < n; ++i)
      if (i != p) {
        const double factor = matrix[i][p] / matrix[p][p];
        for (Index j = p; j < n; ++j)
          matrix[i][j] -= factor * matrix[p][j];
        right_side[i] -= factor * right_side[p];
      }
  }
  for (Index i = 0; i < n; ++i)
    right_side[i] /= matrix[i][i];
  return right_side;
}

mesh::NodeValues LimitedProjection::values() const
{
  mesh::NodeValues result{};
  for (std::size_t i = 0; i < result.size(); ++i)
    result[i] = mean + fraction * deviation[i];
  return result;
}

void limit_alike(std::span<LimitedProjection *const> projections)
{
  // A function that varies only by round-off has no say.
  constexpr double round_off = 1e-15;
  double fraction = 1;
  for (const LimitedProjection *own : projections)
    if (own->range.width() > round_off * own->range.magnitude())
      fraction = std::min(fraction, own->fraction);
  for (LimitedProjection *own : projections)
    own->fraction = std::min(own->fraction, fraction);
}

LimitedProjection project_within(Index n, const SmallMatrix &mass, mesh::NodeValues moments,
                                 const Range &range)
{
  mesh::NodeValues lumped{};
  double integral = 0, volume = 0;
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j)
      lumped[i] += mass[i][j];
    integral += moments[i];
    volume += lumped[i];
  }
  // A mean of values in the range can leave it by round-off only.
  const double mean = std::clamp(integral / volume, range.low, range.high);
  for (Index i = 0; i < n; ++i)
    moments[i] -= mean * lumped[i];
  const mesh::NodeValues deviation = solve_small(n, mass, moments);
  double fraction = 1;
  for (Index i = 0; i < n; ++i) {
    if (deviation[i] != 0)
      fraction =
          std::min(fraction, ((deviation[i] > 0 ? range.high : range.low) - mean) / deviation[i]);
  }
  return {range, mean, fraction, deviation};
}

void Projector::project(std::span<const Field *const> fields, const StepTimes &times,
                        const Chunk &chunk, std::span<const std::vector<CellMoments>> fine)
{
  results.resize(fields.size());
  for (std::size_t f = 0; f < fields.size(); ++f)
    project_one(*fields[f], times, chunk, fine.empty() ? std::span<const CellMoments>() : fine[f],
                results[f]);
  const bool is_on_faces = norm(chunk.rules[0]->normal) > 0;
  for (Index lane = 0; lane < chunk.size && is_on_faces && kind_ == input::Projection::limited;
       ++lane)
    if (const DataFace face(mesh_, chunk, lane); std::ranges::any_of(
            fields, [&](const Field *own) { return face.may_hold_jump(*own, times.span.at); }))
      for (std::size_t f = 0; f < fields.size(); ++f)
        if (!fields[f]->needs_cells())
          results[f][lane] = face.project_finely(*fields[f], times, results[f][lane].range);
  std::vector<LimitedProjection *> in_cell(fields.size());
  for (Index lane = 0; lane < chunk.size && fields.size() > 1; ++lane) {
    std::ranges::transform(results, in_cell.begin(), [&](ByLane &own) { return &own[lane]; });
    limit_alike(in_cell);
  }
}

void Projector::project_one(const Field &field, const StepTimes &times, const Chunk &chunk,
                            std::span<const CellMoments> fine, ByLane &result)
{
  const Rule &rule = *chunk.rules[0];
  const Index n = rule.trace.n_functions;
  result.fill({});
  const auto sample = [&](const Rule &points) {
    batch_.reinit(chunk, 0, points);
    batch_.sample(field, times, samples_);
    for (std::size_t p = 0; p < samples_.size(); ++p)
      result[p % n_lanes].range.include(samples_[p]);
  };
  sample(*rule.corners);
  for (std::size_t p = 0; p < samples_.size(); ++p)
    result[p % n_lanes].deviation[p / n_lanes] = samples_[p];
  if (kind_ == input::Projection::nodal)
    return;

  sample(rule);
  weights_.assign(batch_.size(), 1);
  if (density_ != nullptr)
    batch_.sample(*density_, times, weights_);
  for (std::size_t p = 0; p < batch_.size(); ++p) {
    weights_[p] *= batch_.measure[p];
    samples_[p] *= weights_[p];
  }
  mass_.assign(rule.trace, rule.trace, weights_);
  moments_.assign(rule.trace, rule.one, samples_);
  for (Index lane = 0; lane < chunk.size; ++lane) {
    const auto finer = std::ranges::lower_bound(fine, chunk.items[lane], {}, &CellMoments::cell);
    const bool is_fine = finer != fine.end() && finer->cell == chunk.items[lane];
    Range &range = result[lane].range;
    if (is_fine)
      range.include(finer->range);
    if (range.width() == 0) {
      result[lane] = {range, range.low};
      continue;
    }
    SmallMatrix mass{};
    mesh::NodeValues moments{};
    for (Index i = 0; i < n; ++i) {
      moments[i] = is_fine ? finer->moments[i] : moments_(i, 0, lane);
      for (Index j = 0; j < n; ++j)
        mass[i][j] = mass_(i, j, lane);
    }
    result[lane] = project_within(n, mass, moments, range);
  }
}

} // namespace levee
