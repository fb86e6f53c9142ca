#include "case.h"

namespace levee::test
{
namespace
{
TEST(Transient, TheRotationMeetsItsReferenceValues)
{
  Case defaults("rotation", {});
  const Statistics statistics = defaults.run();
  expect_physical(statistics, 1e-12, 1e-11);
  expect_within(statistics, {0, 1});
  EXPECT_LE(defaults.errors().l1, .0108); // that of OpenFOAM's vanLeer on 400 by 400 cells
  for (const auto &[scheme, l1] :
       {std::pair{"none", .0142}, {"global bounds", .0128}, {"sharp", .0155}}) {
    Case problem("rotation",
                 strict + Settings{"Time/Step=1e-3", cat("Stabilization/Scheme=", scheme)});
    problem.run();
    EXPECT_NEAR(problem.errors().l1, l1, 0.02 * l1) << scheme;
  }
}

TEST(Transient, TheExamplesKeepBoundsAndMass)
{
  expect_physical(Case("swirl", {}).run(), 1e-9, 1e-11);
  expect_physical(Case("hill", {"Mesh/Cells=64"}).run(), 1e-12, 1e-11);
  Case column("column", {});
  expect_physical(column.run(), 1e-12, 1e-11);
  const auto exact = [](double x) { // Ogata and Banks at t = 0.5
    return (std::erfc((x - 0.5) / std::sqrt(0.02)) +
            std::exp(100 * x) * std::erfc((x + 0.5) / std::sqrt(0.02))) /
           2;
  };
  EXPECT_NEAR(exact(0.5), .539507, 1e-6);
  for (Index a = 0; a < column.mesh.n_owned_nodes(); ++a)
    EXPECT_NEAR(column.u()[a], exact(column.mesh.position(a)[0]), 2e-3);
}

TEST(Transient, AnyStepIsKeptAndBounded)
{
  // Each with the step of Courant number one, on 64 cells.
  for (const auto &[example, unit] :
       {std::pair{"rotation", 0.0025}, {"swirl", 0.012}, {"hill", 0.016}, {"column", 0.016}})
    for (const double courant : {0.1, 2., 50.})
      for (const double theta : {0., 0.5, 1.}) {
        SCOPED_TRACE(cat(example, " Courant ", courant, " theta ", theta));
        Case problem(example, {"Mesh/Cells=64", cat("Time/Step=", courant * unit),
                               cat("Time/Theta=", theta), cat("Time/End=", 11.5 * courant * unit)});
        const Statistics statistics = problem.run();
        EXPECT_EQ(statistics.steps, 12);
        expect_physical(statistics, example == std::string("swirl") ? 1e-9 : 1e-12, 1e-11);
        EXPECT_EQ(problem.has_notice("theta"), problem.progress().raised_theta_steps > 0);
        EXPECT_TRUE(theta < 1 || problem.progress().raised_theta_steps == 0);
      }
}

TEST(Transient, ExtremaDoNotGrow)
{
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    Case problem("",
                 {"Mesh/Cells=8", "Mesh/Periodic=x, y", "Mesh/Distortion=0.2",
                  "Equation/Velocity=1; 0.4", cat("Equation/Diffusion=", seed % 2 == 0 ? 0 : 1e-3),
                  "Time/End=0.02", "Time/Step=0.02", "Time/Theta=1", "Solver/Method=hybrid",
                  "Solver/Tolerance=1e-10", "Stabilization/Enforce bounds=false",
                  "Stabilization/Solution scale=1", strict[0]});
    const std::vector<double> old = problem.random_field(seed);
    problem.restart({old, old});
    ASSERT_TRUE(problem.run().converged);
    const std::vector<double> &u = problem.u();
    const dg::SpeciesOperator &space = problem.space();
    int n_extrema = 0;
    for (Index a = 0; a < u.size(); ++a) {
      Range around;
      for (const auto &nodes : {space.op().columns[a / 4],
                                space.geometry.stencils.nodes[problem.mesh.vertex_of_node[a]]})
        for (const Index b : nodes)
          around.include(u[b]);
      const int sign = u[a] == around.high ? 1 : u[a] == around.low ? -1 : 0;
      EXPECT_LE(sign * (u[a] - old[a]), 1e-9);
      n_extrema += std::abs(sign);
    }
    EXPECT_GT(n_extrema, 5);
  }
}

/// A profile shifted by s(t) = t + sin(4 t) / 8 along (1, 0.5).
Settings shifted(const std::string &profile)
{
  const std::string u = profile + "(3*(x + y - 1.5*(t + sin(4*t)/8)))";
  return {"Equation/Velocity=1 + cos(4*t)/2; 0.5 + cos(4*t)/4", "Time/End=0.5",
          "Equation/Initial value=" + u, "Boundary/Value=" + u, "Equation/Exact solution=" + u};
}

TEST(Transient, CrankNicolsonIsOfSecondOrder)
{
  const auto error = [](const char *step) { // linear in space, so all error is that of the step
    Case problem("", shifted("") + Settings{"Mesh/Cells=8", "Stabilization/Scheme=none", step});
    problem.run();
    return problem.errors().l1;
  };
  EXPECT_NEAR(std::log2(error("Time/Step=0.02") / error("Time/Step=0.01")), 2, 0.1);
  EXPECT_GE(order_of("", shifted("sin"), 32), 1.8);
}

TEST(Transient, EveryCoefficientMayDependOnTime)
{
  const std::string u = "exp(-t)*(2 + sin(x))";
  const Settings settings = {"Dimension=1",
                             "Time/End=0.5",
                             "Equation/Velocity=1 + t",
                             "Equation/Diffusion=0.1*(1 + t^2)",
                             "Equation/Reaction=t",
                             "Equation/Source=(t - 1)*" + u +
                                 " + exp(-t)*((1 + t)*cos(x) + 0.1*(1 + t^2)*sin(x))",
                             "Equation/Initial value=" + u,
                             "Equation/Exact solution=" + u,
                             "Boundary left/Type=neumann",
                             "Boundary left/Value=-0.1*(1 + t^2)*exp(-t)",
                             "Boundary right/Type=robin",
                             "Boundary right/Coefficient=1 + t^2",
                             "Boundary right/Value=" + u + " + 0.1*exp(-t)*cos(x)"};
  EXPECT_GE(order_of("", settings, 40), 1.8);
}

TEST(Transient, TheStepOfTheGraphViscosityFollowsTheFlowAndNotDiffusion)
{
  const auto n_steps = [](const Settings &settings) {
    return Case("", Settings{"Dimension=1", "Time/End=1", "Equation/Initial value=sin(pi*x)"} +
                        viscous_steps + settings)
        .run()
        .steps;
  };
  EXPECT_LE(n_steps({"Equation/Diffusion=0.1", "Mesh/Cells=400"}),
            4.1 * n_steps({"Equation/Diffusion=0.1", "Mesh/Cells=100"}));
  // From rest, the flow covers 5 lengths, or 500 cells.
  const auto n = n_steps({"Equation/Velocity=10*t", "Mesh/Cells=100", "Mesh/Periodic=x"});
  EXPECT_NEAR(500. / static_cast<double>(n), 0.38, 0.05) << "the Courant number";
  // Ten periods.
  EXPECT_GE(n_steps({"Equation/Source=sin(20*pi*t)", "Mesh/Cells=10"}), 100);
}

TEST(Transient, APeriodicBoxReturnsItsContents)
{
  for (const char *type : {"Mesh/Cell type=cube", "Mesh/Cell type=simplex"}) {
    const std::string u = "sin(2*pi*x)*cos(2*pi*y)";
    EXPECT_GE(order_of("",
                       {type, "Mesh/Periodic=x, y", "Equation/Velocity=1; -1", "Time/End=1",
                        "Equation/Initial value=" + u, "Equation/Exact solution=" + u},
                       24),
              1.8);
  }
}
} // namespace
} // namespace levee::test
