// What the graph viscosity knows of a mesh.
#include <levee/viscosity/space/geometry.h>

namespace levee::dg
{
namespace
{
std::vector<Index> number_boundary_nodes(const mesh::LocalMesh &mesh)
{
  std::vector<Index> first{0};
  for (const mesh::BoundaryFace &face : mesh.boundary_faces)
    first.push_back(first.back() + face.side.n_corners());
  return first;
}
} // namespace

Geometry::Geometry(const mesh::LocalMesh &local_mesh, const Problem &problem, Metric metric)
    : mesh(local_mesh), cell_chunks(chunk_cells(mesh, mesh.n_owned)),
      face_chunks(chunk_faces(mesh)),
      boundary_chunks(chunk_boundary_faces(mesh, problem.condition_of_patch)),
      first_boundary_node(number_boundary_nodes(mesh)), stencils(make_stencils(mesh, metric))
{
  LEVEE_ASSERT(
      std::ranges::is_sorted(mesh.boundary_faces, {}, [](auto &face) { return face.side.cell; }));
}

} // namespace levee::dg
