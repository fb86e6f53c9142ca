// Lets ranks combine their values for a number, without knowing who else has it.
#pragma once

#include <levee/base/communicator.h>
#include <levee/base/lists.h>
#include <levee/base/number_set.h>

namespace levee
{
/// Each number has a home, where the ranks that know it meet. All functions are collective.
class Directory
{
public:
  Directory(const Communicator &ranks, const NumberSet &known);

  /// Those that any rank knows, and whose home is here.
  const NumberSet &residents() const { return residents_; }

  /// From values by known number to values by resident. @p merge(a, b) gives one for two.
  template <typename T, typename Merge>
  std::vector<T> collect(const std::vector<T> &values, const Merge &merge) const
  {
    std::vector<std::vector<T>> outgoing;
    outgoing.reserve(ranks_.size());
    for (int rank = 0; rank < ranks_.size(); ++rank)
      outgoing.emplace_back(values.begin() + first_at_home_[rank],
                            values.begin() + first_at_home_[rank + 1]);
    const auto incoming = ranks_.exchange(std::move(outgoing));
    std::vector<T> merged(residents_.size());
    std::vector<bool> is_set(merged.size());
    for (int rank = 0; rank < ranks_.size(); ++rank)
      for (std::size_t i = 0; i < incoming[rank].size(); ++i) {
        const Index place = visitors_[rank][i];
        merged[place] = is_set[place] ? merge(merged[place], incoming[rank][i]) : incoming[rank][i];
        is_set[place] = true;
      }
    return merged;
  }

  /// From values by resident to values by known number.
  template <typename T>
  std::vector<T> hand_back(const std::vector<T> &values) const
  {
    std::vector<std::vector<T>> outgoing(ranks_.size());
    for (int rank = 0; rank < ranks_.size(); ++rank)
      for (const Index place : visitors_[rank])
        outgoing[rank].push_back(values[place]);
    std::vector<T> known;
    for (const std::vector<T> &part : ranks_.exchange(std::move(outgoing)))
      known.insert(known.end(), part.begin(), part.end());
    return known;
  }

  template <typename T, typename Merge>
  std::vector<T> combine(const std::vector<T> &values, const Merge &merge) const
  {
    return hand_back(collect(values, merge));
  }

  /// By known number: the union of all ranks' sets.
  Lists<int> unite(const Lists<int> &sets) const;

private:
  Communicator ranks_;
  std::vector<Index> first_at_home_; ///< by rank, among the known numbers
  NumberSet residents_;
  Lists<Index> visitors_; ///< by rank: the residents that it knows
};

/// Collective. By known number: the lowest that any chain of groups leads to, over all ranks.
/// @p groups is by known number too, and gives the place of one member of its group on this rank.
std::vector<GlobalIndex> lowest_connected(const Communicator &ranks, const NumberSet &known,
                                          std::span<const Index> groups);

/// Sorts each list, and drops its repeats.
void make_sets(Lists<int> &lists);
} // namespace levee
