#include <levee/dg/discretization.h>

namespace levee::dg
{
namespace
{
/// The speed and the largest diffusion at each node, as its own cell sees them.
struct NodalCoefficients {
  std::vector<double> speeds, diffusions;

  NodalCoefficients(Assembly &assembly, const std::vector<Chunk> &cells, double time)
      : speeds(assembly.mesh.n_nodes()), diffusions(speeds)
  {
    const Problem &problem = assembly.problem;
    Batch batch(assembly.mesh);
    Values velocity, diffusion;
    for (const Chunk &chunk : cells) {
      batch.reinit(chunk, 0, *chunk.rules[0]->corners);
      batch.nudge_inward();
      batch.sample(*problem.velocity, time, velocity, assembly.memory(*problem.velocity, chunk));
      batch.sample(*problem.diffusion, time, diffusion, assembly.memory(*problem.diffusion, chunk));
      for (std::size_t p = 0; p < batch.size(); ++p) {
        double square = 0;
        for (std::size_t component = p; component < velocity.size(); component += batch.size())
          square += velocity[component] * velocity[component];
        const std::size_t node = assembly.mesh.first_node[batch.points.cell[p]] + p / n_lanes;
        speeds[node] = std::sqrt(square);
        diffusions[node] = largest_diffusion(batch, diffusion, p);
      }
    }
  }
};

/// On the boundary, and beside a far better conductor, a smooth solution looks like an extremum.
/// Where diffusion dominates, alpha = 1 there would cost an order.
void set_caps(const NodalCoefficients &at_nodes, graph::Stencils &stencils)
{
  const Index n_on_boundary = stencils.n_boundary_vertices;
  for (Index vertex = 0; vertex < stencils.n_vertices(); ++vertex) {
    double speed = 0;
    Range diffusion;
    for (const Index b : stencils.nodes[vertex]) {
      speed = std::max(speed, at_nodes.speeds[b]);
      diffusion.include(at_nodes.diffusions[b]);
    }
    Index &entry = stencils.boundary_of[vertex];
    const bool is_capped =
        diffusion.high > 0 && (entry < n_on_boundary || diffusion.high > 4 * diffusion.low);
    if (is_capped && entry == no_index) {
      entry = stencils.outside.size();
      stencils.outside.close_list();
      stencils.boundary.emplace_back();
    }
    const double share =
        is_capped ? std::min(1., stencils.size[vertex] * speed / (16 * diffusion.high)) : 1;
    if (entry != no_index)
      stencils.boundary[entry].cap = share * share;
  }
}
} // namespace

/// Sigma of the paper's scheme, or the caps of the others.
void Discretization::scale_stabilization(double time)
{
  if (!stabilization.follows_paper && !has_diffusion())
    return;
  std::array<double, 2> largest{};
  mesh.communicator.together([&] {
    const NodalCoefficients at_nodes(assembly, all_cells_, time);
    if (!stabilization.follows_paper)
      return set_caps(at_nodes, stencils);
    for (Index a = 0; a < mesh.n_nodes(); ++a)
      largest = {std::max(largest[0], at_nodes.speeds[a]),
                 std::max(largest[1], at_nodes.diffusions[a])};
  });
  mesh.communicator.max_each(largest);
  stabilization.sigma_factor = std::sqrt(parameters_.stabilization.sigma) *
                               (largest[0] + largest[1] / mesh.length) / mesh.length;
}
} // namespace levee::dg
