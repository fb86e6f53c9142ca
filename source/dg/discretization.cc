#include <levee/dg/discretization.h>

#include <levee/dg/projection.h>
#include <levee/dg/stencils.h>

namespace levee::dg
{
using input::BoundaryType;

Discretization::Discretization(const mesh::LocalMesh &local_mesh, const Problem &problem,
                               const input::Parameters &parameters, double time)
    : mesh(local_mesh), assembly(mesh, problem), stencils(make_stencils(mesh)),
      parameters_(parameters), all_cells_(chunk_cells(mesh, mesh.n_cells()))
{
  stabilization.follows_paper = parameters.stabilization.scheme == input::Scheme::paper;
  stabilization.lumping_exponent = parameters.stabilization.lumping_exponent;
  stabilization.dimension = mesh.dimension;
  if (stabilization.follows_paper) {
    std::vector<double> &size = assembly.op.node_size;
    size.resize(mesh.n_nodes());
    for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
      size[a] = stencils.size[mesh.vertex_of_node[a]];
    mesh.halo.update(size);
  }

  measure_flow_on_all_ranks(time);
  assembly.lay_out(has_diffusion()               ? Reach::cells
                   : stabilization.follows_paper ? Reach::two_way_traces
                   : has_moving_flow()           ? Reach::traces
                                                 : Reach::upstream_traces,
                   flow_.by_face);
  mesh.communicator.together([&] { set_mass(assembly, parameters.is_transient()); });
  add_terms(time, false);
  if (has_moving_operator()) {
    assembly.keep_as_constant_part();
    add_terms(time, true);
  }
  finish_operator(time, true);
  if (!has_moving_flow()) {
    flow_ = {};
    links_ = std::vector<graph::Link>();
  }
  update_load(time);
  set_boundary_values(time, time, 1);
}

bool Discretization::has_moving(FieldPointer BoundaryCondition::*member, BoundaryType type) const
{
  const auto &conditions = assembly.problem.conditions;
  return std::any_of(conditions.begin(), conditions.end(), [&](const BoundaryCondition &condition) {
    return condition.type == type && moves(*(condition.*member));
  });
}

bool Discretization::has_moving_operator() const
{
  return has_moving_flow() || moves(*assembly.problem.diffusion) ||
         moves(*assembly.problem.reaction) ||
         has_moving(&BoundaryCondition::coefficient, BoundaryType::robin);
}

void Discretization::measure_flow_on_all_ranks(double time)
{
  mesh.communicator.together([&] { measure_flow(assembly, time, flow_); });
  speed = mesh.communicator.max(flow_.speed);
}

void Discretization::add_terms(double time, bool that_move)
{
  mesh.communicator.together([&] {
    if (has_moving_flow() == that_move)
      add_convection(assembly, time, flow_, parameters_.equation.form, 1e-12 * speed);
    if (moves(*assembly.problem.diffusion) == that_move)
      add_diffusion(assembly, time, parameters_.stabilization.penalty);
    if (moves(*assembly.problem.reaction) == that_move)
      add_reaction(assembly, time);
    if (has_moving(&BoundaryCondition::coefficient, BoundaryType::robin) == that_move)
      add_exchange(assembly, time);
  });
}

void Discretization::finish_operator(double time, bool is_first)
{
  assembly.complete(parameters_.equation.form == input::Form::conservative);
  if (is_first || has_moving_flow())
    order_cells();
  measure_rates();
  if (is_first || has_moving_flow() || moves(*assembly.problem.diffusion))
    scale_stabilization(time);
}

void Discretization::order_cells()
{
  list_links(mesh, flow_.by_face, op().is_two_way(), links_);
  ordering.cells = mesh.is_downstream ? all_indices(mesh.n_owned)
                                      : graph::order_downstream(mesh.n_owned, links_);
  graph::complete_ordering(mesh.n_cells(), links_, ordering);
}

void Discretization::measure_rates()
{
  std::array<double, 2> totals{};
  std::array<double, 6> largest{};
  auto &[flow, reaction, drift, diffusion, defect, growth] = largest;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    double capacity = 0, cell_reaction = 0, cell_defect = 0;
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      capacity += op().lumped_mass[a];
      cell_defect = std::max(cell_defect, std::abs(assembly.divergence[a]));
      if (!assembly.reaction.empty()) {
        cell_reaction += std::abs(assembly.reaction[a]);
        growth = std::max(growth, -assembly.reaction[a]);
      }
    }
    flow = std::max(flow, 0.5 * assembly.throughput[cell] / capacity);
    totals = {totals[0] + 0.5 * assembly.throughput[cell], totals[1] + capacity};
    reaction = std::max(reaction, cell_reaction / capacity);
    if (cell_defect > 0) {
      drift = std::max(drift, cell_defect * op().cell_size(cell) / capacity);
      defect = std::max(defect, cell_defect * op().cell_size(cell) / mesh.measure[cell]);
    }
    if (has_diffusion()) {
      const double size = stencils.size[mesh.vertex_of_node[mesh.first_node[cell]]];
      diffusion = std::max(diffusion, assembly.diffusivity[cell] * mesh.measure[cell] /
                                          (capacity * size * mesh.length));
    }
  }
  mesh.communicator.max_each(largest);
  mesh.communicator.sum_each(totals);
  flow_rate = flow;
  mean_flow_rate = totals[0] / totals[1];
  reaction_rate = reaction;
  drift_rate = parameters_.equation.form == input::Form::conservative ? drift : 0;
  diffusion_rate = diffusion;
  divergence = defect > 0 ? defect * mesh.length / std::max(speed, 1e-3 * defect * mesh.length) : 0;
  has_growth_ = growth > 0;
}

void Discretization::update_load(double time)
{
  mesh.communicator.together([&] { targets_ = set_load(assembly, time); });
  targets_ = mesh.communicator.unite(targets_);
  assembly.note_sink_and_load();
}

void Discretization::set_step(double from, double to, double theta)
{
  const double time = from + theta * (to - from);
  if (has_moving_operator()) {
    if (has_moving_flow())
      measure_flow_on_all_ranks(time);
    assembly.restart();
    add_terms(time, true);
    finish_operator(time, false);
  }
  if (moves(*assembly.problem.source) || moves(*assembly.problem.reaction) ||
      has_moving(&BoundaryCondition::value, BoundaryType::neumann))
    update_load(time);
  else if (has_moving_operator())
    assembly.note_sink_and_load();
  if (has_moving_operator() || has_moving(&BoundaryCondition::value, BoundaryType::dirichlet) ||
      has_moving(&BoundaryCondition::value, BoundaryType::outflow) ||
      has_moving(&BoundaryCondition::value, BoundaryType::robin))
    set_boundary_values(from, to, theta);
}

Range Discretization::project_initial_value(std::vector<double> &u) const
{
  const Problem &problem = assembly.problem;
  u.resize(mesh.n_nodes());
  Range range;
  mesh.communicator.together([&] {
    Projector projector(mesh, parameters_.stabilization.projection, problem.capacity.get());
    for (const Chunk &chunk : assembly.cell_chunks) {
      projector.project(*problem.initial_value, 0, chunk);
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

void Discretization::widen(Range &bounds) const
{
  bounds.include(boundary_range);
  bounds.include(targets_);
  if (has_growth_ && !parameters_.is_transient())
    bounds = {-infinity, infinity};
  else if (has_growth_ || (drift_rate > 0 && has_divergence()))
    bounds = {bounds.low >= 0 ? 0 : -infinity, bounds.high <= 0 ? 0 : infinity};
}
} // namespace levee::dg
