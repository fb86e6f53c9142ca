#include <levee/dg/terms.h>

namespace levee::dg
{
namespace
{
double largest_size(const Values &values)
{
  double largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t p = 0; p < values.size(); ++p) // NOLINT(modernize-loop-convert)
    largest = std::max(largest, std::abs(values[p]));
  return largest;
}

/// -(u, beta . grad v) if conservative, (beta . grad u, v) if advective.
void add_cell_terms(Assembly &assembly, double time, bool is_conservative)
{
  const Field &field = *assembly.problem.velocity;
  Batch batch(assembly.mesh);
  Block block, moments;
  Values velocity, flux;
  for (const Chunk &chunk : assembly.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    batch.sample(field, time, velocity, assembly.memory(field, chunk));
    block.reset(rule.shape.n_nodes, rule.shape.n_nodes);
    moments.reset(rule.shape.n_nodes, 1);
    for (int d = 0; d < batch.dimension(); ++d) {
      dot_each(batch.dimension(), batch.cofactor[d], velocity, flux);
      for (std::size_t q = 0; q < rule.size(); ++q)
        for (std::size_t lane = 0; lane < n_lanes; ++lane)
          flux[q * n_lanes + lane] *= rule.weights[q];
      if (is_conservative)
        block.add(rule.gradients[d], rule.values, flux, -1);
      else
        block.add(rule.values, rule.gradients[d], flux);
      moments.add(rule.gradients[d], rule.one, flux, -1);
    }
    assembly.add_to_k(chunk, block, rule.nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (const Index i : rule.nodes)
        assembly.divergence[assembly.mesh.first_node[chunk.items[lane]] + i] += moments(i, 0, lane);
  }
}

void add_face_terms(Assembly &assembly, const Flow &flow, bool is_conservative)
{
  Block block;
  Values outward, leaving, entering;
  for (std::size_t c = 0; c < assembly.face_chunks.size(); ++c)
    for (int side = 0; side < 2; ++side) {
      const Chunk &chunk = assembly.face_chunks[c];
      const Rule &own = *chunk.rules[side], &other = *chunk.rules[1 - side];
      const Values &flux = flow.at_points[c];
      const double sign = side == 0 ? 1 : -1;
      compute(outward, flux.size(), [&](std::size_t p) { return sign * flux[p]; });
      compute(leaving, flux.size(), [&](std::size_t p) { return std::max(outward[p], 0.); });
      compute(entering, flux.size(), [&](std::size_t p) { return leaving[p] - outward[p]; });
      if (const Values &carried = is_conservative ? leaving : entering; largest_size(carried) > 0) {
        block.assign(own.trace, own.trace, carried);
        assembly.add_to_k(chunk, block, side, own.trace_nodes, side, own.trace_nodes);
      }
      if (largest_size(entering) > 0) {
        block.assign(own.trace, other.trace, entering, -1);
        assembly.add_to_k(chunk, block, side, own.trace_nodes, 1 - side, other.trace_nodes);
      }
      assembly.add_moments(chunk, side, outward, assembly.divergence);
      for (Index lane = 0; lane < chunk.size; ++lane)
        if (const Index cell = chunk.cells[side][lane]; cell < assembly.mesh.n_owned)
          assembly.throughput[cell] +=
              flow.by_face[chunk.items[lane]][0] + flow.by_face[chunk.items[lane]][1];
    }
}

void add_boundary_terms(Assembly &assembly, double time, bool is_conservative,
                        double negligible_speed)
{
  const Field &field = *assembly.problem.velocity;
  Batch batch(assembly.mesh);
  Block block;
  Values velocity, outward, fed, carried, crossing;
  for (const Chunk &chunk : assembly.boundary_chunks) {
    const BoundaryCondition &condition = assembly.problem.conditions[chunk.condition];
    if (condition.type == input::BoundaryType::wall)
      continue;
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    batch.sample(field, time, velocity, assembly.memory(field, chunk));
    dot_each(batch.dimension(), batch.normal, velocity, outward);
    const bool feeds = condition.feeds_inflow();
    // What the flow does not bring in from outside, it carries from the inner trace.
    compute(fed, batch.size(), [&](std::size_t p) {
      return feeds && outward[p] < -negligible_speed * batch.measure[p] ? -outward[p] : 0;
    });
    compute(carried, batch.size(), [&](std::size_t p) { return outward[p] + fed[p]; });
    compute(crossing, batch.size(), [&](std::size_t p) { return std::abs(outward[p]); });
    block.assign(rule.trace, rule.trace, is_conservative ? carried : fed);
    assembly.add_to_k(chunk, block, rule.trace_nodes);
    block.assign(rule.trace, rule.trace, fed);
    assembly.add_to_b(chunk, block, rule.trace_nodes);
    block.assign(rule.trace, rule.one, carried);
    assembly.add_to_flux(chunk, block, rule.trace_nodes);
    assembly.add_moments(chunk, 0, outward, assembly.divergence);
    for (Index lane = 0; lane < chunk.size; ++lane) {
      assembly.outflow[chunk.items[lane]] += lane_sum(outward, lane);
      assembly.inflow[chunk.items[lane]] += lane_sum(fed, lane);
      if (const Index cell = chunk.cells[0][lane]; cell < assembly.mesh.n_owned)
        assembly.throughput[cell] += lane_sum(crossing, lane);
    }
  }
}
} // namespace

void measure_flow(Assembly &assembly, double time, Flow &flow)
{
  const Field &field = *assembly.problem.velocity;
  Batch batch(assembly.mesh);
  Values velocity;
  flow.speed = 0;
  flow.at_points.resize(assembly.face_chunks.size());
  flow.by_face.resize(assembly.mesh.faces.size());
  for (std::size_t c = 0; c < assembly.face_chunks.size() && !field.is_zero(); ++c) {
    const Chunk &chunk = assembly.face_chunks[c];
    batch.reinit(chunk);
    batch.sample(field, time, velocity, assembly.memory(field, chunk));
    flow.speed = std::max(flow.speed, largest_size(velocity));
    Values &flux = flow.at_points[c];
    dot_each(batch.dimension(), batch.normal, velocity, flux);
    for (Index lane = 0; lane < chunk.size; ++lane) {
      FaceFlow sums{};
      for (std::size_t p = lane; p < flux.size(); p += n_lanes) {
        sums[0] += std::max(flux[p], 0.);
        sums[1] += std::max(-flux[p], 0.);
      }
      flow.by_face[chunk.items[lane]] = sums;
    }
  }
}

void add_convection(Assembly &assembly, double time, const Flow &flow, input::Form form,
                    double negligible_speed)
{
  if (assembly.problem.velocity->is_zero())
    return;
  const bool is_conservative = form == input::Form::conservative;
  add_cell_terms(assembly, time, is_conservative);
  add_face_terms(assembly, flow, is_conservative);
  add_boundary_terms(assembly, time, is_conservative, negligible_speed);
}
} // namespace levee::dg
