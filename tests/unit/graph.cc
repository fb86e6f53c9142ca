#include <levee/viscosity/graph/damping.h>
#include <levee/viscosity/graph/reductions.h>
#include <levee/viscosity/graph/residual.h>
#include <levee/viscosity/graph/sweep.h>
#include <levee/viscosity/graph/viscosity.h>

#include <gtest/gtest.h>

namespace levee::graph
{
namespace
{
/// Upwind dG for u' = 1 on cells of length one, with the value 5 flowing in. So u = 5 + x.
struct Chain {
  static constexpr Index n = 70;
  Operator op;
  Ordering ordering;
  std::vector<double> load, inflow{5};

  Chain()
  {
    op.n_cells = n;
    op.stride = 2;
    op.first_boundary_node.assign(n + 1, 1);
    op.first_boundary_node[0] = 0;
    op.b = {1, 0};
    op.lumped_mass = load = std::vector<double>(2UL * n, 0.5);
    op.sink.resize(2UL * n);
    std::vector<Link> links;
    for (Index cell = 0; cell < n; ++cell) {
      op.first_node.push_back(2 * cell + 2);
      op.columns.items.insert(op.columns.items.end(), {2 * cell, 2 * cell + 1});
      op.k.insert(op.k.end(), {0.5, -0.5, 0.5, 0.5});
      if (cell > 0) {
        op.columns.items.push_back(2 * cell - 1);
        op.k.insert(op.k.end(), {-1, 0});
        links.push_back({cell - 1, cell, true});
      }
      op.columns.close_list();
    }
    ordering.cells = order_downstream(n, links);
    complete_ordering(n, links, ordering);
  }
};

TEST(Sweep, SolvesConvectionInOnePassAndThenWorksOnlyDownstreamOfAChange)
{
  const Chain chain;
  const Equations equations{.op = &chain.op, .load = chain.load, .boundary_values = chain.inflow};
  std::vector<double> alpha(2UL * Chain::n), base = alpha, u = alpha, residual = alpha;
  Sweep sweep(chain.op, chain.ordering);
  sweep.run(equations, alpha, base, 0, {}, u);
  EXPECT_FALSE(sweep.has_work());
  for (Index a = 0; a < u.size(); ++a) {
    const Index x = (a + 1) / 2;
    EXPECT_NEAR(u[a], 5 + x, 1e-12);
  }

  // Viscosity changes the cell, but not what flows out of it.
  alpha[100] = alpha[101] = 1;
  sweep.invalidate(50);
  EXPECT_EQ(sweep.run(equations, alpha, base, 1e-12, {}, u).n_visited, 2U);
  EXPECT_NEAR(u[100], 55.5, 1e-12);
  evaluate_residual(equations, alpha, u, all_indices(Chain::n), residual);
  EXPECT_LT(range_of(residual).magnitude(), 1e-12);
}

TEST(Sweep, WhatALimitLeavesOutIsDoneLater)
{
  const Chain chain;
  const Equations equations{.op = &chain.op, .load = chain.load, .boundary_values = chain.inflow};
  std::vector<double> alpha(2UL * Chain::n), base = alpha, u = alpha;
  Sweep sweep(chain.op, chain.ordering);
  EXPECT_EQ(sweep.run(equations, alpha, base, 0, {.n_visits = 10}, u).end_position, 10U);
  EXPECT_EQ(sweep.run(equations, alpha, base, 0, {.end_position = 30}, u).n_visited, 20U);
  sweep.wake_all();
  EXPECT_EQ(sweep.run(equations, alpha, base, 0, {.only_invalid = true}, u).n_visited,
            Chain::n - 30);
  EXPECT_EQ(sweep.run(equations, alpha, base, 1e-12, {}, u).n_visited, 30U);
  EXPECT_FALSE(sweep.has_work());
  EXPECT_NEAR(u.back(), 5 + Chain::n, 1e-12);
}

TEST(Ordering, CutsAVortexAlongOneLine)
{
  constexpr Index n = 40;
  std::vector<Link> links;
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i + 1 < n; ++i) {
      const Index left = j * n + i, below = i * n + j;
      links.push_back(j < n / 2 ? Link{left, left + 1, true} : Link{left + 1, left, true});
      links.push_back(j < n / 2 ? Link{below + n, below, true} : Link{below, below + n, true});
    }
  Ordering ordering;
  ordering.cells = order_downstream(n * n, links);
  ASSERT_TRUE(std::ranges::is_permutation(ordering.cells, all_indices(n * n)));
  complete_ordering(n * n, links, ordering);
  const auto n_cut = std::ranges::count_if(links, [&](const Link &link) {
    return ordering.position[link.from] > ordering.position[link.to];
  });
  EXPECT_GE(n_cut, n / 2); // one for each ring
  EXPECT_LE(n_cut, 3 * n);
}

TEST(Viscosity, IsSymmetricAndLargeEnoughAtExtrema)
{
  for (std::uint64_t seed = 0; seed < 4000; seed += 4) {
    const double a = seeded_fraction(seed), b = seeded_fraction(seed + 1);
    const double k_ab = seeded_fraction(seed + 2) - 0.5, k_ba = seeded_fraction(seed + 3) - 0.5;
    EXPECT_NEAR(product_viscosity(a, b, k_ab, k_ba), product_viscosity(b, a, k_ba, k_ab), 3e-16);
    EXPECT_GE(product_viscosity(a, b, k_ab, k_ba), 0);
    EXPECT_GE(product_viscosity(1., b, k_ab, k_ba), k_ab);
    EXPECT_EQ(product_viscosity(0., 0, k_ab, k_ba), 0);
    EXPECT_GE(paper_viscosity(1., b, k_ab, k_ba, 1e-4), std::max(k_ab, 0.));
  }
}

TEST(Column, RootsAndPowersAreAccurate)
{
  for (std::uint64_t seed = 0; seed < 1000; ++seed) {
    const double x = std::pow(10, 600 * seeded_fraction(seed) - 300),
                 fraction = seeded_fraction(seed);
    EXPECT_NEAR(inverse_root(Column<2>{x, x})[0] * std::sqrt(x), 1, 2e-15);
    for (const double exponent : {1., 2.5, 100., infinity})
      EXPECT_NEAR(power<2>(Column<2>{fraction, 1}, exponent)[0], std::pow(fraction, exponent),
                  1e-14);
  }
}

TEST(Reductions, SeeEveryPosition)
{
  for (Index at = 0; at < 75; ++at) {
    std::vector<double> values(75, 1);
    values[at] = -3;
    EXPECT_EQ(range_of(values).low, -3);
    EXPECT_EQ(find_outside(values, 0, {0, 2}), at);
    EXPECT_EQ(find_outside(values, at + 1, {0, 2}), 75U);
    EXPECT_EQ(weighted_sums(std::vector<double>(75, 2), values), (std::array{142., 154.}));
  }
}

TEST(Damping, FindsAFixedPointThatPlainIterationWouldJumpOver)
{
  Damping damping;
  double alpha = 1;
  const auto detector = [](double a) { return 0.01 + 0.99 / (1 + std::exp(200 * (a - 0.05))); };
  for (int i = 0; i < 200; ++i)
    alpha = damping.step(alpha, detector(alpha));
  EXPECT_NEAR(alpha, detector(alpha), 1e-3);
}
} // namespace
} // namespace levee::graph
