// Puts a rank's cells in a new order.
#include <levee/mesh/local_mesh.h>

#include <levee/base/lists.h>

namespace levee::mesh
{
namespace
{
/// Entry i becomes the old entry source[i]; each entry has @p width items.
template <typename T>
void gather(std::vector<T> &values, const std::vector<Index> &source, std::size_t width = 1)
{
  const std::vector<T> old = values;
  for (std::size_t i = 0; i < source.size(); ++i)
    std::copy_n(&old[source[i] * width], width, &values[i * width]);
}

std::vector<Index> inverse_of(const std::vector<Index> &permutation)
{
  std::vector<Index> inverse(permutation.size());
  for (Index i = 0; i < permutation.size(); ++i)
    inverse[permutation[i]] = i;
  return inverse;
}
} // namespace

void renumber_cells(LocalMesh &mesh, std::vector<Index> order)
{
  LEVEE_ASSERT(mesh.overlaps.empty() && mesh.uncovered.empty());

  for (Index ghost = mesh.n_owned; ghost < mesh.n_cells(); ++ghost)
    order.push_back(ghost);
  std::vector<Index> old_node, first_node{0};
  old_node.reserve(mesh.n_nodes());
  for (const Index cell : order) {
    for (Index node = mesh.first_node[cell]; node < mesh.first_node[cell + 1]; ++node)
      old_node.push_back(node);
    first_node.push_back(static_cast<Index>(old_node.size()));
  }
  mesh.first_node = std::move(first_node);
  gather(mesh.keys, order);
  gather(mesh.kinds, order);
  gather(mesh.region, order);
  if (!mesh.origin.empty())
    gather(mesh.origin, order);
  if (!mesh.parent.empty())
    gather(mesh.parent, order);
  gather(mesh.measure, order);
  gather(mesh.coordinates, old_node, mesh.dimension);
  gather(mesh.vertex_of_node, old_node);
  mesh.halo.renumber(inverse_of(old_node));

  std::vector<Index> new_vertex(mesh.n_vertices, no_index);
  Index n_seen = 0;
  for (Index &vertex : mesh.vertex_of_node) {
    if (new_vertex[vertex] == no_index)
      new_vertex[vertex] = n_seen++;
    vertex = new_vertex[vertex];
  }
  const std::vector<Index> new_cell = inverse_of(order);
  for (HangingVertex &hanging : mesh.hanging)
    hanging = {new_vertex[hanging.vertex], new_cell[hanging.cell], hanging.position};
  for (BoundaryFace &face : mesh.boundary_faces)
    face.side.cell = new_cell[face.side.cell];
  std::ranges::stable_sort(mesh.boundary_faces, {}, [](auto &face) { return face.side.cell; });
  Lists<Face> faces;
  faces.fill(mesh.n_cells(), [&](const auto &add) {
    for (Face face : mesh.faces) {
      for (FaceSide &side : face)
        side.cell = new_cell[side.cell];
      add(face[0].cell, face);
    }
  });
  mesh.faces = std::move(faces.items);
}
} // namespace levee::mesh
