// What ranks do together: combining values by number, sharing faults, and settling a front.
#include "case.h"
#include <levee/base/directory.h>

#include <random>

namespace levee::test
{
namespace
{
/// Some are close together, and some need more than 32 bits.
std::set<GlobalIndex> random_numbers(int seed)
{
  std::mt19937_64 random(seed);
  std::set<GlobalIndex> numbers;
  for (int i = 0; i < 600; ++i)
    numbers.insert(random() % 700 + (random() % 3 << 31U));
  return numbers;
}

NumberSet as_number_set(const std::set<GlobalIndex> &numbers)
{
  return NumberSet::of(
      [&](const auto &add) { std::for_each(numbers.rbegin(), numbers.rend(), add); });
}

TEST(Ranks, ANumberSetFindsWhatASortedListFinds)
{
  const std::set<GlobalIndex> numbers = random_numbers(1);
  const NumberSet set = as_number_set(numbers);
  EXPECT_TRUE(std::ranges::equal(set.all(), numbers));
  for (const GlobalIndex number : random_numbers(2))
    EXPECT_EQ(set.find(number), numbers.contains(number)
                                    ? std::distance(numbers.begin(), numbers.find(number))
                                    : no_index);
  EXPECT_EQ(set.within({100, 300}).n_numbers(),
            std::distance(numbers.lower_bound(100), numbers.lower_bound(300)));
}

TEST(Ranks, ADirectoryAddsUpWhatEachKnowsOfANumber)
{
  const Communicator ranks(MPI_COMM_WORLD);
  std::map<GlobalIndex, int> expected;
  for (int rank = 0; rank < ranks.size(); ++rank)
    for (const GlobalIndex number : random_numbers(rank))
      expected[number] += 1 << rank;
  const NumberSet known = as_number_set(random_numbers(ranks.rank()));
  const Directory directory(ranks, known);
  const std::vector<int> sums =
      directory.combine(std::vector(known.size(), 1 << ranks.rank()), std::plus<>());
  EXPECT_EQ(ranks.count(directory.residents().size()), expected.size());
  for (Index place = 0; place < known.size(); ++place)
    EXPECT_EQ(sums[place], expected[known[place]]);
}

TEST(Ranks, AFaultOfOneReachesThoseThatGoOnCommunicating)
{
  const Communicator ranks(MPI_COMM_WORLD);
  for (int n_before = 0; n_before < 3; ++n_before) {
    const auto work = [&] {
      for (int round = 0; round < 3; ++round) {
        if (round == n_before && ranks.rank() + 1 == ranks.size())
          throw InputError("here", "Bad.");
        ranks.together(
            [&] { ranks.exchange(std::vector(ranks.size(), std::vector{ranks.sum(1)})); });
      }
    };
    EXPECT_THROW(ranks.together(work), InputError);
    EXPECT_EQ(ranks.sum(1), ranks.size());
  }
}

TEST(Ranks, TheContinuationSettlesAFineMeshWindowByWindow)
{
  // The inflow of the paper's problem, at the resolution of 400 by 400 cells.
  Case problem("circular",
               {"Mesh/Cells=11, 400", "Mesh/Upper corner=0.0275, 1", "Stabilization/Scheme=paper",
                "Solver/Method=newton", "Solver/Tolerance=1e-8"});
  const Statistics statistics = problem.run();
  EXPECT_TRUE(statistics.converged);
  expect_physical(statistics);
  EXPECT_NEAR(statistics.mass, 0.0275 * (0.3 + 0.15),
              1e-4); // the step's width, and half the hump's
}
} // namespace
} // namespace levee::test
