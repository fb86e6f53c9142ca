// The right-hand side from sources and Neumann data.
#include <levee/viscosity/weak_form/load.h>

#include <levee/element/fine_integrals.h>

namespace levee::dg
{
namespace
{
void add_source(const Geometry &geometry, const Problem &problem, const StepTimes &times,
                FieldMemories &memories, Load &load)
{
  if (problem.source->is_zero() && problem.reaction->is_zero())
    return;
  Batch batch(geometry.mesh);
  Values source, reaction;
  load.source.resize(problem.source->is_zero() ? 0 : geometry.mesh.n_owned_nodes());
  for (const Chunk &chunk : geometry.cell_chunks) {
    batch.reinit(chunk);
    batch.sample(*problem.source, times, source, memories.of(*problem.source, chunk));
    batch.sample(*problem.reaction, times, reaction, memories.of(*problem.reaction, chunk));
    for (std::size_t p = 0; p < batch.size(); ++p)
      include_target(load.targets, source[p], reaction[p]);
    batch.weigh(source);
    if (!problem.source->is_zero())
      add_moments(geometry.mesh, chunk, 0, source, load.source);
  }
}

/// Replaces the integrals of the cells in which the samples may have missed a feature.
void refine_source(const Geometry &geometry, const Problem &problem, const StepTimes &times,
                   Load &load)
{
  // A source that depends on time is integrated in every step.
  constexpr double most_pieces_in_step = 4000;
  const mesh::LocalMesh &mesh = geometry.mesh;
  FineIntegration task{*problem.source, times, nullptr, problem.reaction.get()};
  if (problem.source->depends_on_time() && times.span.from < times.span.to)
    task.most_pieces = most_pieces_in_step;
  const std::vector<CellMoments> cells = integrate_finely(mesh, task);
  mesh.communicator.together([&] {
    Batch batch(mesh);
    Values reaction;
    for (const CellMoments &fine : cells) {
      std::copy_n(fine.moments.begin(), mesh.shape(fine.cell).n_nodes,
                  &load.source[mesh.first_node[fine.cell]]);
      batch.reinit({1, {fine.cell}, {&cell_rule(mesh.shape(fine.cell))}, {{{fine.cell}}}});
      batch.sample(*problem.reaction, times, reaction);
      for (const double source : {fine.range.low, fine.range.high})
        for (const double rate : {std::ranges::min(reaction), std::ranges::max(reaction)})
          include_target(load.targets, source, rate);
    }
  });
}

void add_sections(Index n_nodes, Load &load)
{
  for (const std::vector<SiteRates> &source : load.sections)
    for (const SiteRates &at : source) {
      if (const double mass = at.rate + at.injection * at.value; mass != 0) {
        load.total.resize(n_nodes);
        load.total[at.site] += mass;
      }
      include_target(load.targets, at.rate, 0);
      load.strength += std::abs(at.rate);
      if (at.injection > 0)
        load.injected.include(at.value);
    }
  load.targets.include(load.injected);
}

void add_neumann_data(const Geometry &geometry, const Problem &problem, const StepTimes &times,
                      Load &load)
{
  Batch batch(geometry.mesh);
  Values flux;
  for (const Chunk &chunk : geometry.boundary_chunks) {
    const BoundaryCondition &condition = problem.conditions[chunk.condition];
    if (condition.type.conduction != input::Conduction::flux || condition.value->is_zero())
      continue;
    batch.reinit(chunk);
    batch.sample(*condition.value, times, flux);
    for (const double value : flux)
      include_target(load.targets, value, 0);
    batch.weigh(flux);
    for (const double mass : flux)
      load.strength += std::abs(mass);
    load.total.resize(geometry.mesh.n_owned_nodes());
    add_moments(geometry.mesh, chunk, 0, flux, load.total);
    for (Index lane = 0; lane < chunk.size; ++lane)
      load.supply[chunk.items[lane]] = lane_sum(flux, lane);
  }
}
} // namespace

Load make_load(const Geometry &geometry, const Sources &sources, const Problem &problem,
               const StepTimes &times, FieldMemories &memories)
{
  Load load;
  load.supply.resize(geometry.mesh.boundary_faces.size());
  geometry.mesh.communicator.together(
      [&] { add_source(geometry, problem, times, memories, load); });
  refine_source(geometry, problem, times, load);
  geometry.mesh.communicator.together([&] {
    load.total = load.source;
    for (const double mass : load.source)
      load.strength += std::abs(mass);
    load.sections = sources.rates(problem, times);
    add_sections(geometry.mesh.n_owned_nodes(), load);
    add_neumann_data(geometry, problem, times, load);
  });
  load.targets = geometry.mesh.communicator.unite(load.targets);
  load.strength = geometry.mesh.communicator.sum(load.strength);
  if (problem.has_wells())
    load.injected = geometry.mesh.communicator.unite(load.injected);
  return load;
}
} // namespace levee::dg
