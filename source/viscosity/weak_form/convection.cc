// The convective terms, in batches.
#include <levee/viscosity/weak_form/terms.h>

namespace levee::dg
{
namespace
{
/// -(u, beta . grad v) if conservative, (beta . grad u, v) if advective.
void add_cell_terms(Assembly &assembly, const FlowSamples &samples, bool is_conservative)
{
  const int dimension = assembly.mesh.dimension;
  std::vector<double> &cell_velocity = assembly.sums.cell_velocity;
  Block block;
  for (std::size_t c = 0; c < samples.cells.size(); ++c) {
    const Chunk &chunk = assembly.geometry.cell_chunks[c];
    const Rule &rule = *chunk.rules[0];
    block.reset(rule.shape.n_nodes, rule.shape.n_nodes);
    for (int d = 0; d < dimension; ++d) {
      const Values &flux = samples.cells[c][d];
      if (is_conservative)
        block.add(rule.gradients[d], rule.values, flux, -1);
      else
        block.add(rule.values, rule.gradients[d], flux);
      for (Index lane = 0; lane < chunk.size && !cell_velocity.empty(); ++lane)
        cell_velocity[chunk.items[lane] * dimension + d] += lane_sum(flux, lane);
    }
    assembly.add_to_convective(chunk, block, rule.nodes);
  }
}

/// Each side receives what enters it from the other's trace. In the conservative form it gives up
/// what leaves from its own; in the advective form, what enters.
void add_face_terms(Assembly &assembly, const FlowSamples &samples, bool is_conservative)
{
  Block block;
  Values leaving, entering;
  for (std::size_t c = 0; c < samples.faces.size(); ++c)
    for (int side = 0; side < 2; ++side) {
      const Chunk &chunk = assembly.geometry.face_chunks[c];
      const Rule &own = *chunk.rules[side], &other = *chunk.rules[1 - side];
      const Values &flux = samples.faces[c];
      const double sign = side == 0 ? 1 : -1;
      compute(leaving, flux.size(), [&](std::size_t p) { return std::max(sign * flux[p], 0.); });
      compute(entering, flux.size(), [&](std::size_t p) { return leaving[p] - sign * flux[p]; });
      if (const Values &carried = is_conservative ? leaving : entering; largest_size(carried) > 0) {
        block.assign(own.trace, own.trace, carried);
        assembly.add_to_convective(chunk, block, own.trace_nodes, side);
      }
      if (largest_size(entering) > 0) {
        block.assign(own.trace, other.trace, entering, -1);
        assembly.add_to_k(chunk, block, side, own.trace_nodes, 1 - side, other.trace_nodes);
      }
    }
}

void add_boundary_terms(Assembly &assembly, const FlowField &flow, bool is_conservative)
{
  const double negligible = negligible_speed(flow);
  Batch batch(assembly.mesh);
  Block block;
  Values fed, carried;
  for (std::size_t c = 0; c < flow.samples().boundary.size(); ++c) {
    const Chunk &chunk = assembly.geometry.boundary_chunks[c];
    const Values &outward = flow.samples().boundary[c];
    const Rule &rule = *chunk.rules[0];
    const bool feeds =
        assembly.problem.conditions[chunk.condition].type.crossing == input::Crossing::brings_value;
    batch.reinit(chunk);
    // What the flow does not bring in from outside, it carries from the inner trace.
    compute(fed, batch.size(), [&](std::size_t p) {
      return feeds && outward[p] < -negligible * batch.measure[p] ? -outward[p] : 0;
    });
    compute(carried, batch.size(), [&](std::size_t p) { return outward[p] + fed[p]; });
    block.assign(rule.trace, rule.trace, is_conservative ? carried : fed);
    assembly.add_to_convective(chunk, block, rule.trace_nodes);
    block.assign(rule.trace, rule.trace, fed);
    assembly.add_to_b(chunk, block, rule.trace_nodes);
    block.assign(rule.trace, rule.one, carried);
    assembly.add_to_flux(chunk, block, rule.trace_nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      assembly.sums.inflow[chunk.items[lane]] += lane_sum(fed, lane);
  }
}
} // namespace

void add_convection(Assembly &assembly, const FlowField &flow, input::Form form)
{
  const bool is_conservative = form == input::Form::conservative;
  if (!assembly.leaves_inner_faces || !assembly.sums.cell_velocity.empty())
    add_cell_terms(assembly, flow.samples(), is_conservative);
  if (!assembly.leaves_inner_faces)
    add_face_terms(assembly, flow.samples(), is_conservative);
  add_boundary_terms(assembly, flow, is_conservative);
}
} // namespace levee::dg
