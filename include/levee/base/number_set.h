// Some of the numbers of all ranks, and their places on this one.
#pragma once

#include <levee/base/types.h>

#include <bit>
#include <span>
#include <vector>

namespace levee
{
/// Consecutive numbers.
struct Run {
  GlobalIndex first = 0, end = 0;

  GlobalIndex size() const { return end - first; }
  bool contains(GlobalIndex number) const { return first <= number && number < end; }
  /// One of @p n runs of about equal size.
  Run slice(GlobalIndex which, GlobalIndex n) const
  {
    return {first + size() * which / n, first + size() * (which + 1) / n};
  }
};

/// In ascending order, and apart.
struct Runs : std::vector<Run> {
  using std::vector<Run>::vector;

  void add(const Run &run)
  {
    LEVEE_ASSERT(empty() || back().end <= run.first);
    !empty() && back().end == run.first ? static_cast<void>(back().end = run.end) : push_back(run);
  }
  void add(GlobalIndex number) { add({number, number + 1}); }
  GlobalIndex n_numbers() const;
};

/// In ascending order. Finding one takes a constant time.
class NumberSet
{
public:
  NumberSet() = default;
  /// @p generate calls its argument with each number, in any order and any number of times.
  template <typename Generator>
  static NumberSet of(const Generator &generate)
  {
    NumberSet set;
    generate([&](GlobalIndex number) { set.mark(number); });
    set.count();
    return set;
  }
  explicit NumberSet(std::span<const GlobalIndex> numbers);
  explicit NumberSet(const Run &run);

  Index size() const { return static_cast<Index>(numbers_.size()); }
  GlobalIndex operator[](Index place) const { return numbers_[place]; }
  const std::vector<GlobalIndex> &all() const { return numbers_; }
  /// Its place, or no_index.
  Index find(GlobalIndex number) const
  {
    if (number / page_size >= pages_.size() || pages_[number / page_size] == no_index)
      return no_index;
    const Word &word = words_[word_of(number)];
    return (word.bits & bit_of(number)) == 0
               ? no_index
               : word.n_before + std::popcount(word.bits & (bit_of(number) - 1));
  }
  /// The places of those that lie in @p run.
  Run places(const Run &run) const;
  /// Those that lie in @p run, counted from its start.
  Runs within(const Run &run) const;

private:
  // One bit for each number, on pages that are made as they are needed.
  static constexpr GlobalIndex word_size = 64, page_size = 64 * word_size;
  struct Word {
    std::uint64_t bits = 0;
    Index n_before = 0;
  };

  static std::uint64_t bit_of(GlobalIndex number) { return std::uint64_t{1} << number % word_size; }
  std::size_t word_of(GlobalIndex number) const
  {
    return pages_[number / page_size] + number % page_size / word_size;
  }
  void mark(GlobalIndex number)
  {
    if (number / page_size >= pages_.size() || pages_[number / page_size] == no_index)
      add_page(number / page_size);
    words_[word_of(number)].bits |= bit_of(number);
  }
  void add_page(std::size_t page);
  void count();

  std::vector<Index> pages_; ///< their first words, or no_index
  std::vector<Word> words_;
  std::vector<GlobalIndex> numbers_;
};
} // namespace levee
