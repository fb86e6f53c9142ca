// Lets ranks combine their values for a number, without knowing who else has it.
#include <levee/base/directory.h>

namespace levee
{
Directory::Directory(const Communicator &ranks, const NumberSet &known)
    : ranks_(ranks), first_at_home_{0}
{
  const Run all{0, static_cast<GlobalIndex>(ranks.max(
                       known.size() > 0 ? static_cast<double>(known.all().back() + 1) : 0))};
  std::vector<std::vector<GlobalIndex>> outgoing;
  for (int rank = 0; rank < ranks.size(); ++rank) {
    const Index first = first_at_home_.back();
    first_at_home_.push_back(known.places(all.slice(rank, ranks.size())).end);
    outgoing.emplace_back(known.all().begin() + first, known.all().begin() + first_at_home_.back());
  }
  const auto incoming = ranks.exchange(std::move(outgoing));
  residents_ = NumberSet::of([&](const auto &add) {
    for (const std::vector<GlobalIndex> &numbers : incoming)
      std::ranges::for_each(numbers, add);
  });
  for (const std::vector<GlobalIndex> &numbers : incoming) {
    for (const GlobalIndex number : numbers)
      visitors_.items.push_back(residents_.find(number));
    visitors_.close_list();
  }
}

Lists<int> Directory::unite(const Lists<int> &sets) const
{
  struct Member {
    Index place; ///< among the numbers that the two ranks have in common
    int item;
  };
  std::vector<std::vector<Member>> questions(ranks_.size()), answers(ranks_.size());
  for (int rank = 0; rank < ranks_.size(); ++rank)
    for (Index known = first_at_home_[rank]; known < first_at_home_[rank + 1]; ++known)
      for (const int item : sets[known])
        questions[rank].push_back({known - first_at_home_[rank], item});
  questions = ranks_.exchange(std::move(questions));

  Lists<int> united;
  united.fill(residents_.size(), [&](const auto &add) {
    for (int rank = 0; rank < ranks_.size(); ++rank)
      for (const auto &[place, item] : questions[rank])
        add(visitors_[rank][place], item);
  });
  make_sets(united);
  for (int rank = 0; rank < ranks_.size(); ++rank)
    for (Index place = 0; place < visitors_[rank].size(); ++place)
      for (const int item : united[visitors_[rank][place]])
        answers[rank].push_back({place, item});
  answers = ranks_.exchange(std::move(answers));

  united.fill(sets.size(), [&](const auto &add) {
    for (int rank = 0; rank < ranks_.size(); ++rank)
      for (const auto &[place, item] : answers[rank])
        add(first_at_home_[rank] + place, item);
  });
  return united;
}

std::vector<GlobalIndex> lowest_connected(const Communicator &ranks, const NumberSet &known,
                                          std::span<const Index> groups)
{
  const Directory directory(ranks, known);
  std::vector<GlobalIndex> lowest = known.all();
  for (bool has_changed = true; has_changed;) {
    for (Index i = 0; i < known.size(); ++i)
      lowest[groups[i]] = std::min(lowest[groups[i]], lowest[i]);
    for (Index i = 0; i < known.size(); ++i)
      lowest[i] = lowest[groups[i]];
    std::vector<GlobalIndex> next =
        directory.combine(lowest, [](GlobalIndex a, GlobalIndex b) { return std::min(a, b); });
    has_changed = ranks.any(next != lowest);
    lowest = std::move(next);
  }
  return lowest;
}

void make_sets(Lists<int> &lists)
{
  Lists<int> sets;
  for (Index list = 0; list < lists.size(); ++list) {
    const auto first = lists.items.begin() + lists.first[list],
               end = lists.items.begin() + lists.first[list + 1];
    std::sort(first, end);
    std::unique_copy(first, end, std::back_inserter(sets.items));
    sets.close_list();
  }
  lists = std::move(sets);
}
} // namespace levee
