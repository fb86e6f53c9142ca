// The accuracy of the flux-corrected scheme in space.
#include "polytopes.h"

namespace levee::test
{
namespace
{
const Settings plain = {"Stabilization/Scheme=none"};

/// A wave that drifts and fades, with its peaks at the bounds.
Settings wave(int dimension, double diffusion)
{
  const std::string u =
      cat("exp(-", dimension == 3 ? 29 : 25, "*D*t)*sin(4*(x - t) + 1)*cos(3*(y - t/2) - 1)",
          dimension == 3 ? "*cos(2*z - 0.7)" : "");
  return {cat("Dimension=", dimension),
          cat("Equation/Constants=D=", diffusion),
          dimension == 3 ? "Equation/Velocity=1; 0.5; 0" : "Equation/Velocity=1; 0.5",
          diffusion > 0 ? "Equation/Diffusion=D" : "Equation/Diffusion=0",
          "Equation/Initial value=" + u,
          "Equation/Exact solution=" + u,
          "Boundary/Value=" + u,
          "Boundary left/Value=" + u,
          "Boundary right/Value=" + u,
          "Time/End=0.25",
          "Time/Tolerance=1e-4"};
}

double error_of(const Settings &settings)
{
  Case problem("", settings);
  const Statistics statistics = problem.run();
  EXPECT_LT(statistics.mass_balance, 1e-10);
  EXPECT_TRUE(problem.parameters.stabilization.scheme == input::Scheme::none ||
              statistics.overshoot < 1e-12);
  return problem.errors().l1;
}

void expect_full_order(int dimension, int degree, const std::string &cells, double diffusion,
                       int n_coarse)
{
  SCOPED_TRACE(cat(dimension, "D, degree ", degree, ", ", cells, ", diffusion ", diffusion));
  std::vector<double> errors;
  for (const int n : {n_coarse, 2 * n_coarse}) {
    const Honeycomb honeycomb(dimension, n);
    const Settings settings =
        wave(dimension, diffusion) +
        Settings{cat("Degree=", degree), cat("Time/Step=", 0.5 / n / degree / degree)} +
        (cells == "polytope"
             ? honeycomb.settings()
             : Settings{cat("Mesh/Cells=", n), "Mesh/Cell type=" + cells, "Mesh/Distortion=0.2"});
    errors.push_back(error_of(settings));
    EXPECT_LT(errors.back(), 1.2 * error_of(settings + plain)) << n;
  }
  EXPECT_GT(std::log2(errors[0] / errors[1]), degree + 0.7);
}

TEST(Degrees, SmoothSolutionsHaveTheirFullOrder)
{
  for (int degree = 1; degree <= 3; ++degree)
    for (const char *cells : {"cube", "simplex", "polytope"})
      for (const double diffusion : {0., 0.05})
        expect_full_order(2, degree, cells, diffusion, 10);
}

TEST(Degrees, SoHaveThoseIn3D)
{
  for (int degree = 1; degree <= 2; ++degree)
    for (const char *cells : {"cube", "polytope"})
      expect_full_order(3, degree, cells, degree == 1 ? 0.05 : 0, 4);
}

TEST(Degrees, SteadySolutionsHaveTheirFullOrderToo)
{
  const std::string u = "sin(4*x - 8*y)";
  for (int degree = 1; degree <= 3; ++degree)
    for (const double diffusion : {0., 0.05}) {
      const Settings settings = {cat("Degree=", degree),
                                 "Stabilization/Scheme=flux corrected",
                                 "Mesh/Distortion=0.2",
                                 "Solver/Tolerance=1e-7",
                                 "Equation/Velocity=1; 0.5",
                                 cat("Equation/Diffusion=", diffusion),
                                 cat("Equation/Source=", 80 * diffusion, "*", u),
                                 "Boundary/Value=" + u,
                                 "Equation/Exact solution=" + u};
      EXPECT_GT(order_of("", settings, 16), degree + 0.7) << degree << ' ' << diffusion;
    }
}

TEST(Degrees, ASteadyProblemThatNothingFixesIsRefused)
{
  const Settings vortex = {"Degree=2", "Mesh/Cells=16", "Equation/Velocity=0.5 - y; x - 0.5",
                           "Boundary/Value=1"};
  EXPECT_THROW(Case("", vortex), InputError);
  EXPECT_THROW(Case("", {"Degree=2", "Equation/Diffusion=1", "Boundary/Type=wall"}), InputError);
  EXPECT_NEAR(Case("", vortex + Settings{"Equation/Diffusion=1e-3"}).run().min, 1, 1e-12);
}

TEST(Degrees, APolynomialOfTheDegreeIsExact)
{
  const Honeycomb honeycomb(2, 5);
  // It solves du/dt + (1, 0.5) . grad u = 0.1 laplace u.
  const std::array<std::string, 3> solutions{"s", "s^2 + t", "s^3 + 3*t*s"};
  for (int degree = 1; degree <= 3; ++degree) {
    std::string u = solutions[degree - 1];
    for (auto at = u.find('s'); at != std::string::npos; at = u.find('s'))
      u.replace(at, 1, "(x - 2*y)");
    EXPECT_LT(error_of(honeycomb.settings() + plain +
                       Settings{cat("Degree=", degree), "Equation/Velocity=1; 0.5",
                                "Equation/Diffusion=0.1", "Equation/Initial value=" + u,
                                "Equation/Exact solution=" + u, "Boundary/Value=" + u,
                                "Boundary left/Value=" + u, "Boundary right/Value=" + u,
                                "Time/End=0.3", "Time/Step=0.1", "Time/Tolerance=1e-8"}),
              1e-9)
        << degree;
  }
}

TEST(Degrees, APlateauInsideTheBoundsStaysFlat)
{
  for (int degree = 1; degree <= 3; ++degree)
    for (const char *step : {"auto", "0.002", "0.05"})
      for (const char *diffusion : {"0", "1e-5"}) {
        Case problem("", {cat("Degree=", degree), "Mesh/Cells=48", "Mesh/Periodic=x, y",
                          "Mesh/Distortion=0.1", "Equation/Velocity=1; 0.3",
                          cat("Equation/Diffusion=", diffusion), "Time/End=0.3",
                          cat("Time/Step=", step),
                          cat("Equation/Initial value=(hypot(x - 0.3, y - 0.15) < 0.1)",
                              " + 0.5*(hypot(x - 0.3, y - 0.65) < 0.15)")});
        expect_physical(problem.run());
        Range range;
        for (Index a = 0; a < problem.mesh.n_owned_nodes(); ++a)
          if (const double y = problem.mesh.position(a)[1]; y > 0.55 && y < 0.95)
            range.include(problem.u()[a]);
        EXPECT_NEAR(problem.ranks.max(range.high), 0.5, 0.0005)
            << degree << ' ' << step << ' ' << diffusion;
      }
}

TEST(Degrees, DiffusionAcrossAHundredCellsInOneStepIsNotHeldBack)
{
  for (const int degree : {1, 2})
    for (const Settings &data :
         {Settings{"Equation/Initial value=x < 0.5"},
          Settings{"Boundary left/Type=dirichlet", "Boundary left/Value=1"}}) {
      // sqrt(diffusion * step) is a hundred cells.
      const Settings settings =
          Settings{"Dimension=1",          "Mesh/Cells=1000",    cat("Degree=", degree),
                   "Equation/Diffusion=1", "Boundary/Type=wall", "Time/End=0.01",
                   "Time/Step=0.01"} +
          data;
      Case corrected("", settings), free("", settings + plain);
      expect_physical(corrected.run());
      free.run();
      for (const double x : {0.1, 0.2, 0.35, 0.6, 0.7})
        EXPECT_NEAR(corrected.value_at({x}), free.value_at({x}), 2e-3) << x;
      EXPECT_NEAR(corrected.value_at({data.size() == 1 ? 0.6 : 0.1}),
                  (data.size() == 1 ? 0.5 : 1) * std::erfc(0.5), 0.02);
    }
}

TEST(Degrees, AdaptationKeepsPolynomialsMassAndBounds)
{
  for (int degree = 1; degree <= 3; ++degree) {
    const Settings common = {cat("Degree=", degree), "Mesh/Cells=5", "Mesh/Distortion=0.2",
                             "Equation/Capacity=2 + sin(5*x)", "Time/End=1"};
    Case rough("", common + Settings{"Equation/Initial value=sin(9*x + 14*y) > 0"}, 2);
    for (int round = 0; round < 4; ++round) {
      const Contents before = rough.model->contents(0);
      rough.adapt(10 + round, round % 2 == 1);
      EXPECT_NEAR(rough.model->contents(0).mass, before.mass, 1e-13) << degree;
      EXPECT_LE((Range{0, 1}.excess(rough.model->contents(0).range)), 1e-14);
    }
    const std::string u = cat("(3 + x - 2*y)^", degree);
    Case smooth("",
                common + Settings{"Equation/Capacity=1", "Equation/Initial value=" + u,
                                  "Equation/Exact solution=" + u},
                2);
    smooth.adapt(7, true);
    EXPECT_LT(smooth.errors().l1, 1e-11) << degree;
  }
}

TEST(Degrees, AWallAtTheBoundDoesNotLimitASteadyDiffusion)
{
  // The torsion of a square bar, from its Fourier series.
  const Statistics statistics =
      Case("", {"Degree=2", "Mesh/Cells=8", "Equation/Diffusion=1", "Equation/Source=1"}).run();
  expect_physical(statistics);
  EXPECT_NEAR(statistics.mass, 0.035144, 1e-4);
  EXPECT_NEAR(statistics.max, 0.073671, 1e-4);
}

TEST(Degrees, TheMixingAddsUpToTheLossOfTheSquare)
{
  for (const char *diffusion : {"0", "0.003"}) {
    Case problem("",
                 {"Degree=1", "Mesh/Cells=16", "Mesh/Periodic=x, y", "Equation/Velocity=1; 0.5",
                  "Time/End=1", cat("Equation/Diffusion=", diffusion),
                  "Equation/Initial value=sin(2*pi*x)*sin(2*pi*y)", "Equation/Exact solution=0"});
    const double before = std::pow(problem.errors().l2, 2);
    problem.run();
    EXPECT_NEAR(problem.progress().mixing.total() / (before - std::pow(problem.errors().l2, 2)),
                0.5, 0.075)
        << diffusion;
  }
}
} // namespace
} // namespace levee::test
