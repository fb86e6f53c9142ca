// The nodes as places where reactions happen.
#include <levee/viscosity/space/reacting_nodes.h>

namespace levee::dg
{
PointBatch reacting_nodes(const mesh::LocalMesh &mesh)
{
  PointBatch nodes;
  nodes.resize(mesh.n_owned_nodes());
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const Point center = mesh.geometry(cell).center();
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      nodes.set(a, mesh.position(a) + inward_nudge * (center - mesh.position(a)));
      nodes.region[a] = mesh.region[cell];
      nodes.origin[a] = mesh.origin_of(cell);
    }
  }
  return nodes;
}

std::vector<double> reacting_volumes(const Geometry &geometry, const Mixture &mixture, double time)
{
  std::vector<double> volumes(geometry.mesh.n_owned_nodes());
  Batch batch(geometry.mesh);
  Values weights;
  for (const Chunk &chunk : geometry.cell_chunks) {
    batch.reinit(chunk);
    weights.assign(batch.size(), 1);
    if (mixture.weight)
      batch.sample(*mixture.weight, time, weights);
    batch.weigh(weights);
    add_moments(geometry.mesh, chunk, 0, weights, volumes);
  }
  return volumes;
}

} // namespace levee::dg
