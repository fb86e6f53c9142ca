#include <levee/dg/projection.h>

namespace levee::dg
{
mesh::NodeValues project_within(Index n, SmallMatrix mass, mesh::NodeValues moments,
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
  mesh::NodeValues &deviation = moments;
  for (Index i = 0; i < n; ++i)
    deviation[i] -= mean * lumped[i];
  for (Index p = 0; p < n; ++p)
    for (Index i = 0; i < n; ++i)
      if (i != p) {
        const double factor = mass[i][p] / mass[p][p];
        for (Index j = p; j < n; ++j)
          mass[i][j] -= factor * mass[p][j];
        deviation[i] -= factor * deviation[p];
      }
  double share = 1;
  for (Index i = 0; i < n; ++i) {
    deviation[i] /= mass[i][i];
    if (deviation[i] != 0)
      share = std::min(share, ((deviation[i] > 0 ? range.high : range.low) - mean) / deviation[i]);
  }
  mesh::NodeValues result{};
  for (Index i = 0; i < n; ++i)
    result[i] = mean + share * deviation[i];
  return result;
}

void Projector::project(const Field &field, double time, const Chunk &chunk)
{
  const Rule &rule = *chunk.rules[0];
  const Index n = rule.trace.n_functions;
  ranges.fill({});
  const auto sample = [&](const Rule &points) {
    batch_.reinit(chunk, 0, points);
    batch_.sample(field, time, samples_);
    for (std::size_t p = 0; p < samples_.size(); ++p)
      ranges[p % n_lanes].include(samples_[p]);
  };
  sample(*rule.corners);
  for (std::size_t p = 0; p < samples_.size(); ++p)
    values[p % n_lanes][p / n_lanes] = samples_[p];
  if (kind_ == input::Projection::nodal)
    return;

  sample(rule);
  weights_.assign(batch_.size(), 1);
  if (density_ != nullptr)
    batch_.sample(*density_, time, weights_);
  for (std::size_t p = 0; p < batch_.size(); ++p) {
    weights_[p] *= batch_.measure[p];
    samples_[p] *= weights_[p];
  }
  mass_.assign(rule.trace, rule.trace, weights_);
  moments_.assign(rule.trace, rule.one, samples_);
  for (Index lane = 0; lane < chunk.size; ++lane) {
    if (ranges[lane].width() == 0)
      continue;
    SmallMatrix mass{};
    mesh::NodeValues moments{};
    for (Index i = 0; i < n; ++i) {
      moments[i] = moments_(i, 0, lane);
      for (Index j = 0; j < n; ++j)
        mass[i][j] = mass_(i, j, lane);
    }
    values[lane] = project_within(n, mass, moments, ranges[lane]);
  }
}
} // namespace levee::dg
