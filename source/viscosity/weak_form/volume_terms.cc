// Mass and reaction terms, in batches.
#include <levee/element/basis.h>
#include <levee/viscosity/weak_form/terms.h>

namespace levee::dg
{
void add_reaction(Assembly &assembly, const StepTimes &times)
{
  const Field &field = *assembly.problem.reaction;
  if (field.is_zero())
    return;
  Batch batch(assembly.mesh);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.geometry.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    batch.sample(field, times, weights, assembly.memories.of(field, chunk));
    batch.weigh(weights);
    block.assign(rule.values, rule.values, weights);
    assembly.add_to_convective(chunk, block, rule.nodes);
    add_moments(assembly.mesh, chunk, 0, weights, assembly.sums.reaction);
  }
}

void add_consistent_sink(Assembly &assembly, std::span<const double> sinks, double factor)
{
  if (sinks.empty())
    return;
  const mesh::LocalMesh &mesh = assembly.mesh;
  Batch batch(mesh);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.geometry.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    std::array<double, n_lanes> density{};
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (const Index i : rule.nodes)
        density[lane] += factor * sinks[mesh.first_node[chunk.items[lane]] + i] /
                         mesh.measure[chunk.items[lane]];
    compute(weights, batch.size(),
            [&](std::size_t p) { return density[p % n_lanes] * batch.measure[p]; });
    block.assign(rule.values, rule.values, weights);
    assembly.add_to_convective(chunk, block, rule.nodes);
  }
}

void set_mass(Assembly &assembly, const StepTimes &times, bool is_consistent)
{
  const Field &field = *assembly.problem.capacity;
  graph::Operator &op = assembly.sums.op;
  op.lumped_mass.assign(op.n_rows(), 0);
  if (is_consistent)
    op.mass.resize(op.at(op.n_rows()));
  Batch batch(assembly.mesh);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.geometry.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    sample_capacity(batch, field, times, weights);
    batch.weigh(weights);
    add_moments(assembly.mesh, chunk, 0, weights, op.lumped_mass);
    if (!is_consistent)
      continue;
    block.assign(rule.values, rule.values, weights);
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (const Index j : rule.nodes)
        for (const Index i : rule.nodes)
          op.mass[op.at(op.first_node[chunk.items[lane]] + j) + i] = block(i, j, lane);
  }
}
} // namespace levee::dg
