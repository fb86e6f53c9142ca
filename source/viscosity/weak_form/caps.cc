// The largest alpha at each vertex, from its Péclet number.
#include <levee/viscosity/weak_form/caps.h>

#include <levee/viscosity/space/diffusive_side.h>

namespace levee::dg
{
namespace
{
/// Up to the first cell Peclet number plain dG has no wiggles from convection, and from the second
/// on they need all of the viscosity.
constexpr double resolved_peclet = 1, unresolved_peclet = 4;
/// The same for the strict principle, whose viscosity multiplies the diffusion.
constexpr double strict_peclet = 16;
/// A larger ratio of diffusions at one vertex is a jump, at which u has a kink.
constexpr double diffusion_jump = 4;

/// The speed and the largest diffusion at each node, as its own cell sees them.
struct NodalCoefficients {
  std::vector<double> speeds, diffusions;

  NodalCoefficients(const mesh::LocalMesh &mesh, const Problem &problem, const StepTimes &times)
      : speeds(mesh.n_nodes()), diffusions(speeds)
  {
    mesh.communicator.together([&] {
      Batch batch(mesh);
      Values velocity, diffusion;
      for (const Chunk &chunk : chunk_cells(mesh, mesh.n_cells())) {
        batch.reinit(chunk, 0, *chunk.rules[0]->corners);
        batch.nudge_inward();
        batch.sample(*problem.velocity, times, velocity);
        batch.sample(*problem.diffusion, times, diffusion);
        for (std::size_t p = 0; p < batch.size(); ++p) {
          double square = 0;
          for (std::size_t component = p; component < velocity.size(); component += batch.size())
            square += velocity[component] * velocity[component];
          const std::size_t node = mesh.first_node[batch.points.cell[p]] + p / n_lanes;
          speeds[node] = std::sqrt(square);
          diffusions[node] = largest_diffusion(batch, diffusion, p);
        }
      }
    });
  }
};

/// b . D^-1 b times the time that the flow b takes through the cell: the Peclet number with length
/// and diffusion along the flow. No affine map changes it.
double peclet_number(const mesh::LocalMesh &mesh, const Integrals &integrals, Index cell)
{
  const int n = mesh.dimension;
  const double trace = integrals.diffusion_trace(cell, n);
  if (!(trace > 0))
    return infinity;
  Point flow;
  mesh::Frame diffusion = integrals.diffusion_tensor(cell, n, trace);
  for (int d = 0; d < n; ++d) {
    flow[d] = integrals.cell_velocity[std::size_t{cell} * n + d] / trace;
    // A singular tensor is allowed.
    diffusion.columns[d][d] = (1 + 1e-9) * diffusion.columns[d][d] + 1e-20;
  }
  double rate = !mesh.shape(cell).is_simplex() ? 0 : std::abs(flow[0] + flow[1] + flow[2]);
  for (const double component : flow)
    rate = std::max(rate, std::abs(component));
  return rate > 0 ? std::abs(dot(flow, diffusion.solve(flow))) / rate : 0;
}
} // namespace

std::vector<double> peclet_caps(const Geometry &geometry, const Integrals &integrals)
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  std::vector<double> by_node(mesh.n_nodes()), caps(geometry.stencils.n_vertices());
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const double fraction = (peclet_number(mesh, integrals, cell) - resolved_peclet) /
                            (unresolved_peclet - resolved_peclet);
    std::ranges::fill(mesh.in_cell(by_node, cell), std::pow(std::clamp(fraction, 0., 1.), 2));
  }
  mesh.halo.update(by_node);
  for (Index vertex = 0; vertex < caps.size(); ++vertex)
    for (const Index b : geometry.stencils.nodes[vertex])
      caps[vertex] = std::max(caps[vertex], by_node[b]);
  return caps;
}

std::vector<double> boundary_caps(const Geometry &geometry, const Problem &problem,
                                  const StepTimes &times)
{
  const graph::Stencils &stencils = geometry.stencils;
  const NodalCoefficients at_nodes(geometry.mesh, problem, times);
  std::vector<double> caps(stencils.n_vertices(), 1);
  for (Index vertex = 0; vertex < stencils.n_vertices(); ++vertex) {
    double speed = 0;
    Range diffusion;
    for (const Index b : stencils.nodes[vertex]) {
      speed = std::max(speed, at_nodes.speeds[b]);
      diffusion.include(at_nodes.diffusions[b]);
    }
    if (diffusion.high > 0 && (stencils.boundary_of[vertex] != no_index ||
                               diffusion.high > diffusion_jump * diffusion.low))
      caps[vertex] = std::pow(
          std::min(1., stencils.size[vertex] * speed / (strict_peclet * diffusion.high)), 2);
  }
  return caps;
}

double typical_speed(const Geometry &geometry, const Problem &problem, const StepTimes &times)
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  const NodalCoefficients at_nodes(mesh, problem, times);
  std::array largest{largest_size(at_nodes.speeds), largest_size(at_nodes.diffusions)};
  mesh.communicator.max_each(largest);
  return largest[0] + largest[1] / mesh.length;
}
} // namespace levee::dg
