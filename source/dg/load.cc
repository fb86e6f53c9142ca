#include <levee/dg/load.h>

namespace levee::dg
{
namespace
{
/// Where du/dt = source - reaction u leads.
void include_target(Range &range, double source, double reaction)
{
  if (reaction > 0)
    range.include(source / reaction);
  else if (source != 0)
    range.include(source * infinity);
}

void add_source(const Geometry &geometry, const Problem &problem, double time,
                FieldMemories &memories, Load &load)
{
  if (problem.source->is_zero() && problem.reaction->is_zero())
    return;
  Batch batch(geometry.mesh);
  Values source, reaction;
  load.source.resize(problem.source->is_zero() ? 0 : geometry.mesh.n_owned_nodes());
  for (const Chunk &chunk : geometry.cell_chunks) {
    batch.reinit(chunk);
    batch.sample(*problem.source, time, source, memories.of(*problem.source, chunk));
    batch.sample(*problem.reaction, time, reaction, memories.of(*problem.reaction, chunk));
    for (std::size_t p = 0; p < batch.size(); ++p)
      include_target(load.targets, source[p], reaction[p]);
    batch.weigh(source);
    if (!problem.source->is_zero())
      add_moments(geometry.mesh, chunk, 0, source, load.source);
  }
}

void add_neumann_data(const Geometry &geometry, const Problem &problem, double time, Load &load)
{
  Batch batch(geometry.mesh);
  Values flux;
  for (const Chunk &chunk : geometry.boundary_chunks) {
    const BoundaryCondition &condition = problem.conditions[chunk.condition];
    if (condition.type.conduction != input::Conduction::flux || condition.value->is_zero())
      continue;
    batch.reinit(chunk);
    batch.sample(*condition.value, time, flux);
    for (const double value : flux)
      include_target(load.targets, value, 0);
    batch.weigh(flux);
    load.total.resize(geometry.mesh.n_owned_nodes());
    add_moments(geometry.mesh, chunk, 0, flux, load.total);
    for (Index lane = 0; lane < chunk.size; ++lane)
      load.supply[chunk.items[lane]] = lane_sum(flux, lane);
  }
}
} // namespace

Load make_load(const Geometry &geometry, const Problem &problem, double time,
               FieldMemories &memories)
{
  Load load;
  load.supply.resize(geometry.mesh.boundary_faces.size());
  geometry.mesh.communicator.together([&] {
    add_source(geometry, problem, time, memories, load);
    load.total = load.source;
    add_neumann_data(geometry, problem, time, load);
  });
  load.targets = geometry.mesh.communicator.unite(load.targets);
  return load;
}
} // namespace levee::dg
