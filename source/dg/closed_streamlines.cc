#include <levee/dg/closed_streamlines.h>

namespace levee::dg
{
namespace
{
/// Of the flow through a cell: less through one face is noise, and closes no loop.
constexpr double least_share = 1e-3;

struct Edge {
  Index from, to;
};

std::vector<Edge> list_edges(const mesh::LocalMesh &mesh, std::span<const FaceFlow> flows)
{
  std::vector<double> through(mesh.n_nodes());
  for (std::size_t f = 0; f < flows.size(); ++f)
    for (int side = 0; side < 2; ++side)
      through[mesh.first_node[mesh.faces[f][side].cell]] += flows[f][0] + flows[f][1];
  mesh.halo.update(through);
  std::vector<Edge> edges;
  for (std::size_t f = 0; f < flows.size(); ++f) {
    const Index first = mesh.faces[f][0].cell, second = mesh.faces[f][1].cell;
    const double net = flows[f][0] - flows[f][1];
    if (std::abs(net) >
        least_share * std::min(through[mesh.first_node[first]], through[mesh.first_node[second]]))
      edges.push_back(net > 0 ? Edge{first, second} : Edge{second, first});
  }
  return edges;
}

/// Removes the cells that no edge leads to, until there are none. @p is_left is by node.
void peel(const mesh::LocalMesh &mesh, std::span<const Edge> edges, std::vector<double> &is_left)
{
  const auto stays = [&](Index cell) { return is_left[mesh.first_node[cell]] > 0; };
  Lists<Index> leaving;
  leaving.fill(mesh.n_cells(), [&](const auto &add) {
    for (const Edge &edge : edges)
      if (edge.to < mesh.n_owned && stays(edge.from) && stays(edge.to))
        add(edge.from, edge.to);
  });
  std::vector<Index> n_entering(mesh.n_owned), removed;
  for (const Index to : leaving.items)
    ++n_entering[to];
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    if (n_entering[cell] == 0)
      removed.push_back(cell);
  for (std::vector<double> ghosts; mesh.communicator.any(!removed.empty());) {
    while (!removed.empty()) {
      const Index cell = removed.back();
      removed.pop_back();
      is_left[mesh.first_node[cell]] = 0;
      for (const Index to : leaving[cell])
        if (--n_entering[to] == 0)
          removed.push_back(to);
    }
    for_changed_ghosts(mesh, is_left, ghosts, [&](Index cell) { removed.push_back(cell); });
  }
}
} // namespace

std::vector<bool> find_closed_streamlines(const mesh::LocalMesh &mesh,
                                          std::span<const FaceFlow> flows)
{
  std::vector<Edge> edges = list_edges(mesh, flows);
  std::vector<double> is_left(mesh.n_nodes(), 1);
  peel(mesh, edges, is_left);
  for (Edge &edge : edges)
    std::swap(edge.from, edge.to);
  peel(mesh, edges, is_left);
  std::vector<bool> is_closed(mesh.n_cells());
  for (Index cell = 0; cell < mesh.n_cells(); ++cell)
    is_closed[cell] = is_left[mesh.first_node[cell]] > 0;
  return is_closed;
}
} // namespace levee::dg
