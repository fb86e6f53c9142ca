// The velocity at quadrature points.
#include <levee/viscosity/space/flow_samples.h>

namespace levee::dg
{
void FlowSampler::sample_velocity(const Chunk &chunk, int side, const StepTimes &times,
                                  Values &velocity)
{
  const Field &field = *problem_.velocity;
  batch_.reinit(chunk, side);
  batch_.sample(field, times, velocity, memories_.of(field, chunk, side));
}

void FlowSampler::sample(const StepTimes &times, FlowSamples &samples)
{
  const int dimension = geometry_.mesh.dimension;
  Values velocity, other;
  samples.speed = 0;
  samples.faces.resize(geometry_.face_chunks.size());
  for (std::size_t c = 0; c < samples.faces.size(); ++c) {
    const Chunk &chunk = geometry_.face_chunks[c];
    if (problem_.velocity->jumps_at_faces())
      sample_velocity(chunk, 1, times, other);
    sample_velocity(chunk, 0, times, velocity);
    if (problem_.velocity->jumps_at_faces())
      compute(velocity, other.size(), [&](std::size_t p) { return (velocity[p] + other[p]) / 2; });
    samples.speed = std::max(samples.speed, largest_size(velocity));
    dot_each(dimension, batch_.normal, velocity, samples.faces[c]);
  }

  samples.boundary.resize(geometry_.boundary_chunks.size());
  for (std::size_t c = 0; c < samples.boundary.size(); ++c) {
    const Chunk &chunk = geometry_.boundary_chunks[c];
    samples.boundary[c].assign(std::size_t{chunk.rules[0]->size()} * n_lanes, 0);
    if (problem_.conditions[chunk.condition].type.crossing == input::Crossing::closed)
      continue;
    sample_velocity(chunk, 0, times, velocity);
    dot_each(dimension, batch_.normal, velocity, samples.boundary[c]);
  }

  samples.cells.resize(geometry_.cell_chunks.size());
  for (std::size_t c = 0; c < samples.cells.size(); ++c) {
    const Chunk &chunk = geometry_.cell_chunks[c];
    const Rule &rule = *chunk.rules[0];
    sample_velocity(chunk, 0, times, velocity);
    for (int d = 0; d < dimension; ++d) {
      Values &flux = samples.cells[c][d];
      dot_each(dimension, batch_.cofactor[d], velocity, flux);
      for (std::size_t q = 0; q < rule.size(); ++q)
        for (std::size_t lane = 0; lane < n_lanes; ++lane)
          flux[q * n_lanes + lane] *= rule.weights[q];
    }
  }
}

void measure_divergence(const Geometry &geometry, const FlowSamples &samples,
                        std::span<const double> fluid_source, std::vector<double> &divergence)
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  divergence.assign(mesh.n_owned_nodes(), 0);
  std::ranges::transform(fluid_source, divergence.begin(), std::negate<>());
  Block moments;
  for (std::size_t c = 0; c < samples.cells.size(); ++c) {
    const Chunk &chunk = geometry.cell_chunks[c];
    const Rule &rule = *chunk.rules[0];
    moments.reset(rule.shape.n_nodes, 1);
    for (int d = 0; d < mesh.dimension; ++d)
      moments.add(rule.gradients[d], rule.one, samples.cells[c][d], -1);
    add_to_nodes(mesh, chunk, 0, moments, divergence);
  }
  for (std::size_t c = 0; c < samples.faces.size(); ++c)
    for (int side = 0; side < 2; ++side)
      add_moments(mesh, geometry.face_chunks[c], side, samples.faces[c], divergence,
                  side == 0 ? 1 : -1);
  for (std::size_t c = 0; c < samples.boundary.size(); ++c)
    add_moments(mesh, geometry.boundary_chunks[c], 0, samples.boundary[c], divergence);
}
} // namespace levee::dg
