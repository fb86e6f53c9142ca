// Hands the values of all ranks to the first, in order, and a block at a time.
#include <levee/output/ordered_values.h>

namespace levee::output
{
OrderedValues::OrderedValues(Communicator ranks, std::vector<Item> own, double absent)
    : ranks_(std::move(ranks)), own_(std::move(own)), absent_(absent)
{
  if (!std::ranges::is_sorted(own_, {}, &Item::place))
    std::ranges::sort(own_, {}, &Item::place);
  end_ = static_cast<GlobalIndex>(
      ranks_.max(own_.empty() ? 0 : static_cast<double>(own_.back().place + 1)));
}

void OrderedValues::fetch(GlobalIndex first)
{
  constexpr GlobalIndex block_size = 1U << 16U;
  at_hand_ = {first, first < end_ ? std::min(first + block_size, end_) : first + block_size};
  std::vector<std::vector<Item>> to_root(ranks_.size());
  to_root[0].assign(std::ranges::lower_bound(own_, at_hand_.first, {}, &Item::place),
                    std::ranges::lower_bound(own_, at_hand_.end, {}, &Item::place));
  block_.assign(ranks_.rank() == 0 ? at_hand_.size() : 0, absent_);
  for (const std::vector<Item> &items : ranks_.exchange(std::move(to_root)))
    for (const auto &[place, value] : items)
      block_[place - first] = value;
}

void OrderedValues::for_blocks(Run places,
                               const std::function<void(std::span<const double>)> &visit)
{
  while (places.size() > 0) {
    if (!at_hand_.contains(places.first))
      fetch(places.first);
    const GlobalIndex n = std::min(places.end, at_hand_.end) - places.first;
    if (ranks_.rank() == 0)
      visit(std::span(block_).subspan(places.first - at_hand_.first, n));
    places.first += n;
  }
}
} // namespace levee::output
