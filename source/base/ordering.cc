// Orders the nodes of a directed graph from upstream to downstream.
#include <levee/base/ordering.h>

namespace levee
{
std::vector<Index> order_downstream(Index n_owned, std::span<const Link> links)
{
  const auto is_local_flow = [&](const Link &link) {
    return link.has_net_flow && link.from < n_owned && link.to < n_owned;
  };
  Lists<Index> leaving;
  std::vector<Index> n_missing(n_owned);
  leaving.fill(n_owned, [&](const auto &add) {
    for (const Link &link : links)
      if (is_local_flow(link))
        add(link.from, link.to);
  });
  for (const Index to : leaving.items)
    ++n_missing[to];
  Lists<Index> entering; // only closed streamlines need it

  std::vector<Index> cells, position(n_owned, no_index);
  cells.reserve(n_owned);
  const auto place = [&](Index cell) {
    position[cell] = static_cast<Index>(cells.size());
    cells.push_back(cell);
  };
  for (Index cell = 0; cell < n_owned; ++cell)
    if (n_missing[cell] == 0)
      place(cell);

  // First in, first out gives wavefronts: successive cells are independent, so their solves
  // overlap.
  std::vector<Index> reached;
  std::size_t first_waiting = 0;
  Index first_unplaced = 0;
  const auto is_placed = [&](Index cell) { return position[cell] != no_index; };
  // Starting beside the earliest cut, and not below it, grows that cut across the streamlines.
  const auto cell_to_cut = [&] {
    if (entering.size() == 0)
      entering.fill(n_owned, [&](const auto &add) {
        for (Index from = 0; from < n_owned; ++from)
          for (const Index to : leaving[from])
            add(to, from);
      });
    while (first_waiting < reached.size() && is_placed(reached[first_waiting]))
      ++first_waiting;
    if (first_waiting < reached.size())
      return *std::ranges::find_if_not(entering[reached[first_waiting]], is_placed);
    while (is_placed(first_unplaced))
      ++first_unplaced;
    return first_unplaced;
  };
  for (Index next = 0; next < n_owned; ++next) {
    if (next == cells.size())
      place(cell_to_cut());
    for (const Index to : leaving[cells[next]])
      if (!is_placed(to))
        --n_missing[to] == 0 ? place(to) : reached.push_back(to);
  }
  return cells;
}

void complete_ordering(Index n_cells, std::span<const Link> links, Ordering &ordering)
{
  std::vector<Index> &position = ordering.position;
  const auto n_owned = static_cast<Index>(ordering.cells.size());
  position.resize(n_owned);
  for (Index p = 0; p < n_owned; ++p)
    position[ordering.cells[p]] = p;
  ordering.readers.fill(n_cells, [&](const auto &add) {
    for (const Link &link : links)
      if (link.to < n_owned)
        add(link.from, position[link.to]);
  });
}
} // namespace levee
