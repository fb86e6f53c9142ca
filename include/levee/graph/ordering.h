#pragma once

#include <levee/base/lists.h>

namespace levee::graph
{
/// The equations of cell `to` read values of cell `from`. `flux` is the net flow that way, or zero
/// if the net flow runs against it or there is none.
struct Link {
  Index from, to;
  double flux;
};

/// The owned cells, upstream before downstream as far as closed streamlines allow.
struct Ordering {
  std::vector<Index> cells;
  std::vector<Index> position; ///< of each owned cell in that order
  /// For every cell, ghosts too: the positions of the owned cells that read its values.
  Lists<Index> readers;
};

/// Cuts each closed streamline at the cell that misses the smallest share of its inflow.
void order_downstream(Index n_owned, Index n_cells, std::span<const Link> links,
                      Ordering &ordering);
} // namespace levee::graph
