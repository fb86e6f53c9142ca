// Some of the numbers of all ranks, and their places on this one.
#include <levee/base/number_set.h>

#include <levee/error.h>

namespace levee
{
GlobalIndex Runs::n_numbers() const
{
  GlobalIndex sum = 0;
  for (const Run &run : *this)
    sum += run.size();
  return sum;
}

NumberSet::NumberSet(std::span<const GlobalIndex> numbers)
{
  for (const GlobalIndex number : numbers)
    mark(number);
  count();
}

NumberSet::NumberSet(const Run &run)
{
  for (GlobalIndex number = run.first; number < run.end; ++number)
    mark(number);
  count();
}

void NumberSet::add_page(std::size_t page)
{
  pages_.resize(std::max(pages_.size(), page + 1), no_index);
  pages_[page] = static_cast<Index>(words_.size());
  words_.resize(words_.size() + page_size / word_size);
}

void NumberSet::count()
{
  std::size_t n = 0;
  for (const Word &word : words_)
    n += std::popcount(word.bits);
  if (n >= no_index)
    throw InputError("", "A rank would pass its limit of 2^32 points or faces. Use more ranks.");
  numbers_.reserve(n);
  for (GlobalIndex page = 0; page < pages_.size(); ++page)
    for (GlobalIndex first = page * page_size;
         pages_[page] != no_index && first < (page + 1) * page_size; first += word_size) {
      Word &word = words_[word_of(first)];
      word.n_before = size();
      for (std::uint64_t rest = word.bits; rest != 0; rest &= rest - 1)
        numbers_.push_back(first + std::countr_zero(rest));
    }
}

Run NumberSet::places(const Run &run) const
{
  const auto n_below = [&](GlobalIndex number) -> GlobalIndex {
    return std::ranges::lower_bound(numbers_, number) - numbers_.begin();
  };
  return {n_below(run.first), n_below(run.end)};
}

Runs NumberSet::within(const Run &run) const
{
  Runs runs;
  for (auto [place, end] = places(run); place < end; ++place)
    runs.add(numbers_[place] - run.first);
  return runs;
}
} // namespace levee
