// One rank's cells, faces and ghosts, as plain arrays.
#include <levee/mesh/local_mesh.h>

#include <levee/base/lists.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee::mesh
{
FaceSide FaceSide::whole(Index cell, const Shape &shape, Index face)
{
  FaceSide side{cell};
  for (Index corner = 0; corner < shape.face_shape(face).n_nodes; ++corner)
    side.corners[corner] = to_lattice(shape.vertex(shape.face_node(face, corner)));
  return side;
}

Index LocalMesh::corner_node(const FaceSide &side, Index corner) const
{
  const Shape own = shape(side.cell);
  const Point weights(1, 2, own.is_simplex() || own.kind == CellKind::prism ? 3 : 4);
  return first_node[side.cell] +
         static_cast<Index>(dot(from_lattice(side.corners[corner]), weights));
}

bool LocalMesh::has_current_ghosts(std::span<const double> values) const
{
  std::vector<double> updated(values.begin(), values.end());
  halo.update(updated);
  return values.size() == n_nodes() && std::ranges::equal(values, updated, [](double a, double b) {
           return a == b || std::isnan(a - b);
         });
}

void connect_ghosts(LocalMesh &mesh, std::span<const int> owners)
{
  const int n_ranks = mesh.communicator.size();
  std::vector<std::vector<CellKey>> wanted(n_ranks);
  std::vector<Halo::Link> links(n_ranks);
  for (Index cell = mesh.n_owned; cell < mesh.n_cells(); ++cell) {
    const int owner = owners[cell - mesh.n_owned];
    if (wanted[owner].empty())
      links[owner].first_received = mesh.first_node[cell];
    wanted[owner].push_back(mesh.keys[cell]);
    links[owner].n_received += mesh.shape(cell).n_nodes;
  }
  const auto requests = mesh.communicator.exchange(wanted);
  for (int rank = 0; rank < n_ranks; ++rank) {
    links[rank].rank = rank;
    for (const CellKey &key : requests[rank]) {
      const auto cell = std::lower_bound(mesh.keys.begin(), mesh.keys.begin() + mesh.n_owned, key) -
                        mesh.keys.begin();
      for (Index node = mesh.first_node[cell]; node < mesh.first_node[cell + 1]; ++node)
        links[rank].sent.push_back(node);
    }
  }
  std::erase_if(links, [](const auto &link) { return link.sent.empty() && link.n_received == 0; });
  mesh.halo = Halo(mesh.communicator, std::move(links));
}

void straighten_hanging_vertices(LocalMesh &mesh)
{
  if (!mesh.communicator.any(!mesh.hanging.empty()))
    return;
  std::vector<double> of_vertex(mesh.n_vertices), of_node(mesh.n_nodes());
  for (int d = 0; d < mesh.dimension; ++d) {
    std::fill(of_vertex.begin(), of_vertex.end(), infinity);
    for (const HangingVertex &hanging : mesh.hanging)
      of_vertex[hanging.vertex] =
          mesh.geometry(hanging.cell).map(from_lattice(hanging.position))[d];
    for (Index node = 0; node < mesh.n_nodes(); ++node) {
      const double straight = of_vertex[mesh.vertex_of_node[node]];
      of_node[node] = straight < infinity ? straight : mesh.position(node)[d];
    }
    // The coarse side of a ghost cell's vertex may be known only to its owner.
    mesh.halo.update(of_node);
    for (std::size_t node = 0; node < of_node.size(); ++node)
      mesh.coordinates[node * mesh.dimension + d] = of_node[node];
  }
}

void measure_cells(LocalMesh &mesh, const std::string &where)
{
  const Communicator &ranks = mesh.communicator;
  std::array<Range, 3> box;
  double volume = 0;
  mesh.measure.resize(mesh.n_cells());
  ranks.together([&] {
    for (Index cell = 0; cell < mesh.n_cells(); ++cell) {
      const CellGeometry geometry = mesh.geometry(cell);
      // Refined tetrahedra come in both orientations.
      const Range quality = geometry.corner_quality();
      if (!(quality.low > 1e-12 || (geometry.shape.is_simplex() && quality.high < -1e-12)))
        throw InputError(where, "The cell at " + describe(geometry.center(), mesh.dimension) +
                                    " is tangled or degenerate. Use less distortion, or a finer "
                                    "starting mesh along curved boundaries.");
      mesh.measure[cell] = std::abs(geometry.measure());
      mesh.most_nodes = std::max(mesh.most_nodes, geometry.shape.n_nodes);
      volume += cell < mesh.n_owned ? mesh.measure[cell] : 0;
      for (Index i = 0; i < geometry.shape.n_nodes; ++i)
        for (int d = 0; d < mesh.dimension; ++d)
          box[d].include(geometry.x[i][d]);
    }
  });
  for (const Range &side : box)
    mesh.length = std::max(mesh.length, ranks.unite(side).width());
  mesh.volume = ranks.sum(volume);
  mesh.most_nodes = static_cast<Index>(ranks.max(mesh.most_nodes));
  mesh.n_global_cells = ranks.count(mesh.n_owned);
  mesh.n_global_nodes = ranks.count(mesh.n_owned_nodes());
}
} // namespace levee::mesh
