// What each part promises to the next.
#include "case.h"

namespace levee::test
{
namespace
{
TEST(Stages, ASolveCommitsNothing)
{
  const Case problem("rotation",
                     viscous_steps + Settings{"Mesh/Cells=12", "Equation/Diffusion=1e-3"});
  const viscosity::Fields &old = problem.viscosity().states()[0].fields;
  viscosity::StageSolver solver(problem.viscosity().discretization(), problem.parameters,
                                problem.listener);
  const auto solve = [&](double step) {
    viscosity::StageResult result;
    const viscosity::Stage stage{
        .old = old, .old_range = {0, 1}, .step = step, .theta = 0.5, .bounds = {0, 1}, .scale = 1};
    solver.solve({&stage, 1}, {&result, 1});
    return result.fields.u;
  };
  const std::vector<double> first = solve(0.01);
  EXPECT_NE(solve(0.2), first);
  EXPECT_EQ(solve(0.01), first);
}

TEST(Stages, TheResidualDoesNotDependOnTheUnitOfTime)
{
  const auto first_residual = [](double speed) {
    Case problem("", {"Mesh/Cells=12", cat("Equation/Velocity=", speed, "; ", speed / 2),
                      "Boundary left/Value=1"});
    problem.run();
    return problem.iterations.front().residual;
  };
  EXPECT_NEAR(first_residual(1e-9) / first_residual(1), 1, 1e-6);
}

TEST(Stages, TheScaleOfASourceDoesNotDependOnTheStep)
{
  for (const double step : {0.1, 0.005}) {
    Case problem("", viscous_steps + Settings{"Mesh/Cells=8", "Equation/Source=x > 0.5",
                                              "Time/End=1", cat("Time/Step=", step)});
    problem.run();
    EXPECT_NEAR(problem.progress().scale, 1, 1e-12);
  }
}

TEST(Stages, ARankRefinesOnlyItsPartOfASimplexMesh)
{
  const Settings base = {"Mesh/Cell type=simplex",  "Mesh/Cells=30, 3",
                         "Mesh/Upper corner=10, 1", "Mesh/Refinements=2",
                         "Mesh/Periodic=x",         "Equation/Diffusion=1",
                         "Boundary/Value=y",        "Equation/Exact solution=y"};
  Case problem("", base);
  problem.run();
  EXPECT_LT(problem.errors().l1, 1e-11);
  EXPECT_EQ(problem.mesh.n_global_cells, 2880U);
  EXPECT_LE(problem.domain->n_cells_refined, 2880 * (1. / problem.ranks.size() + 0.2));
}
} // namespace
} // namespace levee::test
