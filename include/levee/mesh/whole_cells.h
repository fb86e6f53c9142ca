// The cells as the user knows them, with any number of faces.
#pragma once

#include <levee/base/lists.h>
#include <levee/mesh/local_mesh.h>

namespace levee::mesh
{
/// The cells of a LocalMesh have simple shapes, so a polyhedron is several of them: its pieces.
/// They serve for quadrature and pictures. This joins them again: owned cells first, then ghosts.
/// Where nothing is split, the two meshes start with the same numbers.
struct WholeCells {
  /// Collective.
  explicit WholeCells(const LocalMesh &local_mesh);

  /// Puts the owned cells in this @p order.
  void renumber(std::span<const Index> order);

  Index size() const { return static_cast<Index>(measure.size()); }
  /// The lowest key of its pieces, which names an owned cell on any number of ranks.
  CellKey key(Index cell) const;
  /// Of one of its pieces, for messages.
  Point place(Index cell) const { return mesh.geometry(pieces[cell][0]).center(); }
  /// From values by owned cell to values by cell. Collective.
  std::vector<double> with_ghosts(std::span<const double> owned) const;
  /// Collective. The numbers of the ghosts, if all ranks count their cells in turn.
  std::vector<double> ghost_numbers() const;

  const LocalMesh &mesh;
  const Communicator &ranks;
  Halo halo;
  Index n_owned = 0;
  std::uint64_t n_global = 0;
  std::vector<Index> of_piece;
  Lists<Index> pieces; ///< by owned cell
  std::vector<double> measure;

  /// Each pair of cells that touch, of which at least one is owned.
  std::vector<std::array<Index, 2>> connections;
  /// By face of the pieces; no_index for one inside a cell, or one by which a cell meets itself.
  std::vector<Index> connection_of_face;
  Lists<Index> connections_of; ///< by cell, ghosts too

  /// In the order of connections_of. The first cell of a connection has the lower number.
  std::span<const Index> neighbors(Index cell) const
  {
    return {neighbors_.data() + connections_of.first[cell],
            neighbors_.data() + connections_of.first[cell + 1]};
  }

  /// Calls visit(connection, neighbour).
  template <typename Visitor>
  void for_neighbors(Index cell, const Visitor &visit) const
  {
    for (Index k = connections_of.first[cell], end = connections_of.first[cell + 1]; k < end; ++k)
      visit(connections_of.items[k], neighbors_[k]);
  }

  Index across(Index connection, Index cell) const
  {
    return connections[connection][0] + connections[connection][1] - cell;
  }

private:
  void number_ghosts();
  void connect();

  std::vector<Index> neighbors_;
};
} // namespace levee::mesh
