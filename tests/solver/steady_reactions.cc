// Steady states with reactions, by both schemes.
#include "case.h"

namespace levee::test
{
namespace
{
const Settings corrected = {"Stabilization/Scheme=flux corrected"};

Statistics converge(Case &problem)
{
  Statistics statistics = problem.run();
  expect_physical(statistics);
  EXPECT_TRUE(statistics.converged);
  return statistics;
}

TEST(SteadyReactions, InitialValuesChooseAmongSteadyStates)
{
  // Bratu's problem u'' + exp(u) = 0 has the peaks 2 log cosh(t / 4), where t = sqrt(2) cosh(t /
  // 4).
  for (const Settings &scheme : {sharp, corrected})
    for (const auto &[guess, root] : {std::pair{"0", 1.517164599}, {"4*sin(pi*x)", 10.93870277}}) {
      Case problem("", scheme + Settings{"Dimension=1", "Mesh/Cells=100", "Equation/Diffusion=1",
                                         "Reaction heat/Equation=-> u", "Reaction heat/Rate=exp(u)",
                                         cat("Equation/Initial value=", guess)});
      EXPECT_NEAR(converge(problem).max / (2 * std::log(std::cosh(root / 4))), 1, 0.003) << guess;
      EXPECT_FALSE(problem.has_notice("no effect"));
    }
}

TEST(SteadyReactions, ARateThatJumpsAtZeroTakesUpJustWhatEnters)
{
  for (const Settings &scheme : {sharp, corrected})
    for (const int n : {23, 400}) {
      Case problem("",
                   scheme + Settings{"Dimension=1", cat("Mesh/Cells=", n), "Equation/Velocity=2",
                                     "Boundary left/Value=3", "Reaction uptake/Equation=u ->",
                                     "Reaction uptake/Rate=10*(u > 0)"});
      const Statistics statistics = converge(problem);
      EXPECT_NEAR(problem.progress().reaction_gain, -6, 1e-9) << n;
      EXPECT_NEAR(statistics.mass, 0.9, 0.3 / n) << n;
    }
}

TEST(SteadyReactions, ANonlinearRateConvergesAtTheOrderOfTheElements)
{
  const std::string u = "1/(1 + 2*(x + y))";
  for (int degree = 1; degree <= 3; ++degree)
    EXPECT_GT(order_of("",
                       corrected + Settings{cat("Degree=", degree), "Mesh/Distortion=0.2",
                                            "Solver/Tolerance=1e-9", "Equation/Velocity=0.75; 0.25",
                                            "Reaction pairing/Equation=u ->",
                                            "Reaction pairing/Rate=2*u^2", "Boundary/Value=" + u,
                                            "Equation/Exact solution=" + u},
                       8),
              degree + 0.7);
}

TEST(SteadyReactions, AFastReactionBurnsAtTheMixingLayer)
{
  // Burke and Schumann: A - B is a tracer, and A and B do not meet.
  const std::string tracer = "erf((y - 0.5)/sqrt(4*0.003*(x + 0.1)))";
  for (const char *solver : {"auto", "sweep", "amg"}) {
    Case problem(
        "", corrected +
                Settings{"Mesh/Cells=16", "Equation/Velocity=1; 0",
                         "Equation/Diffusion=0; 0; 0; 0.003", cat("Solver/Linear solver=", solver),
                         "Species A/Exact solution=max(0, " + tracer + ")", "Species B/Mobile=true",
                         "Species C/Mobile=true", "Boundary/Type=outflow",
                         cat("Boundary/Value=max(0, ", tracer, "); max(0, -", tracer,
                             "); (1 - abs(", tracer, "))/2"),
                         "Reaction burning/Equation=A + B -> C", "Reaction burning/Rate=1e6*A*B"});
    const auto species = converge(problem).species;
    EXPECT_LT(problem.errors().l1, 0.002) << solver;
    EXPECT_NEAR(species[0].mass + species[1].mass + 2 * species[2].mass, 1, 1e-3) << solver;
  }
}

TEST(SteadyReactions, AnImmobileSpeciesSettlesAtItsEquilibrium)
{
  // What sorbs decays, so the water loses 0.5 * 4 of itself in unit time.
  Case problem("", corrected +
                       Settings{"Mesh/Cells=10", "Equation/Velocity=1; 0",
                                "Boundary left/Value=1; 0", "Species A/Exact solution=exp(-2*x)",
                                "Species S/Mobile=false", "Species S/Exact solution=4*exp(-2*x)",
                                "Reaction sorption/Equation=A -> S",
                                "Reaction sorption/Rate=1e7*(4*A - S)",
                                "Reaction decay/Equation=S ->", "Reaction decay/Rate=0.5*S"});
  const Statistics statistics = problem.run();
  expect_physical(statistics, 1e-12, 1e-7); // the rate is a difference, with seven digits less
  EXPECT_LT(problem.errors(0).l1, 1e-4);
  EXPECT_LT(problem.errors(1).l1, 4e-4);
}

TEST(SteadyReactions, TheLinearSolverIsHonouredOrANoticeSaysWhyNot)
{
  const Settings decay = {"Mesh/Cells=30", "Equation/Diffusion=1", "Boundary left/Value=1",
                          "Reaction decay/Equation=u ->", "Reaction decay/Rate=u^2"};
  for (const auto &[scheme, own, lacking] :
       {std::tuple{sharp, "ilu", "sweep"}, {corrected, "sweep", "ilu"}}) {
    const auto with = [&](const Settings &more, const char *solver) {
      return Case("", decay + more + Settings{cat("Solver/Linear solver=", solver)});
    };
    Case plain = with(scheme, own), multigrid = with(scheme, "amg");
    EXPECT_NEAR(converge(plain).mass, converge(multigrid).mass, 1e-5);
    EXPECT_LT(multigrid.progress().work.linear_iterations,
              0.7 * static_cast<double>(plain.progress().work.linear_iterations));
    EXPECT_TRUE(plain.parameters.notices.empty());
    EXPECT_EQ(with(scheme, lacking).parameters.notices.size(), 1U);
  }
}

TEST(SteadyReactions, ARunWhoseBalanceIsOpenHasNotConverged)
{
  Case problem("", {"Dimension=1", "Mesh/Cells=10", "Equation/Velocity=1", "Boundary left/Value=1",
                    "Time/End=1"});
  EXPECT_TRUE(problem.run().converged);
  const StoredCells stored = problem.model->store();
  std::vector<Progress> progress = stored.progress;
  progress[0].mass_gain += 1e-3;
  const mesh::CellStore cells(problem.ranks, stored.keys, stored.values, stored.width);
  problem.make_model({.progress = progress, .cells = &cells, .degree = stored.degree});
  EXPECT_FALSE(problem.run().converged);
}
} // namespace
} // namespace levee::test
