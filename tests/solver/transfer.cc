#include "case.h"
#include <levee/adapt/marking.h>

namespace levee::test
{
namespace
{
TEST(Transfer, KeepsMassAndRange)
{
  for (int dimension = 1; dimension <= 3; ++dimension) {
    Case problem("",
                 {cat("Dimension=", dimension), cat("Mesh/Cells=", dimension == 1 ? 31 : 5),
                  "Mesh/Distortion=0.2", "Equation/Capacity=1 + x", "Time/End=1", sharp[0],
                  strict[0]},
                 dimension == 3 ? 1 : 3);
    problem.restart({problem.random_field(1), problem.random_field(2)});
    for (int round = 0; round < 4; ++round) {
      const Contents before = problem.model->contents(0);
      const std::uint64_t n_cells = problem.mesh.n_global_cells;
      problem.adapt(10 + round, round % 2 == 1);
      EXPECT_NE(problem.mesh.n_global_cells, n_cells);
      EXPECT_NEAR(problem.model->contents(0).mass, before.mass, 1e-14)
          << dimension << "D, round " << round;
      EXPECT_LE(before.range.excess(problem.model->contents(0).range), 1e-15);
    }
  }
}

TEST(Transfer, KeepsLinearFunctions)
{
  Case problem("",
               {"Mesh/Cells=4", "Time/End=1", "Equation/Initial value=x - 2*y",
                "Equation/Exact solution=x - 2*y"},
               3);
  problem.adapt(7, true);
  EXPECT_LT(problem.errors().l1, 1e-14);
}

TEST(Transfer, TheIndicatorIgnoresUnitsFlatRegionsAndHopelessLayers)
{
  const auto marked = [](const Settings &settings) {
    Case problem("", Settings{"Mesh/Cells=16", "Equation/Velocity=1; 0", "Adaptivity/Cycles=1"} +
                         settings);
    problem.run();
    const auto marks =
        adapt::mark_cells(*problem.model, problem.parameters, problem.domain->starting_level);
    std::array<double, 2> counts{}; // in all, and far from the front
    for (Index cell = 0; cell < problem.mesh.n_owned; ++cell)
      if (marks[cell] == mesh::Mark::refine) {
        const double y = problem.mesh.geometry(cell).center()[1] / problem.mesh.length;
        counts = {counts[0] + 1, counts[1] + (std::abs(y - 0.4) > 0.15 ? 1 : 0)};
      }
    problem.ranks.sum_each(counts);
    return counts;
  };
  const auto plain = marked({"Boundary left/Value=if(y > 0.4, 1, 0)"});
  EXPECT_GE(plain[0], 16);
  EXPECT_EQ(plain[1], 0);
  EXPECT_EQ(marked({"Mesh/Upper corner=1024", "Boundary left/Value=if(y > 409.6, 2^-30, 0)"}),
            plain);
  EXPECT_EQ(marked({"Boundary left/Value=if(y > 0.4, 1, 0)", "Equation/Diffusion=1e-10"})[1], 0);
  EXPECT_EQ(marked({"Boundary left/Value=3"})[0], 0);
}
} // namespace
} // namespace levee::test
