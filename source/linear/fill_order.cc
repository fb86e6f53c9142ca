// Orders cells by the least discarded fill (D'Azevedo, Forsyth and Tang 1992).
#include <levee/linear/fill_order.h>

#include <cmath>
#include <queue>
#include <utility>

namespace levee::linear
{
namespace
{
/// Between a row and one that it is coupled to: the squares of the two entries, each over the
/// diagonal of its own row.
struct Coupling {
  Index other;
  float reads, is_read;
};

Lists<Coupling> find_couplings(const BlockMatrix &means)
{
  const auto strength = [&](Index row, Index entry) {
    const double size = entry == no_index ? 0 : std::abs(means.blocks[entry]);
    const double ratio = size > 0 ? size / std::max(size, std::abs(means.diagonal[row])) : 0;
    return static_cast<float>(ratio * ratio);
  };
  Lists<Coupling> couplings;
  couplings.fill(means.n_rows(), [&](const auto &add) {
    for (Index row = 0; row < means.n_rows(); ++row)
      for (Index entry = means.columns.first[row]; entry < means.columns.first[row + 1]; ++entry)
        if (const Index other = means.columns.items[entry]; other < means.n_rows()) {
          const Index back = means.find(other, row);
          add(row, Coupling{other, strength(row, entry), strength(other, back)});
          if (back == no_index)
            add(other, Coupling{row, 0, strength(row, entry)});
        }
  });
  return couplings;
}
} // namespace

std::vector<Index> order_by_least_fill(const BlockMatrix &means)
{
  LEVEE_ASSERT(means.size == 1);
  constexpr float placed = -1;
  const Lists<Coupling> couplings = find_couplings(means);
  std::vector<float> fills(means.n_rows());
  using Candidate = std::pair<float, Index>;
  std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue;
  // Eliminating a row would couple each that reads it to each other one that it reads.
  const auto rate = [&](Index row) {
    float fill = 0, reads = 0, is_read = 0;
    for (const Coupling &coupling : couplings[row])
      if (fills[coupling.other] != placed) {
        fill += coupling.reads * is_read + coupling.is_read * reads;
        reads += coupling.reads;
        is_read += coupling.is_read;
      }
    queue.emplace(fills[row] = fill, row);
  };
  for (Index row = 0; row < means.n_rows(); ++row)
    rate(row);
  std::vector<Index> order;
  order.reserve(means.n_rows());
  while (order.size() < means.n_rows()) {
    // Fills only fall, so the first entry of a row that comes up is its latest.
    const Index row = queue.top().second;
    queue.pop();
    if (std::exchange(fills[row], placed) == placed)
      continue;
    order.push_back(row);
    for (const Coupling &coupling : couplings[row])
      if (fills[coupling.other] != placed)
        rate(coupling.other);
  }
  return order;
}
} // namespace levee::linear
