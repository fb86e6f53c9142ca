// Distributes sources over nodes.
#include <levee/viscosity/space/source_nodes.h>

#include <levee/element/fine_integrals.h>

namespace levee::dg
{
namespace
{
/// The nodes' functions at the point, in each cell that holds it.
std::vector<double> point_weights(const mesh::LocalMesh &mesh, const Point &point)
{
  std::vector<double> weights(mesh.n_owned_nodes());
  for (const auto &hit : locate_source(mesh, point))
    std::copy_n(hit.weights.begin(), mesh.shape(hit.cell).n_nodes,
                &weights[mesh.first_node[hit.cell]]);
  return weights;
}

std::vector<double> node_volumes(const Geometry &geometry)
{
  std::vector<double> volumes(geometry.mesh.n_owned_nodes());
  Batch batch(geometry.mesh);
  for (const Chunk &chunk : geometry.cell_chunks) {
    batch.reinit(chunk);
    add_moments(geometry.mesh, chunk, 0, batch.measure, volumes);
  }
  return volumes;
}
} // namespace

Sources place_sources(const Geometry &geometry, const Problem &problem)
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  SourceSites nodes{{},
                    [&] { return node_volumes(geometry); },
                    [&](const Source &source) {
                      return source.point
                                 ? point_weights(mesh, *source.point)
                                 : integrate_by_node(geometry.mesh, {*source.indicator, 0.});
                    }};
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    nodes.cell.resize(mesh.first_node[cell + 1], cell);
  return {mesh, problem, nodes};
}
} // namespace levee::dg
