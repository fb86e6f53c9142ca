#include "case.h"

#include <levee/viscosity/nonlinear/nonlinear.h>

namespace levee::test
{
namespace
{
TEST(Steady, FrontsStayWithinBoundsAtAnyIterate)
{
  for (const char *example : {"layer", "circular", "layer3d"})
    for (const char *distortion : {"Mesh/Distortion=0", "Mesh/Distortion=0.2"}) {
      SCOPED_TRACE(cat(example, ' ', distortion));
      const Statistics whole = Case(example, {distortion}).run();
      EXPECT_TRUE(whole.converged);
      expect_physical(whole);
      expect_within(whole, {0, 1});
      const Statistics cut = Case(example, {distortion, "Solver/Maximum iterations=3"}).run();
      EXPECT_FALSE(cut.converged);
      expect_physical(cut);
      expect_within(cut, {0, 1});
      EXPECT_GT(Case(example, {distortion, "Stabilization/Scheme=none"}).run().overshoot, 0.03);
    }
}

TEST(Steady, TheGuardAloneKeepsBoundsAndMass)
{
  for (const char *example : {"layer", "circular", "anisotropic"})
    expect_physical(Case(example, {"Stabilization/Scheme=global bounds"}).run());
  const Settings unguarded = {"Stabilization/Scheme=global bounds",
                              "Stabilization/Enforce bounds=false"};
  EXPECT_GT(Case("circular", unguarded).run().overshoot, 0.03);
}

TEST(Steady, TheHybridEndsQuadratically)
{
  for (const std::string scheme : {"sharp", "paper"})
    for (const std::string example : {"layer", "circular"}) {
      SCOPED_TRACE(cat(example, ", ", scheme));
      Case problem(example, {"Stabilization/Scheme=" + scheme, "Solver/Method=hybrid",
                             "Solver/Tolerance=1e-13", "Mesh/Cells=30"});
      EXPECT_TRUE(problem.run().converged);
      EXPECT_STREQ(problem.iterations.back().method, "newton");
      // A linear rate, however good, keeps the ratio of successive residuals. Round-off may cut the
      // last step short.
      const auto last = problem.iterations.rbegin();
      const auto ratio = [&](int back) { return last[back].residual / last[back + 1].residual; };
      EXPECT_TRUE(ratio(0) < std::min(0.03, 0.3 * ratio(1)) ||
                  ratio(1) < std::min(0.03, 0.3 * ratio(2)))
          << ratio(2) << ' ' << ratio(1) << ' ' << ratio(0);
    }
}

TEST(Steady, NewtonNeverRaisesTheResidual)
{
  // From so far off, full steps would.
  for (const std::string scheme : {"sharp", "paper"}) {
    Case problem("circular",
                 {"Stabilization/Scheme=" + scheme, "Mesh/Cells=24", "Solver/Method=hybrid",
                  "Solver/Newton switch=0.1", "Solver/Maximum iterations=80"});
    problem.run();
    int n_steps = 0;
    for (std::size_t i = 1; i < problem.iterations.size(); ++i)
      if (problem.iterations[i].method == std::string("newton")) {
        ++n_steps;
        EXPECT_LE(problem.iterations[i].residual, (1 + 1e-6) * problem.iterations[i - 1].residual)
            << scheme << ' ' << i;
      }
    EXPECT_GT(n_steps, 2) << scheme;
  }
}

TEST(Steady, ThePapersSchemeTakesThePapersSolver)
{
  Case problem("circular", {"Mesh/Cells=16", "Stabilization/Scheme=paper"});
  problem.run();
  const auto is_picard = [](const Iteration &own) { return own.method == std::string("picard"); };
  const auto next = std::ranges::find_if_not(problem.iterations, is_picard);
  ASSERT_TRUE(next != problem.iterations.begin() && next != problem.iterations.end());
  EXPECT_STREQ(next->method, "newton");
}

TEST(Steady, AllMethodsAndLinearSolversFindOneSolution)
{
  const Settings base = {"Mesh/Cells=8", "Equation/Diffusion=0.02",
                         "Stabilization/Detector exponent=2", "Solver/Tolerance=1e-9"};
  Case first("layer", base);
  first.run();
  for (const char *choice :
       {"Method=fixed point", "Method=newton", "Damping=solution", "Linear solver=sweep",
        "Linear solver=ilu", "Linear solver=amg", "Linear solver=direct"}) {
    Case other("layer", base + Settings{cat("Solver/", choice)});
    EXPECT_TRUE(other.run().converged) << choice;
    EXPECT_NEAR(other.signature(), first.signature(), 1e-8) << choice;
  }
}

TEST(Steady, NewtonConvergesFromCold)
{
  for (const std::string example : {"layer", "circular"})
    for (const std::string scheme : {"sharp", "paper"}) {
      Case problem(example, {"Mesh/Cells=24", "Solver/Method=newton", "Solver/Tolerance=1e-8",
                             "Solver/Maximum iterations=300", "Stabilization/Scheme=" + scheme});
      const Statistics statistics = problem.run();
      EXPECT_TRUE(statistics.converged) << example << ", " << scheme;
      for (const Iteration &iteration : problem.iterations)
        EXPECT_STRNE(iteration.method, "fixed point");
      expect_physical(statistics);
    }
}

TEST(Steady, NewtonConvergesWhereTheLayersTailIsNearlyFlat)
{
  Case problem("layer", {"Solver/Tolerance=1e-8"});
  EXPECT_TRUE(problem.run().converged);
  EXPECT_STREQ(problem.iterations.back().method, "newton");
}

TEST(Steady, TheUpdateCanBeTheCriterion)
{
  const Settings base = {"Mesh/Cells=24", "Solver/Criterion=update"};
  Case loose("layer", base + Settings{"Solver/Tolerance=1e-2"}),
      close("layer", base + Settings{"Solver/Tolerance=1e-7"});
  EXPECT_TRUE(loose.run().converged && close.run().converged);
  EXPECT_GT(loose.iterations.size(), 1U);
  EXPECT_LT(close.progress().residual, 0.01 * loose.progress().residual);
}

TEST(Ranks, ClosedStreamlinesKeepTheSymmetryOfTheirData)
{
  for (const std::string diffusion : {"1e-2", "1e-3", "1e-4", "1e-6"}) {
    Case problem("double-glazing", {"Mesh/Cells=48", "Equation/Diffusion=" + diffusion});
    const Statistics statistics = problem.run();
    expect_physical(statistics);
    EXPECT_TRUE(statistics.converged);
    EXPECT_NEAR(problem.value_at({0, 0}), 0.25, 0.01) << diffusion;
  }
}

TEST(Steady, SmoothSolutionsConvergeAtSecondOrder)
{
  const Settings accurate = {"Solver/Tolerance=1e-6"};
  EXPECT_GE(order_of("wave0", accurate, 32), 1.9);
  EXPECT_GE(order_of("wave1", accurate, 32), 1.9);
  // Their extrema lie along the boundary.
  for (const auto &[velocity, solution] :
       {std::pair{"0", "sin(pi*x)*sinh(pi*y)"}, {"1; 0", "exp(x)"}})
    EXPECT_GE(
        order_of("",
                 accurate + Settings{"Equation/Diffusion=1", cat("Equation/Velocity=", velocity),
                                     cat("Boundary/Value=", solution),
                                     cat("Equation/Exact solution=", solution)},
                 16),
        1.9)
        << solution;
}

TEST(Steady, TheDefaultToleranceKeepsSecondOrderWhereDiffusionDominates)
{
  EXPECT_GE(order_of("wave1", {}, 48), 1.9);
}

TEST(Steady, SecondOrderOnUnstructuredCells)
{
  const Settings file = {"Mesh/Shape=file", "Mesh/File=prm/meshes/square.msh"};
  const Settings simplices = {"Mesh/Cell type=simplex", "Mesh/Distortion=0.2"};
  const std::string wave = "sin(2*(x - y) + z)";
  EXPECT_GE(order_of("wave0", file, {}, {"Mesh/Refinements=1"}), 1.8);
  EXPECT_GE(order_of("wave0", simplices, 24), 1.8);
  EXPECT_GE(
      order_of("",
               simplices + Settings{"Dimension=3", "Equation/Velocity=1; 1.25; 0.5",
                                    "Boundary/Value=" + wave, "Equation/Exact solution=" + wave},
               8),
      1.8);
}

TEST(Steady, LaplaceReproducesALinearFunction)
{
  Case problem("", {"Equation/Diffusion=1", "Boundary/Value=x", "Equation/Exact solution=x",
                    "Mesh/Distortion=0.2", "Solver/Tolerance=1e-12"});
  problem.run();
  EXPECT_LT(problem.errors().l1, 1e-12);
}

TEST(Steady, MassBalancesWhereDiffusionUndoesTheOutflow)
{
  // Nothing enters on the left, so no net flux leaves on the right.
  for (const char *cells : {"Mesh/Cells=33", "Mesh/Cells=34", "Mesh/Cells=35"}) {
    const Statistics s = Case("", {"Dimension=1", cells, "Equation/Velocity=1",
                                   "Equation/Diffusion=1e-6", "Boundary right/Type=robin",
                                   "Boundary right/Value=1", "Boundary right/Coefficient=3"})
                             .run();
    expect_physical(s);
    // There, u = 3 (1 - u).
    EXPECT_NEAR(s.max, 0.75, 1e-9);
  }
}

TEST(Steady, CircularIsSharp)
{
  Case problem("circular", {});
  problem.run();
  // Plain dG, which overshoots, has 0.0060 in the independent model of reference.cc.
  EXPECT_LE(problem.errors().l1, 1.1 * .0060);
}

TEST(Steady, ThePapersSchemeConverges)
{
  for (const char *example : {"layer", "circular"})
    for (const char *cells : {"Mesh/Cells=25", "Mesh/Cells=50"})
      EXPECT_TRUE(Case(example, {cells, "Stabilization/Scheme=paper"}).run().converged)
          << example << cells;
}

TEST(Steady, UnitsAndOffsetsChangeOnlyRoundOff)
{
  const auto solve = [](double length, double time, double size, double offset) {
    Case problem("", {"Mesh/Cells=16", "Solver/Tolerance=1e-9", cat("Mesh/Upper corner=", length),
                      cat("Equation/Constants=L=", length, ",T=", time, ",U=", size, ",C=", offset),
                      "Equation/Velocity=0.5*L/T; -0.8*L/T", "Equation/Diffusion=1e-3*L^2/T",
                      "Boundary/Value=U*(C + if(y > 0.7*L && x < 0.9*L, 1, 0))"});
    const Statistics s = problem.run();
    EXPECT_TRUE(s.converged);
    expect_physical(s);
    return std::pair(s.mass / (length * length * size) - offset, static_cast<double>(s.iterations));
  };
  const auto plain = solve(1, 1, 1, 0);
  for (const auto &other :
       {solve(1e6, 1e-3, 1e-12, 0), solve(1e-9, 1e9, 1e12, 0), solve(1, 1, 1, 1000)}) {
    EXPECT_NEAR(other.first, plain.first, 1e-8);
    EXPECT_NEAR(other.second, plain.second, 0.1 * plain.second);
  }
}

TEST(Ranks, WindowedSweepsAgreeWithAFactorisation)
{
  const Settings base = {"Mesh/Cells=60", "Mesh/Distortion=0.2", "Stabilization/Scheme=none"};
  const Settings only_a_source = {"Boundary top/Value=0", "Boundary left/Value=0",
                                  "Equation/Source=if(x > 0.7 && y < 0.3, 10, 0)"};
  for (const Settings &more :
       {Settings{"Equation/Diffusion=1e-3"}, only_a_source, Settings{"Mesh/Cell type=simplex"}}) {
    SCOPED_TRACE(more[0]);
    Case swept("layer", base + more);
    Case factorised("layer", base + more + Settings{"Solver/Linear solver=direct"});
    swept.run();
    factorised.run();
    EXPECT_STREQ(swept.model->linear_solver_name(), "sweep");
    EXPECT_NEAR(swept.signature(), factorised.signature(), 1e-12);
  }
}

TEST(Ranks, MultigridCopesWhereFlowDominatesInPart)
{
  const Settings base = {"Mesh/Cells=40", "Equation/Diffusion=if(x > 0.8, 10, 1e-6)",
                         "Stabilization/Scheme=none"};
  Case chosen("layer", base);
  Case factorised("layer", base + Settings{"Solver/Linear solver=direct"});
  chosen.run();
  factorised.run();
  EXPECT_STREQ(chosen.model->linear_solver_name(), "amg");
  EXPECT_NEAR(chosen.signature(), factorised.signature(), 1e-10);
}

TEST(Ranks, TheWindowFindsTheSolutionOfATightTolerance)
{
  // The relaxed equations have several solutions, a few nodes of which differ.
  for (const auto &[principle, distance] : {std::pair{strict, 1e-5}, {Settings{}, 1e-3}})
    for (const char *example : {"circular", "layer"}) {
      Case windowed(example, principle + Settings{"Mesh/Cells=70"});
      Case accurate(example, principle + Settings{"Mesh/Cells=70", "Solver/Tolerance=5e-7"});
      EXPECT_TRUE(windowed.run().converged);
      EXPECT_TRUE(accurate.run().converged);
      EXPECT_NEAR(windowed.signature(), accurate.signature(), distance) << example;
    }
}

TEST(Ranks, AgreeAtATightTolerance)
{
  const Communicator world(MPI_COMM_WORLD);
  MPI_Comm pair = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, world.rank() / 2, 0, &pair);
  const std::vector<std::pair<std::string, Settings>> cases = {
      {"circular", {"Mesh/Cells=24"}},
      {"layer", {"Mesh/Cells=16"}},
      {"wave1", {"Mesh/Cells=12"}},
      {"wave1", {"Mesh/Cells=2, 1"}}, // leaves a rank without cells
      {"wave0", {"Mesh/Cells=2, 1", "Mesh/Cell type=simplex"}},
      {"layer3d", {"Mesh/Cells=5"}},
      {"column", {"Mesh/Cells=2", "Solver/Method=hybrid"}},
      {"rotation",
       {"Mesh/Cells=12", "Time/End=0.05", "Solver/Method=hybrid", "Mesh/Periodic=x, y"}}};
  for (const auto &[example, settings] : cases) {
    Case alone(example, settings + tight, 0, MPI_COMM_SELF);
    const auto n_iterations = static_cast<double>(alone.run().iterations);
    for (MPI_Comm communicator : {pair, world.handle()}) {
      SCOPED_TRACE(example + ' ' + join(settings));
      Case together(example, settings + tight, 0, communicator);
      const Statistics statistics = together.run();
      EXPECT_TRUE(statistics.converged);
      EXPECT_NEAR(together.signature(), alone.signature(), 1e-9);
      EXPECT_NEAR(static_cast<double>(statistics.iterations), n_iterations, 0.3 * n_iterations);
    }
  }
  MPI_Comm_free(&pair);
}
} // namespace
} // namespace levee::test
