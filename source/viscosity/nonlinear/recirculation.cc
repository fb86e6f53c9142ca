// Turns the detector down where old fluid has had time to diffuse.
#include <levee/viscosity/equations/cell_bounds.h>
#include <levee/viscosity/equations/posedness.h>
#include <levee/viscosity/graph/smooth_step.h>
#include <levee/viscosity/nonlinear/nonlinear.h>
#include <levee/viscosity/nonlinear/recirculation.h>

namespace levee::viscosity
{
namespace
{
/// Of the cells: those from which a few upwind passes do not flush a tracer. It only guides the
/// choice of a linear solver.
double fraction_of_loops(const dg::SpeciesOperator &space)
{
  const mesh::LocalMesh &mesh = space.mesh;
  Lists<MatrixEntry> inflows; // from the first nodes of other cells
  inflows.fill(mesh.n_cells(), [&](const auto &add) {
    for (std::size_t f = 0; f < mesh.faces.size(); ++f)
      for (const int side : {0, 1})
        if (const double flow = space.flow.face_flows()[f][side]; flow > 0)
          add(mesh.faces[f][1 - side].cell,
              MatrixEntry{mesh.first_node[mesh.faces[f][side].cell], flow});
  });
  std::vector<double> tracer(mesh.n_nodes(), 1);
  double n_left = 1;
  // A border between ranks holds it up for one pass.
  for (int pass = 0; pass < 6 + 2 * mesh.communicator.size() && n_left > 0; ++pass) {
    n_left = 0;
    for (const Index cell : space.ordering().cells) {
      const auto sinks = mesh.in_cell(space.op().sink, cell);
      double brought = 0;
      for (const auto &[node, flow] : inflows[cell])
        brought += flow * tracer[node];
      const double renewed =
          0.5 * space.flow.throughput()[cell] + std::abs(std::reduce(sinks.begin(), sinks.end()));
      n_left += (tracer[mesh.first_node[cell]] = brought > 0 ? brought / renewed : 0) > 0.5 ? 1 : 0;
    }
    mesh.halo.update(tracer);
    n_left = mesh.communicator.sum(n_left);
  }
  return n_left / static_cast<double>(mesh.n_global_cells);
}

/// In which the mean speed crosses the domain.
double crossing_time(const dg::SpeciesOperator &space)
{
  const mesh::LocalMesh &mesh = space.mesh;
  double sum = 0;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const mesh::CellGeometry geometry = mesh.geometry(cell);
    const mesh::Frame jacobian =
        geometry.jacobian(geometry.shape.gradients(geometry.shape.center()));
    Point velocity;
    for (int d = 0; d < mesh.dimension; ++d)
      velocity += space.integrals().cell_velocity[std::size_t{cell} * mesh.dimension + d] *
                  jacobian.columns[d];
    sum += norm(velocity);
  }
  return mesh.length * mesh.volume / mesh.communicator.sum(sum);
}

/// By node. It takes the system's linear solver.
std::vector<double> solve_for_age(System &system, double typical)
{
  const mesh::LocalMesh &mesh = system.mesh;
  if (!is_connected_to_data(system.space)) // only reactions fix u
    return std::vector<double>(mesh.n_nodes(), std::numeric_limits<float>::max());
  const std::vector<double> zeros(mesh.n_nodes()),
      clean(system.space.op().first_boundary_node.back());
  std::vector<double> age = zeros, alpha = zeros, load(mesh.n_owned_nodes());
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    std::ranges::fill(mesh.in_cell(load, cell), mesh.measure[cell] / mesh.shape(cell).n_nodes);
  const graph::Equations equations{
      .op = &system.space.op(), .load = load, .boundary_values = clean};
  system.linear.begin(equations, zeros, system.result.weakest_solver, system.work);
  system.linear.solve(alpha, {linear_fraction * system.solver.tolerance * typical, typical}, age);
  system.begin_solving();
  return age;
}

void lower_caps_in_old_fluid(System &system)
{
  // In crossing times: fluid that only passes through stays below the first. And the square of the
  // cells that diffusion has crossed.
  constexpr graph::SmoothStep is_old{2, 4}, has_diffused{0.1, 0.5};
  const mesh::LocalMesh &mesh = system.mesh;
  const double typical = crossing_time(system.space);
  const std::vector<double> ages = solve_for_age(system, typical);
  std::vector<double> factors(ages.size());
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const double age = std::abs(cell_mean(system.space.op(), ages, cell)),
                 rate = system.space.integrals().weakest_diffusion(cell, mesh.dimension) /
                        mesh.measure[cell];
    std::ranges::fill(mesh.in_cell(factors, cell),
                      1 - is_old(age / typical) * has_diffused(age * rate));
  }
  system.detection.lower_caps(factors);
  std::vector<double> residual;
  system.evaluate(system.alpha, residual);
  system.record("age", ResidualScale(system).norm(residual), false);
}
} // namespace

void allow_for_recirculation(GroupSystems &systems)
{
  System &first = systems[0];
  if (!first.space.has_diffusion())
    return;
  const double fraction = first.linear.is_ruled_by_diffusion() ? 0 : fraction_of_loops(first.space);
  for (System &system : systems) {
    system.linear.expect_loops(fraction);
    if (fraction > 0)
      system.begin_solving();
  }
  if (first.stabilization.is_relaxed() && first.detection.is_needed(1))
    lower_caps_in_old_fluid(first);
}
} // namespace levee::viscosity
