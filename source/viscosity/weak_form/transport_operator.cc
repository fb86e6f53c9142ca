// K, B and M, for all species whose coefficients agree.

#include <levee/viscosity/weak_form/transport_operator.h>

#include <levee/viscosity/weak_form/caps.h>
#include <levee/viscosity/weak_form/terms.h>
#include <levee/viscosity/weak_form/weak_form.h>

namespace levee::dg
{
namespace
{
using input::Conduction;

graph::Stabilization choose_stabilization(const input::Parameters &parameters, bool has_diffusion)
{
  const input::StabilizationParameters &s = parameters.stabilization;
  return {.viscosity = s.scheme == input::Scheme::paper  ? graph::Viscosity::paper
                       : s.is_relaxed() && has_diffusion ? graph::Viscosity::split
                                                         : graph::Viscosity::product,
          .lumping_exponent = s.lumping_exponent,
          .dimension = parameters.dimension};
}

Reach choose_reach(const input::Parameters &parameters, const FlowField &flow, bool has_diffusion)
{
  // A term that someone tries in the weak form may couple any two nodes of neighbouring cells.
  if (has_diffusion || parameters.solver.assembler == input::Assembler::meshworker)
    return Reach::cells;
  if (parameters.stabilization.scheme == input::Scheme::paper)
    return Reach::two_way_traces;
  return flow.is_time_dependent() ? Reach::traces : Reach::upstream_traces;
}

/// The mean rate, with no cell counted for more than twice that. So a band of thin cells does not
/// set it.
double typical_flow_rate(const TransportOperator &space, const std::vector<double> &capacities,
                         const Rates &rates, double mean)
{
  constexpr double most_weight = 2;
  constexpr int n_rounds = 6;
  for (int round = 0; round < n_rounds && rates.flow > most_weight * mean; ++round) {
    double sum = 0;
    for (Index cell = 0; cell < space.mesh.n_owned; ++cell)
      sum += std::min(0.5 * space.flow.throughput()[cell], most_weight * mean * capacities[cell]);
    const double before = std::exchange(mean, space.mesh.communicator.sum(sum) / rates.capacity);
    if (mean > 0.97 * before)
      break;
  }
  return mean;
}

/// The root mean square. An adaptive mesh has its cells where the solution varies, so all count.
double mean_flow_rate_of_cells(const TransportOperator &space,
                               const std::vector<double> &capacities)
{
  std::array<double, 2> sums{0, static_cast<double>(space.mesh.n_owned)};
  for (Index cell = 0; cell < space.mesh.n_owned; ++cell)
    sums[0] += std::pow(0.5 * space.flow.throughput()[cell] / capacities[cell], 2);
  space.mesh.communicator.sum_each(sums);
  return std::sqrt(sums[0] / sums[1]);
}

Rates measure_rates(const TransportOperator &space, const input::Parameters &parameters)
{
  const input::Form form = parameters.equation.form;
  const mesh::LocalMesh &mesh = space.mesh;
  const Integrals &integrals = space.integrals();
  std::vector<double> capacities(mesh.n_owned);
  std::array<double, 2> totals{};
  std::array<double, 6> largest{};
  auto &[flow, reaction, drift, diffusion, relaxation, growth] = largest;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    double &capacity = capacities[cell];
    double cell_reaction = 0, divergence = 0, conductance = 0;
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      capacity += integrals.op.lumped_mass[a];
      divergence = std::max(divergence, std::abs(space.flow.divergence()[a]));
      if (!integrals.reaction.empty()) {
        cell_reaction += std::abs(integrals.reaction[a]);
        growth = std::max(growth, -integrals.reaction[a]);
      }
    }
    const double through = 0.5 * space.flow.throughput()[cell];
    flow = std::max(flow, through / capacity);
    totals = {totals[0] + through, totals[1] + capacity};
    reaction = std::max(reaction, cell_reaction / capacity);
    drift = std::max(drift, divergence * mesh.shape(cell).n_nodes / capacity);
    if (space.has_diffusion()) {
      const double size = space.geometry.stencils.size[mesh.vertex_of_node[mesh.first_node[cell]]];
      diffusion = std::max(diffusion, integrals.diffusivity[cell] * mesh.measure[cell] /
                                          (capacity * size * mesh.length));
      conductance = integrals.diffusion_trace(cell, mesh.dimension);
    }
    relaxation = std::max(relaxation, (conductance + cell_reaction) / capacity);
  }
  mesh.communicator.max_each(largest);
  mesh.communicator.sum_each(totals);
  Rates rates{flow,      0,          reaction,  form == input::Form::conservative ? drift : 0,
              diffusion, relaxation, totals[1], growth > 0};
  rates.typical_flow = parameters.is_adaptive()
                           ? mean_flow_rate_of_cells(space, capacities)
                           : typical_flow_rate(space, capacities, rates, totals[0] / totals[1]);
  return rates;
}

/// How fast a constant drifts, where the flow does not bring what the capacity gains; zero if it
/// does.
double drift_with_storage(const TransportOperator &space, input::Form form, double step)
{
  // Fractions of the capacity, in the step: of its gain, and of all.
  constexpr double mismatch = 1e-10, round_off = 1e-14;
  const graph::Operator &op = space.op();
  double drift = 0;
  for (Index a = 0; a < space.mesh.n_owned_nodes() && step > 0; ++a) {
    const double outflow =
        form == input::Form::conservative ? step * space.flow.divergence()[a] : 0;
    const double excess = std::abs(op.mass_gain[a] + outflow);
    if (excess > mismatch * std::abs(op.mass_gain[a]) + round_off * op.lumped_mass[a])
      drift = std::max(drift, excess / (step * op.lumped_mass[a]));
  }
  return space.mesh.communicator.max(drift);
}

/// Lumped, the water that storage releases would steepen the slopes of a cell that drains.
void add_release(Assembly &assembly, const FlowField &flow, input::Form form)
{
  if (assembly.problem.has_storage() && form == input::Form::conservative)
    add_consistent_sink(assembly, flow.release(), -1);
}

/// The step's matrix stays definite, with any theta, if M is that of the smaller capacity.
void shrink_mass_of_filling_cells(graph::Operator &op)
{
  for (Index cell = 0; cell < op.n_cells && !op.mass_gain.empty(); ++cell) {
    const Index first = op.first_node[cell], end = op.first_node[cell + 1];
    double fraction = 1;
    for (Index a = first; a < end; ++a)
      fraction = std::min(fraction, 1 - op.mass_gain[a] / op.lumped_mass[a]);
    for (std::size_t e = op.at(first); e < op.at(end); ++e)
      op.mass[e] *= fraction;
  }
}

void add_to(std::vector<double> &sum, std::span<const double> part, double factor = 1)
{
  sum.resize(std::max(sum.size(), part.size()));
  for (std::size_t a = 0; a < part.size(); ++a)
    sum[a] += factor * part[a];
}

/// A boundary value that diffusion brings in below the round-off of the flow is not imposed.
void forget_negligible_contact(const mesh::LocalMesh &mesh, const FlowField &flow, Integrals &sums)
{
  for (Index face = 0; face < mesh.boundary_faces.size(); ++face) {
    const double area =
        std::pow(mesh.measure[mesh.boundary_faces[face].side.cell], 1 - 1. / mesh.dimension);
    const double round_off = std::numeric_limits<double>::epsilon() * flow.speed() * area;
    for (double *contact : {&sums.penalty[face], &sums.exchange[face]})
      *contact = *contact > round_off ? *contact : 0;
  }
}
} // namespace

TransportOperator::TransportOperator(const Geometry &space, const FlowField &flow_field,
                                     const Problem &equation, const input::Parameters &parameters)
    : geometry(space), mesh(space.mesh), flow(flow_field), problem(equation),
      parameters_(parameters), stabilization_(choose_stabilization(parameters, has_diffusion())),
      assembly_(geometry, problem, choose_reach(parameters, flow, has_diffusion()),
                flow.face_flows())
{
  assembly_.leaves_inner_faces = chooses_mesh_worker();
  const double time = flow.time();
  if (stabilization_.follows_paper()) {
    std::vector<double> &size = assembly_.sums.op.node_size;
    size.resize(mesh.n_nodes());
    for (Index a = 0; a < mesh.n_owned_nodes(); ++a)
      size[a] = geometry.stencils.size[mesh.vertex_of_node[a]];
    mesh.halo.update(size);
  }
  mesh.communicator.together([&] { set_mass(assembly_, time, parameters.is_transient()); });
  add_terms(time, Terms::constant);
  if (has_time_dependent_matrix()) {
    assembly_.keep_as_constant_part();
    add_terms(time, Terms::time_dependent);
  }
  complete_matrix(time);
  order_cells();
  scale_stabilization(time);

  flow_revision_ = flow.revision();
  for (const FieldPointer &field : {problem.diffusion, problem.reaction})
    has_changed(field, time);
}

bool TransportOperator::chooses_mesh_worker() const
{
  if (parameters_.solver.assembler != input::Assembler::automatic)
    return parameters_.solver.assembler == input::Assembler::meshworker;
  bool has_only_cubes = true;
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    has_only_cubes = has_only_cubes && mesh.shape(cell).is_cube();
  return !mesh.communicator.any(!has_only_cubes) &&
         !std::holds_alternative<std::monostate>(mesh.triangulation) &&
         !has_time_dependent_matrix();
}

void TransportOperator::update(const StepTimes &times)
{
  LEVEE_ASSERT(!flow.is_time_dependent() || flow.time() == times.span.at);
  const std::uint64_t flow_revision = std::exchange(flow_revision_, 0); // until all has gone well
  const bool is_new_flow = flow.is_time_dependent() && flow.revision() != flow_revision;
  changes_.guard([&] { update_changed(times, is_new_flow); });
  flow_revision_ = flow.revision();
}

bool TransportOperator::has_changed(const FieldPointer &field, const StepTimes &times)
{
  return parameters_.is_transient() && field && changes_.has_changed(*field, times);
}

void TransportOperator::update_changed(const StepTimes &times, bool is_new_flow)
{
  const bool is_new_diffusion = has_changed(problem.diffusion, times),
             is_new_reaction = has_changed(problem.reaction, times);
  bool is_new_matrix = is_new_flow || is_new_diffusion || is_new_reaction ||
                       (depends_on_time(*problem.capacity) && !problem.has_storage());
  for (const BoundaryCondition &condition : problem.conditions)
    is_new_matrix |= condition.type.uses_coefficient() && has_changed(condition.coefficient, times);

  if (depends_on_time(*problem.capacity))
    update_mass(times.span);
  if (is_new_matrix) {
    ++revision_;
    assembly_.restart();
    add_terms(times, Terms::time_dependent);
  }
  if (is_new_matrix || depends_on_time(*problem.capacity))
    complete_matrix(times);
  if (is_new_flow)
    order_cells();
  if (is_new_flow || is_new_diffusion)
    scale_stabilization(times);
}

bool TransportOperator::depends_on_time(FieldPointer BoundaryCondition::*member,
                                        Conduction conduction) const
{
  return std::ranges::any_of(problem.conditions, [&](const BoundaryCondition &condition) {
    return condition.type.conduction == conduction && depends_on_time(*(condition.*member));
  });
}

bool TransportOperator::has_time_dependent_matrix() const
{
  return flow.is_time_dependent() || depends_on_time(*problem.diffusion) ||
         depends_on_time(*problem.reaction) || depends_on_time(*problem.capacity) ||
         depends_on_time(&BoundaryCondition::coefficient, Conduction::exchange);
}

void TransportOperator::add_terms(const StepTimes &times, Terms which)
{
  const bool takes_time_dependent = which == Terms::time_dependent;
  mesh.communicator.together([&] {
    if (flow.is_time_dependent() == takes_time_dependent) {
      add_convection(assembly_, flow, parameters_.equation.form);
      add_release(assembly_, flow, parameters_.equation.form);
    }
    if (depends_on_time(*problem.diffusion) == takes_time_dependent)
      add_diffusion(assembly_, times, parameters_.stabilization);
    if (depends_on_time(*problem.reaction) == takes_time_dependent)
      add_reaction(assembly_, times);
    if (depends_on_time(&BoundaryCondition::coefficient, Conduction::exchange) ==
        takes_time_dependent)
      add_exchange(assembly_, times);
  });
}

void TransportOperator::update_mass(const TimeSpan &span)
{
  graph::Operator &op = assembly_.sums.op;
  mesh.communicator.together([&] {
    set_mass(assembly_, span.from, false);
    op.mass_gain = op.lumped_mass;
    set_mass(assembly_, span.to, true);
  });
  std::ranges::transform(op.lumped_mass, op.mass_gain, op.mass_gain.begin(), std::minus<>());
}

void TransportOperator::complete_matrix(const StepTimes &times)
{
  forget_negligible_contact(mesh, flow, assembly_.sums);
  const input::Form form = parameters_.equation.form;
  const bool is_conservative = form == input::Form::conservative;
  std::vector<double> gain;
  if (times.span.from < times.span.to)
    add_to(gain, op().mass_gain, 1 / (times.span.to - times.span.from));
  // Storage makes up for whatever the capacity gains, or the flow releases, at the value that is
  // there.
  if (problem.has_storage()) {
    storage_ = std::exchange(gain, {});
    add_to(storage_, flow.release());
  }
  std::vector<double> sinks = gain;
  if (uses_mesh_worker()) {
    add_to(sinks, is_conservative ? flow.extraction() : flow.injection());
    add_to(sinks, flow.release(), is_conservative ? -1 : 0);
    assemble_weak_form({geometry, flow, problem, times, sinks}, form, assembly_.sums);
    add_release(assembly_, flow, form);
  } else {
    // Extraction takes what is there, which changes no value; injection dilutes.
    add_to(sinks, flow.injection());
    if (is_conservative)
      add_to(sinks, flow.divergence());
    assembly_.set_row_sums(sinks);
  }
  add_consistent_sink(assembly_, gain, 1);
  assembly_.complete();
  shrink_mass_of_filling_cells(assembly_.sums.op);
  rates_ = measure_rates(*this, parameters_);
  if (depends_on_time(*problem.capacity) && !problem.has_storage())
    rates_.drift = drift_with_storage(*this, form, times.span.to - times.span.from);
}

void TransportOperator::order_cells()
{
  list_links(mesh, flow.face_flows(), op().is_two_way(), links_);
  // Balancing can turn the flow through a face.
  ordering_.cells = mesh.is_downstream && flow.correction() == nullptr
                        ? all_indices(mesh.n_owned)
                        : order_downstream(mesh.n_owned, links_);
  complete_ordering(mesh.n_cells(), links_, ordering_);
  if (!flow.is_time_dependent())
    links_ = std::vector<Link>();
}

void TransportOperator::scale_stabilization(const StepTimes &times)
{
  if (stabilization_.follows_paper())
    stabilization_.sigma_factor = std::sqrt(parameters_.stabilization.sigma) *
                                  typical_speed(geometry, problem, times) / mesh.length;
}
} // namespace levee::dg
