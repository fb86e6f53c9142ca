// Many short lists in one array.
#pragma once

#include <levee/base/types.h>

#include <numeric>
#include <span>
#include <vector>

namespace levee
{
/// Many short lists in one array, as in a compressed sparse matrix.
template <typename T>
struct Lists {
  std::vector<Index> first{0};
  std::vector<T> items;

  Index size() const { return static_cast<Index>(first.size() - 1); }
  std::span<const T> operator[](Index list) const
  {
    LEVEE_ASSERT(list < size());
    return {items.data() + first[list], items.data() + first[list + 1]};
  }
  /// Ends the list made of the items pushed since the last call.
  void close_list() { first.push_back(static_cast<Index>(items.size())); }

  /// Fills @p n_lists lists. @p generate is called twice, and calls its argument as add(list,
  /// item).
  template <typename Generator>
  void fill(Index n_lists, const Generator &generate)
  {
    first.assign(n_lists + 2, 0);
    generate([&](Index list, const T &) { ++first[list + 2]; });
    std::partial_sum(first.begin(), first.end(), first.begin());
    items.resize(first.back());
    generate([&](Index list, const T &item) { items[first[list + 1]++] = item; });
    first.pop_back();
  }
};

struct MatrixEntry {
  Index column;
  double value;
};

/// A set of numbers below a limit. No operation allocates, and clearing costs what is in it.
class Marks
{
public:
  explicit Marks(Index limit) : flags_(limit), list_(limit + 1) {}

  void add(Index i)
  {
    LEVEE_ASSERT(i < flags_.size());
    list_[size_] = i;
    size_ += 1 - static_cast<std::size_t>(flags_[i]);
    flags_[i] = Flag::present;
  }
  void add_all()
  {
    std::fill(flags_.begin(), flags_.end(), Flag::present);
    std::iota(list_.begin(), list_.end(), 0);
    size_ = flags_.size();
  }
  void clear()
  {
    for (const Index i : items())
      flags_[i] = Flag::absent;
    size_ = 0;
  }
  std::span<const Index> items() const { return {list_.data(), size_}; }
  /// In ascending order if they are many, so that a loop over them streams through memory.
  std::span<const Index> streamed()
  {
    if (size_ > flags_.size() / 16) {
      size_ = 0;
      for (Index i = 0; i < flags_.size(); ++i) {
        list_[size_] = i;
        size_ += static_cast<std::size_t>(flags_[i]);
      }
    }
    return items();
  }

private:
  /// Unlike a plain byte, this type aliases nothing, so a store forces no reloads.
  enum class Flag : std::uint8_t { absent, present };
  std::vector<Flag> flags_;
  std::vector<Index> list_;
  std::size_t size_ = 0;
};

inline std::vector<Index> all_indices(Index n)
{
  std::vector<Index> indices(n);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}
} // namespace levee
