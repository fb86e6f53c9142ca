#include <levee/graph/ordering.h>

#include <queue>

namespace levee::graph
{
void order_downstream(Index n_owned, Index n_cells, std::span<const Link> links, Ordering &ordering)
{
  const auto is_local_flow = [&](const Link &link) {
    return link.flux > 0 && link.from < n_owned && link.to < n_owned;
  };
  Lists<Index> leaving;
  leaving.fill(n_owned, [&](const auto &add) {
    for (Index l = 0; l < links.size(); ++l)
      if (is_local_flow(links[l]))
        add(links[l].from, l);
  });
  std::vector<Index> n_missing(n_owned);
  std::vector<double> inflow(n_owned);
  for (const Link &link : links)
    if (is_local_flow(link)) {
      ++n_missing[link.to];
      inflow[link.to] += link.flux;
    }
  std::vector<double> missing = inflow;

  auto &cells = ordering.cells;
  auto &position = ordering.position;
  cells.clear();
  position.assign(n_owned, no_index);
  const auto place = [&](Index cell) {
    position[cell] = static_cast<Index>(cells.size());
    cells.push_back(cell);
  };
  for (Index cell = 0; cell < n_owned; ++cell)
    if (n_missing[cell] == 0)
      place(cell);

  // First in, first out gives wavefronts: successive cells are independent, so their solves
  // overlap.
  using Candidate = std::pair<double, Index>;
  std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> cuts;
  std::vector<Index> reached;
  Index first_unplaced = 0;
  for (Index next = 0; next < n_owned; ++next) {
    if (next == cells.size()) {
      for (const Index cell : reached)
        if (position[cell] == no_index)
          cuts.emplace(missing[cell] / inflow[cell], cell);
      reached.clear();
      while (!cuts.empty() && position[cuts.top().second] != no_index)
        cuts.pop();
      while (position[first_unplaced] != no_index)
        ++first_unplaced;
      place(cuts.empty() ? first_unplaced : cuts.top().second);
    }
    for (const Index l : leaving[cells[next]]) {
      const Index to = links[l].to;
      if (position[to] != no_index)
        continue;
      missing[to] -= links[l].flux;
      if (--n_missing[to] == 0)
        place(to);
      else
        reached.push_back(to);
    }
  }

  ordering.readers.fill(n_cells, [&](const auto &add) {
    for (const Link &link : links)
      if (link.to < n_owned)
        add(link.from, position[link.to]);
  });
}
} // namespace levee::graph
