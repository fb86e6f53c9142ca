// Boundary types, coefficients and velocities, against closed forms and published values.
#include "case.h"

namespace levee::test
{
namespace
{
const Settings accurate = {"Solver/Tolerance=1e-7"};

TEST(Materials, EachBoundaryTypeConvergesAtSecondOrder)
{
  // The normal derivative of this solution vanishes on all sides but the right.
  const std::string u = "(2 + cos(x)*cos(pi*y))", slope = "(-sin(x)*cos(pi*y))";
  const Settings base =
      accurate + Settings{"Equation/Velocity=-1; 0",
                          "Equation/Diffusion=1",
                          "Equation/Reaction=1",
                          "Equation/Exact solution=" + u,
                          "Equation/Source=" + u + " - " + slope + " + (1 + pi^2)*cos(x)*cos(pi*y)",
                          "Boundary/Type=wall",
                          "Boundary left/Type=outflow"};
  // The flow enters on the right, where a Robin boundary brings its value in: (1 + 2) (value - u) =
  // du/dn.
  for (const Settings &right :
       {Settings{"Boundary right/Value=" + u},
        Settings{"Boundary right/Type=neumann", "Boundary right/Value=" + slope},
        Settings{"Boundary right/Type=outflow", cat("Boundary right/Value=", u, " + ", slope)},
        Settings{"Boundary right/Type=robin", "Boundary right/Coefficient=2",
                 cat("Boundary right/Value=", u, " + ", slope, "/3")}})
    EXPECT_GE(order_of("", base + right, 16), 1.9) << join(right);
}

TEST(Materials, ADiffusionJumpOfAMillion)
{
  // -(k u')' = 1 with u(0) = u(1) = 0; the flux k u' is c - x.
  const Settings settings =
      accurate +
      Settings{"Equation/Constants=k = 1e6, c = (1/k + 3)/(4/k + 4)",
               "Equation/Diffusion=if(x < 0.5, k, 1)",
               "Equation/Source=1",
               "Boundary top/Type=wall",
               "Boundary bottom/Type=wall",
               "Equation/Exact solution=if(x < 0.5, (c*x - x^2/2)/k, c*(x - 1) - (x^2 - 1)/2)"};
  EXPECT_GE(order_of("", settings, 16), 1.9);

  // The strong side is near 1, where u has few digits to spare for the flux.
  Statistics s = Case("", settings + Settings{"Equation/Source=0", "Boundary left/Value=1",
                                              "Solver/Tolerance=1e-12"})
                     .run();
  EXPECT_NEAR(s.boundary_flux["right"], 2 / (1 + 1e-6), 1e-4);
  EXPECT_NEAR(s.boundary_flux["left"], -s.boundary_flux["right"], 2e-10);
  EXPECT_EQ(s.boundary_flux["top"], 0);
}

TEST(Materials, ATensorMayBeSingular)
{
  // Heat spreads only across the flow, as in a boundary layer.
  for (const char *cells : {"cube", "simplex"}) {
    Case problem("", {cat("Mesh/Cell type=", cells), "Equation/Velocity=1; 0",
                      "Equation/Diffusion=0; 0; 0; 0.05", "Boundary left/Value=sin(pi*y)",
                      "Boundary right/Type=open",
                      "Equation/Exact solution=exp(-0.05*pi^2*x)*sin(pi*y)"});
    expect_physical(problem.run());
    EXPECT_LT(problem.errors().l1, 1e-3) << cells;
  }
}

TEST(Materials, CapacityAndReaction)
{
  const std::string u = "exp(-t)*cos(pi*x)";
  EXPECT_GE(order_of("",
                     {"Dimension=1", "Time/End=1", "Time/Tolerance=1e-6", "Equation/Capacity=3 + x",
                      "Equation/Diffusion=1/pi^2", "Equation/Reaction=2 + x", "Boundary/Type=wall",
                      "Equation/Initial value=" + u, "Equation/Exact solution=" + u},
                     40),
            1.9);
}

TEST(Materials, DiffusionMayVanishInPartOfTheDomain)
{
  const Statistics s =
      Case("layer", {"Mesh/Cells=32", "Equation/Diffusion=if(x > 0.5, 0.05, 0)"}).run();
  EXPECT_TRUE(s.converged);
  expect_physical(s);
}

TEST(Materials, BoundsFollowFromTheData)
{
  const std::vector<std::pair<Settings, Range>> cases = {
      {{}, {1, 2}},
      {{"Equation/Reaction=1"}, {0, 2}},
      {{"Equation/Source=1"}, {1, infinity}},
      {{"Equation/Source=x - 0.5"}, {-infinity, infinity}},
      {{"Equation/Source=6", "Equation/Reaction=2"}, {1, 3}},
      {{"Boundary top/Type=neumann", "Boundary top/Value=-1"}, {-infinity, 2}},
      {{"Boundary top/Type=robin", "Boundary top/Coefficient=1", "Boundary top/Value=5"}, {1, 5}},
      {{"Boundary right/Type=outflow", "Boundary right/Value=9"}, {1, 2}},
      {{"Time/End=0.1", "Equation/Initial value=-1"}, {-1, 2}},
      {{"Time/End=0.1", "Equation/Initial value=1", "Equation/Reaction=-1"}, {0, infinity}}};
  for (const auto &[settings, bounds] : cases) {
    SCOPED_TRACE(join(settings));
    const Statistics s = Case("", Settings{"Mesh/Cells=8", "Equation/Velocity=1; 0",
                                           "Equation/Diffusion=0.01", "Boundary/Value=1 + y"} +
                                      settings)
                             .run();
    EXPECT_EQ(s.lower_bound, bounds.low);
    EXPECT_EQ(s.upper_bound, bounds.high);
    expect_physical(s);
  }
}

TEST(Materials, DivergenceCostsEitherBoundsOrMass)
{
  const Settings slowing = {"Equation/Velocity=2 - x; 0.3",
                            "Boundary left/Value=if(y > 0.4, 1, 0)"};
  Case conservative("", slowing), advective("", slowing + Settings{"Equation/Form=advective"});
  const Statistics piled = conservative.run(), carried = advective.run();
  expect_physical(piled);
  EXPECT_GT(piled.max, 1.8);
  EXPECT_EQ(piled.lower_bound, 0);
  EXPECT_EQ(piled.upper_bound, infinity);
  EXPECT_TRUE(conservative.has_notice("Form = advective"));
  EXPECT_TRUE(conservative.has_notice("outside the range of its data, 0 to 1"));
  EXPECT_FALSE(advective.has_notice("outside the range"));
  EXPECT_EQ(carried.upper_bound, 1);
  EXPECT_LT(carried.overshoot, 1e-12);
}

TEST(Materials, AnOutletValueWithoutDiffusionGetsANotice)
{
  Case problem("circular", {"Mesh/Cells=8", "Boundary bottom/Value=7"});
  EXPECT_LE(problem.run().upper_bound, 1);
  EXPECT_TRUE(problem.has_notice("Boundary bottom"));
}

TEST(Materials, AVelocityFileActsLikeItsFormula)
{
  const Settings base = tight + Settings{"Mesh/Cells=8", "Boundary left/Value=y"};
  Case formula("", base + Settings{"Equation/Velocity=1 + y; x"});
  formula.run();
  for (const char *file : {"square.vtk", "square.vtu"}) {
    Case from_file("", base + Settings{cat("Equation/Velocity file=tests/data/", file)});
    expect_physical(from_file.run());
    EXPECT_NEAR(from_file.signature(), formula.signature(), 1e-9);
  }
}

TEST(Materials, SmithHutton)
{
  const std::map<int, std::array<double, 9>> profiles = {
      {10, {1.399, 1.144, .945, .774, .621, .480, .349, .227, .112}},
      {100, {1.9395, 1.8362, 1.6272, 1.2883, .8691, .4794, .2090, .0700, .0171}},
      {1000, {2.0000, 1.9998, 1.9920, 1.8266, .9669, .1468, .0059, .0001, .0000}}};
  for (const auto &[peclet, profile] : profiles) {
    Case problem("smith-hutton", {cat("Equation/Constants=Pe=", peclet)});
    expect_physical(problem.run());
    for (std::size_t i = 0; i < profile.size(); ++i) {
      const double u = problem.value_at({0.1 * static_cast<double>(i + 1)});
      EXPECT_NEAR(u, profile[i], peclet == 10 ? 0.01 : 0.005) << "Pe " << peclet << ", point " << i;
    }
  }
}

TEST(Materials, StrongAnisotropy)
{
  const Statistics s = Case("anisotropic", {}).run();
  EXPECT_TRUE(s.converged);
  expect_physical(s);
  EXPECT_GT(Case("anisotropic", {"Stabilization/Scheme=none"}).run().overshoot, 0.03);
}
} // namespace
} // namespace levee::test
