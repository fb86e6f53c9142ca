// Lets a sweep follow the flow from rank to rank.
#include <levee/linear/waves.h>

#include <queue>

namespace levee::linear
{
Lists<Index> plan_waves(const mesh::WholeCells &cells, std::span<const Index> order,
                        std::span<const Link> links)
{
  // A wave has at most this part of a rank's cells, so that the next rank can start early, as in
  // the pipeline of Koch, Baker and Alcouffe (1992). Smaller parts would gain little.
  const Index n_parts = cells.ranks.size() > 1 ? 64 : 1, most_in_wave = cells.n_owned / n_parts + 1;
  std::vector<Index> position(cells.n_owned), n_missing(cells.n_owned);
  for (Index p = 0; p < cells.n_owned; ++p)
    position[order[p]] = p;
  Lists<Index> readers; // their positions
  readers.fill(cells.size(), [&](const auto &add) {
    for (const Link &link : links)
      if (link.from >= cells.n_owned || position[link.from] < position[link.to])
        add(link.from, position[link.to]);
  });
  for (const Index reader : readers.items)
    ++n_missing[reader];
  std::priority_queue<Index, std::vector<Index>, std::greater<>> ready;
  for (Index p = 0; p < cells.n_owned; ++p)
    if (n_missing[p] == 0)
      ready.push(p);
  const auto release = [&](Index cell) {
    for (const Index reader : readers[cell])
      if (--n_missing[reader] == 0)
        ready.push(reader);
  };

  Lists<Index> waves;
  std::vector<double> is_done(cells.size()), was_done(cells.size() - cells.n_owned);
  while (cells.ranks.any(!ready.empty())) {
    for (Index n = 0; n < most_in_wave && !ready.empty(); ++n) {
      const Index cell = waves.items.emplace_back(order[ready.top()]);
      ready.pop();
      is_done[cell] = 1;
      release(cell);
    }
    waves.close_list();
    cells.halo.update(is_done);
    for (Index ghost = cells.n_owned; ghost < cells.size(); ++ghost)
      if (std::exchange(was_done[ghost - cells.n_owned], is_done[ghost]) < is_done[ghost])
        release(ghost);
  }
  if (cells.ranks.any(waves.items.size() < cells.n_owned)) {
    std::ranges::copy_if(order, std::back_inserter(waves.items),
                         [&](Index cell) { return is_done[cell] == 0; });
    waves.close_list();
  }
  return waves;
}
} // namespace levee::linear
