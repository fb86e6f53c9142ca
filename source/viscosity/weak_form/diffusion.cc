// The interior-penalty terms, in batches.
#include <levee/viscosity/weak_form/terms.h>

#include <levee/viscosity/space/diffusive_side.h>

namespace levee::dg
{
namespace
{
std::array<double, n_lanes> by_lane(std::span<const double> by_cell, const Chunk &chunk, int side)
{
  std::array<double, n_lanes> values{};
  for (Index lane = 0; lane < chunk.size; ++lane)
    values[lane] = by_cell[chunk.cells[side][lane]];
  return values;
}

/// Turns n . diffusion n times the squared measure, with its constant, into the weights of the
/// term in [u][v].
void weigh_penalty(const mesh::LocalMesh &mesh, const Chunk &chunk, const Batch &batch,
                   Values &weights)
{
  for (Index lane = 0; lane < chunk.size; ++lane) {
    const double area = lane_sum(batch.measure, lane);
    const Index face = chunk.items[lane];
    const double size = chunk.rules[1] == nullptr
                            ? thickness(mesh, mesh.boundary_faces[face].side, area)
                            : std::min(thickness(mesh, mesh.faces[face][0], area),
                                       thickness(mesh, mesh.faces[face][1], area));
    for (std::size_t p = lane; p < weights.size(); p += n_lanes)
      weights[p] /= size * batch.measure[p];
  }
}

/// (diffusion grad u, grad v).
void add_cell_terms(Assembly &assembly, const StepTimes &times)
{
  DiffusiveSide cell(assembly.mesh, *assembly.problem.diffusion);
  Block block;
  for (const Chunk &chunk : assembly.geometry.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    const Batch &batch = cell.batch;
    cell.reinit(chunk, 0, times, assembly.memories);
    cell.integrate_stiffness(rule, block, [&](int d, int e, const Values &weights) {
      const int n = batch.dimension();
      for (Index lane = 0; lane < chunk.size; ++lane)
        assembly.sums.cell_diffusion[(chunk.items[lane] * n + d) * n + e] +=
            lane_sum(weights, lane);
    });
    assembly.add_to_k(chunk, block, rule.nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (std::size_t p = lane; p < batch.size(); p += n_lanes)
        assembly.sums.diffusivity[chunk.items[lane]] =
            std::max(assembly.sums.diffusivity[chunk.items[lane]],
                     largest_diffusion(batch, cell.diffusion, p));
  }
}

/// Penalty, consistency and symmetry. The averages favour the side with less diffusion, and
/// the penalty takes the harmonic mean, so a jump of any size is as stable as none.
void add_face_terms(Assembly &assembly, const StepTimes &times)
{
  const DiffusiveSide blank(assembly.mesh, *assembly.problem.diffusion);
  std::array sides{blank, blank};
  Block block;
  Values fraction, weights;
  for (const Chunk &chunk : assembly.geometry.face_chunks) {
    const Batch &first = sides[0].batch;
    for (int s = 0; s < 2; ++s) {
      sides[s].reinit(chunk, s, times, assembly.memories);
      sides[s].apply(first.normal);
    }
    weights.assign(first.size(), 0);
    for (int s = 0; s < 2; ++s) {
      compute(fraction, first.size(), [&](std::size_t p) {
        const double sum = sides[0].along[p] + sides[1].along[p];
        return sum > 0 ? sides[1 - s].along[p] / sum : 0;
      });
      sides[s].scale_conormal(fraction);
      const auto constant = by_lane(assembly.sums.penalties.inner, chunk, s);
      compute(weights, first.size(), [&](std::size_t p) {
        return weights[p] +
               2 * constant[p % n_lanes] * fraction[p] * fraction[p] * sides[s].along[p];
      });
    }
    weigh_penalty(assembly.mesh, chunk, first, weights);
    constexpr std::array<double, 2> jump = {1, -1};
    for (int s = 0; s < 2; ++s)
      for (int r = 0; r < 2; ++r) {
        const Rule &test = *chunk.rules[s], &trial = *chunk.rules[r];
        block.assign(test.values, trial.values, weights, jump[s] * jump[r]);
        for (int d = 0; d < first.dimension(); ++d) {
          block.add(test.values, trial.gradients[d], sides[r].conormal[d], -jump[s]);
          block.add(test.gradients[d], trial.values, sides[s].conormal[d], -jump[r]);
        }
        assembly.add_to_k(chunk, block, s, test.nodes, r, trial.nodes);
      }
  }
}

void add_dirichlet_terms(Assembly &assembly, const StepTimes &times)
{
  DiffusiveSide side(assembly.mesh, *assembly.problem.diffusion);
  Block block;
  for (const Chunk &chunk : assembly.geometry.boundary_chunks) {
    if (assembly.problem.conditions[chunk.condition].type.conduction != input::Conduction::penalty)
      continue;
    const Rule &rule = *chunk.rules[0];
    side.reinit(chunk, 0, times, assembly.memories);
    side.apply(side.batch.normal);
    Values &weights = side.along;
    const auto constant = by_lane(assembly.sums.penalties.dirichlet, chunk, 0);
    compute(weights, weights.size(),
            [&](std::size_t p) { return constant[p % n_lanes] * weights[p]; });
    weigh_penalty(assembly.mesh, chunk, side.batch, weights);
    const auto penalty_and_symmetry = [&](const Table &trial) {
      block.assign(rule.values, trial, weights);
      for (int d = 0; d < side.batch.dimension(); ++d)
        block.add(rule.gradients[d], trial, side.conormal[d], -1);
    };
    penalty_and_symmetry(rule.trace);
    assembly.add_to_b(chunk, block, rule.nodes);
    penalty_and_symmetry(rule.one);
    assembly.add_to_flux(chunk, block, rule.nodes);
    penalty_and_symmetry(rule.values);
    for (int d = 0; d < side.batch.dimension(); ++d)
      block.add(rule.values, rule.gradients[d], side.conormal[d], -1);
    assembly.add_to_k(chunk, block, rule.nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      assembly.sums.penalty[chunk.items[lane]] += lane_sum(weights, lane);
  }
}
} // namespace

void add_diffusion(Assembly &assembly, const StepTimes &times,
                   const input::StabilizationParameters &settings)
{
  if (assembly.problem.diffusion->is_zero())
    return;
  assembly.sums.penalties = choose_penalties(assembly.mesh, assembly.problem, times, settings);
  add_cell_terms(assembly, times);
  if (!assembly.leaves_inner_faces)
    add_face_terms(assembly, times);
  add_dirichlet_terms(assembly, times);
}

void add_exchange(Assembly &assembly, const StepTimes &times)
{
  Batch batch(assembly.mesh);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.geometry.boundary_chunks) {
    const BoundaryCondition &condition = assembly.problem.conditions[chunk.condition];
    if (condition.type.conduction != input::Conduction::exchange)
      continue;
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    batch.sample(*condition.coefficient, times, weights);
    for (std::size_t p = 0; p < batch.size(); ++p) {
      if (weights[p] < 0)
        batch.refuse(*condition.coefficient, p, times, "is negative",
                     "Give a coefficient of zero or more.");
      weights[p] *= batch.measure[p];
    }
    block.assign(rule.trace, rule.trace, weights);
    assembly.add_to_k(chunk, block, rule.trace_nodes);
    assembly.add_to_b(chunk, block, rule.trace_nodes);
    block.assign(rule.trace, rule.one, weights);
    assembly.add_to_flux(chunk, block, rule.trace_nodes);
    for (Index lane = 0; lane < chunk.size; ++lane)
      assembly.sums.exchange[chunk.items[lane]] += lane_sum(weights, lane);
  }
}
} // namespace levee::dg
