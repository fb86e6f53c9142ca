#include <levee/dg/projection.h>

namespace levee::dg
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

mesh::NodeValues project_within(Index n, const SmallMatrix &mass, mesh::NodeValues moments,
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
  double share = 1;
  for (Index i = 0; i < n; ++i) {
    if (deviation[i] != 0)
      share = std::min(share, ((deviation[i] > 0 ? range.high : range.low) - mean) / deviation[i]);
  }
  mesh::NodeValues result{};
  for (Index i = 0; i < n; ++i)
    result[i] = mean + share * deviation[i];
  return result;
}

void Projector::project(const Field &field, const StepTimes &times, const Chunk &chunk,
                        std::span<const CellMoments> fine)
{
  const Rule &rule = *chunk.rules[0];
  const Index n = rule.trace.n_functions;
  ranges.fill({});
  const auto sample = [&](const Rule &points) {
    batch_.reinit(chunk, 0, points);
    batch_.sample(field, times, samples_);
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
    if (is_fine)
      ranges[lane].include(finer->range);
    if (ranges[lane].width() == 0)
      continue;
    SmallMatrix mass{};
    mesh::NodeValues moments{};
    for (Index i = 0; i < n; ++i) {
      moments[i] = is_fine ? finer->moments[i] : moments_(i, 0, lane);
      for (Index j = 0; j < n; ++j)
        mass[i][j] = mass_(i, j, lane);
    }
    values[lane] = project_within(n, mass, moments, ranges[lane]);
  }
}

Range project_initial_value(const Geometry &geometry, const Problem &problem,
                            input::Projection kind, std::vector<double> &u)
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  u.resize(mesh.n_nodes());
  Range range;
  const StepTimes start = 0;
  std::vector<CellMoments> fine;
  if (kind == input::Projection::limited)
    fine = integrate_finely(geometry, {*problem.initial_value, start, problem.capacity.get()});
  mesh.communicator.together([&] {
    Projector projector(mesh, kind, problem.capacity.get());
    for (const Chunk &chunk : geometry.cell_chunks) {
      projector.project(*problem.initial_value, start, chunk, fine);
      for (Index lane = 0; lane < chunk.size; ++lane) {
        std::copy_n(projector.values[lane].begin(), chunk.rules[0]->shape.n_nodes,
                    &u[mesh.first_node[chunk.items[lane]]]);
        range.include(projector.ranges[lane]);
      }
    }
  });
  mesh.halo.update(u);
  return mesh.communicator.unite(range);
}
} // namespace levee::dg
