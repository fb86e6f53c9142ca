// Orders the nodes of a directed graph from upstream to downstream.
#pragma once

#include <levee/base/lists.h>

namespace levee
{
/// The equations of cell `to` read values of cell `from`.
struct Link {
  Index from, to;
  bool has_net_flow; ///< that way
};

/// The owned cells, upstream before downstream as far as closed streamlines allow.
struct Ordering {
  std::vector<Index> cells;
  std::vector<Index> position; ///< of each owned cell in that order
  /// For every cell, ghosts too: the positions of the owned cells that read its values.
  Lists<Index> readers;

  /// Calls @p visit with the number of each owned cell that reads @p cell.
  template <typename Visitor>
  void for_readers(Index cell, const Visitor &visit) const
  {
    for (const Index reader : readers[cell])
      visit(cells[reader]);
  }
};

/// Closed streamlines are cut along a line across them.
std::vector<Index> order_downstream(Index n_owned, std::span<const Link> links);

/// Fills in the rest of @p ordering from its cells.
void complete_ordering(Index n_cells, std::span<const Link> links, Ordering &ordering);
} // namespace levee
