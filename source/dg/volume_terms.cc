#include <levee/dg/terms.h>

namespace levee::dg
{
namespace
{
void weigh(const Batch &batch, Values &values)
{
  compute(values, batch.size(), [&](std::size_t p) { return values[p] * batch.measure[p]; });
}

/// Where du/dt = source - reaction u leads.
void include_target(Range &range, double source, double reaction)
{
  if (reaction > 0)
    range.include(source / reaction);
  else if (source != 0)
    range.include(source * infinity);
}

void add_neumann_data(Assembly &assembly, double time, Range &targets)
{
  Batch batch(assembly.mesh);
  Values flux;
  for (const Chunk &chunk : assembly.boundary_chunks) {
    const BoundaryCondition &condition = assembly.problem.conditions[chunk.condition];
    if (condition.type != input::BoundaryType::neumann)
      continue;
    batch.reinit(chunk);
    batch.sample(*condition.value, time, flux);
    for (const double value : flux)
      include_target(targets, value, 0);
    weigh(batch, flux);
    assembly.add_moments(chunk, 0, flux, assembly.op.load);
    for (Index lane = 0; lane < chunk.size; ++lane)
      assembly.supply[chunk.items[lane]] = lane_sum(flux, lane);
  }
}
} // namespace

void add_reaction(Assembly &assembly, double time)
{
  const Field &field = *assembly.problem.reaction;
  if (field.is_zero())
    return;
  Batch batch(assembly.mesh);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    batch.sample(field, time, weights, assembly.memory(field, chunk));
    weigh(batch, weights);
    block.assign(rule.values, rule.values, weights);
    assembly.add_to_k(chunk, block, rule.nodes);
    assembly.add_moments(chunk, 0, weights, assembly.reaction);
  }
}

void set_mass(Assembly &assembly, bool is_consistent)
{
  const Field &field = *assembly.problem.capacity;
  graph::Operator &op = assembly.op;
  op.mass.resize(is_consistent ? op.at(op.n_rows()) : 0);
  Batch batch(assembly.mesh);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.cell_chunks) {
    const Rule &rule = *chunk.rules[0];
    batch.reinit(chunk);
    batch.sample(field, 0, weights);
    for (std::size_t p = 0; p < batch.size(); ++p)
      if (weights[p] <= 0)
        batch.refuse(field, p, 0, weights[p] < 0 ? "is negative" : "is zero",
                     "Give a positive capacity.");
    weigh(batch, weights);
    assembly.add_moments(chunk, 0, weights, op.lumped_mass);
    if (!is_consistent)
      continue;
    block.assign(rule.values, rule.values, weights);
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (const Index j : rule.nodes)
        for (const Index i : rule.nodes)
          op.mass[op.at(op.first_node[chunk.items[lane]] + j) + i] = block(i, j, lane);
  }
}

Range set_load(Assembly &assembly, double time)
{
  const Problem &problem = assembly.problem;
  Range targets;
  Batch batch(assembly.mesh);
  Values source, reaction;
  std::fill(assembly.source.begin(), assembly.source.end(), 0);
  for (const Chunk &chunk : assembly.cell_chunks) {
    if (problem.source->is_zero() && problem.reaction->is_zero())
      break;
    batch.reinit(chunk);
    batch.sample(*problem.source, time, source, assembly.memory(*problem.source, chunk));
    batch.sample(*problem.reaction, time, reaction, assembly.memory(*problem.reaction, chunk));
    for (std::size_t p = 0; p < batch.size(); ++p)
      include_target(targets, source[p], reaction[p]);
    weigh(batch, source);
    if (!problem.source->is_zero())
      assembly.add_moments(chunk, 0, source, assembly.source);
  }
  std::fill(std::copy(assembly.source.begin(), assembly.source.end(), assembly.op.load.begin()),
            assembly.op.load.end(), 0);
  add_neumann_data(assembly, time, targets);
  return targets;
}
} // namespace levee::dg
