#include "case.h"

#include <numbers>

namespace levee::test
{
namespace
{
using std::numbers::pi;

const Settings river = {"Mesh/Upper corner=50, 10", "Mesh/Cells=50, 10",
                        "Equation/Velocity=1; 0",   "Equation/Diffusion=0.1",
                        "Boundary left/Value=0",    "Boundary right/Type=outflow",
                        "Boundary/Type=wall"};

double net_outflow(const Statistics &statistics)
{
  double sum = 0;
  for (const auto &[name, flux] : statistics.boundary_flux)
    sum += flux;
  return sum;
}

TEST(Sources, ADiscSmallerThanACellGivesAllThatItHas)
{
  for (const double place : {5., 5.1, 5.5}) {
    const std::string disc = cat("hypot(x - ", place, ", y - ", place, ") < ");
    EXPECT_NEAR(
        net_outflow(
            Case("", river + Settings{"Equation/Source=(" + disc + "0.1)/(pi*0.01)"}).run()),
        1, 1e-3);
    const Statistics spread =
        Case("", river + Settings{"Source drain/Where=" + disc + "1e-5", "Source drain/Rate=3"})
            .run();
    EXPECT_NEAR(net_outflow(spread), 3, 1e-11);
    EXPECT_NEAR(spread.source_flux.at("drain"), -3, 1e-13);
    const Statistics spill =
        Case("", river + Settings{cat("Equation/Initial value=exp(-((x - ", place, ")^2 + (y - ",
                                      place, ")^2)/1e-4)"),
                                  "Time/End=1e-3", "Time/Step=1e-3"})
            .run();
    EXPECT_NEAR(spill.mass / (pi * 1e-4), 1, 1e-3);
    expect_physical(spill);
  }
}

TEST(Sources, APointGivesTheClosedFormPlumeWhereverItLies)
{
  constexpr double diffusion = 0.25, rate = 2;
  // Larger triangles undershoot beside the point, and the guard's viscosity then shifts the plume.
  for (const Settings &cells :
       {Settings{"Mesh/Cells=56, 36"}, {"Mesh/Cells=112, 72", "Mesh/Cell type=simplex"}})
    for (const auto &[x, y] : {std::pair{0., 0.}, {0.25, 0.125}, {0.25, 0.25}, {0.03, -0.41}}) {
      SCOPED_TRACE(cat(cells[0], ' ', x, ' ', y));
      Case plume(
          "", cells + Settings{"Mesh/Lower corner=-4, -9", "Mesh/Upper corner=24, 9",
                               "Equation/Velocity=1; 0", cat("Equation/Diffusion=", diffusion),
                               "Boundary right/Type=outflow", cat("Source pipe/Point=", x, ", ", y),
                               cat("Source pipe/Rate=", rate)});
      const Statistics statistics = plume.run();
      expect_physical(statistics);
      EXPECT_NEAR(net_outflow(statistics), rate, 1e-11);
      for (const auto &[along, across] : {std::pair{10.1, 0.1}, {10.1, 2.1}, {20.1, -3.1}}) {
        const double exact = rate / (2 * pi * diffusion) * std::exp(along / (2 * diffusion)) *
                             std::cyl_bessel_k(0, std::hypot(along, across) / (2 * diffusion));
        EXPECT_NEAR(plume.value_at({x + along, y + across}) / exact, 1, 0.02);
      }
    }
}

const Settings aquifer = {"Mesh/Lower corner=-1", "Mesh/Cells=20", "Time/End=1"};

TEST(Sources, AWellTakesWhatItFinds)
{
  const std::string inward =
      "Equation/Velocity=-x/(2*pi*max(x^2 + y^2, 0.01)); -y/(2*pi*max(x^2 + y^2, 0.01))";
  for (const char *place : {"Source well/Where=hypot(x, y) < 0.1", "Source well/Point=0, 0",
                            "Source well/Point=0.02, 0.03"}) {
    SCOPED_TRACE(place);
    const Statistics statistics =
        Case("", aquifer + Settings{inward, "Equation/Initial value=1", "Boundary/Value=1", place,
                                    "Source well/Fluid rate=-1"})
            .run();
    expect_physical(statistics);
    EXPECT_NEAR(statistics.min, 1, 1e-12);
    EXPECT_NEAR(statistics.max, 1, 1e-12);
    EXPECT_NEAR(statistics.mass, 4, 1e-11);
    EXPECT_NEAR(statistics.source_total.at("well"), 1, 1e-11);
  }
}

TEST(Sources, APairOfWellsKeepsBoundsAndMass)
{
  for (const char *assembly : {"Solver/Assembly=batched", "Solver/Assembly=meshworker"}) {
    const Statistics statistics =
        Case("", aquifer + Settings{"Boundary/Type=wall", "Mesh/Distortion=0.2", assembly,
                                    "Source in/Point=-0.5, 0", "Source in/Fluid rate=2",
                                    "Source in/Value=3*(t < 0.5)", "Source out/Point=0.5, 0.1",
                                    "Source out/Fluid rate=-2"})
            .run();
    expect_physical(statistics);
    EXPECT_EQ(statistics.upper_bound, 3);
    EXPECT_NEAR(statistics.source_total.at("in"), -3, 1e-12);
    EXPECT_GT(statistics.source_total.at("out"), 0.1);
    EXPECT_NEAR(statistics.mass + statistics.source_total.at("out"), 3, 1e-11);
  }
}

TEST(Sources, ThoseThatLieNowhereAreRefused)
{
  for (const char *place : {"Source a/Point=60, 5", "Source a/Where=x > 60"})
    EXPECT_THROW(Case("", river + Settings{place, "Source a/Rate=1"}).run(), InputError) << place;
}

TEST(Sources, AJumpWithinABoundaryFaceLetsInTheRightMass)
{
  const auto inflow = [](const std::string &value, const Settings &mesh) {
    const Statistics statistics =
        Case("", mesh + Settings{"Mesh/Cells=5", "Boundary left/Value=" + value}).run();
    expect_physical(statistics);
    return -statistics.boundary_flux.at("left");
  };
  EXPECT_NEAR(inflow("y > 0.437", {"Equation/Velocity=1; 0"}), 0.563, 2e-4);
  EXPECT_NEAR(inflow("abs(y - 0.46) < 0.01", {"Equation/Velocity=1; 0"}), 0.02, 4e-4);
  for (const std::string type : {"cube", "simplex"})
    EXPECT_NEAR(inflow("hypot(y - 0.47, z - 0.52) < 0.15",
                       {"Dimension=3", "Equation/Velocity=1; 0; 0", "Mesh/Cell type=" + type}),
                0.0225 * std::acos(-1.), 3e-4);
}
} // namespace
} // namespace levee::test
