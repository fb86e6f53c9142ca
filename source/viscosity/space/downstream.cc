// Orders cells along the flow.
#include <levee/viscosity/space/flow_field.h>

namespace levee::dg
{
void list_links(const mesh::LocalMesh &mesh, std::span<const FaceFlow> flows, bool is_two_way,
                std::vector<Link> &links)
{
  LEVEE_ASSERT(flows.size() == mesh.faces.size());
  links.clear();
  links.reserve(flows.size() * (is_two_way ? 2 : 1));
  for (std::size_t f = 0; f < flows.size(); ++f)
    for (int side = 0; side < 2; ++side)
      if (flows[f][side] > 0 || is_two_way)
        links.push_back({mesh.faces[f][side].cell, mesh.faces[f][1 - side].cell,
                         flows[f][side] > flows[f][1 - side]});
}

void renumber_downstream(mesh::LocalMesh &mesh, const Problem &problem)
{
  if (problem.velocity->is_zero())
    return;
  std::vector<FaceFlow> flows(mesh.faces.size());
  mesh.communicator.together([&] {
    Batch batch(mesh);
    Values velocity, flux;
    for (const Chunk &chunk : chunk_faces(mesh)) {
      batch.reinit(chunk);
      batch.sample(*problem.velocity, problem.start_time, velocity);
      dot_each(mesh.dimension, batch.normal, velocity, flux);
      for (Index lane = 0; lane < chunk.size; ++lane)
        flows[chunk.items[lane]] = lane_parts(flux, lane);
    }
  });
  std::vector<Link> links;
  list_links(mesh, flows, false, links);
  mesh::renumber_cells(mesh, order_downstream(mesh.n_owned, links));
  mesh.is_downstream = !problem.velocity->depends_on_time() && !problem.has_wells();
}
} // namespace levee::dg
