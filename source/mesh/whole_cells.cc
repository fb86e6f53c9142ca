// Joins the pieces of a polytope into one cell.
#include <levee/mesh/whole_cells.h>

#include <map>
#include <unordered_map>

namespace levee::mesh
{
WholeCells::WholeCells(const LocalMesh &local_mesh)
    : mesh(local_mesh), ranks(mesh.communicator), of_piece(mesh.n_cells())
{
  std::unordered_map<Index, Index> of_parent;
  for (Index piece = 0; piece < mesh.n_owned; ++piece) {
    of_piece[piece] = mesh.parent.empty()
                          ? piece
                          : of_parent.try_emplace(mesh.parent[piece], n_owned).first->second;
    n_owned = std::max(n_owned, of_piece[piece] + 1);
  }
  n_global = ranks.count(n_owned);
  number_ghosts();
  for (Index piece = 0; piece < mesh.n_owned; ++piece)
    measure[of_piece[piece]] += mesh.measure[piece];
  halo.update(measure);
  connect();
}

void WholeCells::number_ghosts()
{
  // The first two nodes of each piece carry its rank and its cell there.
  std::vector<double> homes(mesh.n_nodes());
  for (Index piece = 0; piece < mesh.n_owned; ++piece) {
    homes[mesh.first_node[piece]] = ranks.rank();
    homes[mesh.first_node[piece] + 1] = of_piece[piece];
  }
  mesh.halo.update(homes);

  std::vector<std::vector<Index>> wanted(ranks.size());
  std::vector<Halo::Link> links(ranks.size());
  std::map<std::pair<int, Index>, Index> ghosts;
  for (Index piece = mesh.n_owned; piece < mesh.n_cells(); ++piece) {
    const int owner = static_cast<int>(homes[mesh.first_node[piece]]);
    const auto cell = static_cast<Index>(homes[mesh.first_node[piece] + 1]);
    const auto [ghost, is_new] = ghosts.try_emplace({owner, cell}, n_owned + ghosts.size());
    of_piece[piece] = ghost->second;
    if (!is_new)
      continue;
    if (links[owner].n_received++ == 0)
      links[owner].first_received = ghost->second;
    wanted[owner].push_back(cell);
  }
  auto requests = ranks.exchange(wanted);
  for (int rank = 0; rank < ranks.size(); ++rank) {
    links[rank].rank = rank;
    links[rank].sent = std::move(requests[rank]);
  }
  std::erase_if(links, [](const auto &link) { return link.sent.empty() && link.n_received == 0; });
  halo = Halo(ranks, std::move(links));
  measure.resize(n_owned + ghosts.size());
}

void WholeCells::connect()
{
  pieces.fill(n_owned, [&](const auto &add) {
    for (Index piece = 0; piece < mesh.n_owned; ++piece)
      add(of_piece[piece], piece);
  });

  Lists<std::array<Index, 2>> faces; // by the lower cell: the higher one, and the face
  faces.fill(n_owned, [&](const auto &add) {
    for (Index f = 0; f < mesh.faces.size(); ++f)
      if (const auto [low, high] =
              std::minmax(of_piece[mesh.faces[f][0].cell], of_piece[mesh.faces[f][1].cell]);
          low != high)
        add(low, {high, f});
  });
  connections.clear();
  connection_of_face.assign(mesh.faces.size(), no_index);
  for (Index cell = 0; cell < n_owned; ++cell) {
    std::sort(faces.items.begin() + faces.first[cell], faces.items.begin() + faces.first[cell + 1]);
    for (const auto &[other, face] : faces[cell]) {
      if (connections.empty() || connections.back() != std::array{cell, other})
        connections.push_back({cell, other});
      connection_of_face[face] = static_cast<Index>(connections.size() - 1);
    }
  }
  connections_of.fill(size(), [&](const auto &add) {
    for (Index c = 0; c < connections.size(); ++c)
      for (const Index cell : connections[c])
        add(cell, c);
  });
  neighbors_.clear();
  neighbors_.reserve(connections_of.items.size());
  for (Index cell = 0; cell < size(); ++cell)
    for (const Index c : connections_of[cell])
      neighbors_.push_back(across(c, cell));
}

void WholeCells::renumber(std::span<const Index> order)
{
  LEVEE_ASSERT(order.size() == n_owned);
  std::vector<Index> new_number = all_indices(size());
  const std::vector<double> old_measure = measure;
  for (Index cell = 0; cell < n_owned; ++cell) {
    new_number[order[cell]] = cell;
    measure[cell] = old_measure[order[cell]];
  }
  for (Index &cell : of_piece)
    cell = new_number[cell];
  halo.renumber(new_number);
  connect();
}

CellKey WholeCells::key(Index cell) const
{
  CellKey lowest = mesh.keys[pieces[cell][0]];
  for (const Index piece : pieces[cell])
    lowest = std::min(lowest, mesh.keys[piece]);
  return lowest;
}

std::vector<double> WholeCells::with_ghosts(std::span<const double> owned) const
{
  std::vector<double> values(size());
  std::ranges::copy(owned.first(n_owned), values.begin());
  halo.update(values);
  return values;
}

std::vector<double> WholeCells::ghost_numbers() const
{
  std::vector<double> numbers(size());
  std::iota(numbers.begin(), numbers.end(), static_cast<double>(ranks.offset(n_owned)));
  halo.update(numbers);
  return {numbers.begin() + n_owned, numbers.end()};
}
} // namespace levee::mesh
