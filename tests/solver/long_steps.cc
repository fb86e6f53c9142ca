// The steps of the flux-corrected scheme: their control, their length, and reactions within them.
#include "polytopes.h"

namespace levee::test
{
namespace
{
const Settings line = {"Dimension=1", "Boundary right/Type=outflow"};

/// Calls @p visit after each step.
Statistics follow(Case &problem, const std::function<void()> &visit)
{
  while (problem.progress().time < problem.parameters.time.end) {
    problem.model->advance_toward(problem.parameters.time.end);
    visit();
  }
  return problem.run();
}

/// In L1 over the corners, relative to the second.
double distance(const Case &first, const Case &second)
{
  double difference = 0, size = 0;
  for (Index piece = 0; piece < second.mesh.n_owned; ++piece) {
    const Point point = second.mesh.geometry(piece).center();
    const double expected = second.value_at(point);
    difference += second.mesh.measure[piece] * std::abs(first.value_at(point) - expected);
    size += second.mesh.measure[piece] * std::abs(expected);
  }
  return difference / size;
}

TEST(LongSteps, ALateSwitchGetsItsResponse)
{
  for (const double calm : {1e3, 1e6}) {
    Case wall("", {"Dimension=1", "Mesh/Upper corner=20", "Mesh/Cells=200", "Equation/Diffusion=1",
                   cat("Boundary left/Value=t > ", calm), "Time/End=" + exact_text(calm + 4)});
    EXPECT_NEAR(wall.run().mass, 4 / std::sqrt(std::numbers::pi), 1e-3);
    EXPECT_NEAR(wall.value_at({1.05}), std::erfc(1.05 / 4), 1e-3);
  }
}

/// Thin cells mix at once across the channel, so half of the inlet's value enters a line.
Settings thin_channel(const std::string &cells, double distortion)
{
  return {"Mesh/Cells=20",
          "Mesh/Upper corner=1, 1e-3",
          "Mesh/Cell type=" + cells,
          cat("Mesh/Distortion=", distortion),
          "Equation/Velocity=1; 0",
          "Equation/Diffusion=0.01",
          "Boundary/Type=wall",
          "Boundary right/Type=outflow",
          "Boundary left/Value=y > 5e-4",
          "Stabilization/Scheme=flux corrected"};
}

TEST(LongSteps, ThinCellsTakeFewStepsAndIterations)
{
  for (const char *degree : {"Degree=1", "Degree=2"}) {
    Case channel("", thin_channel("simplex", 0) + Settings{degree, "Time/End=0.5"});
    expect_physical(channel.run());
    // Ogata and Banks
    EXPECT_NEAR(channel.value_at({0.51, 3e-4}),
                0.25 * (std::erfc(0.01 / std::sqrt(0.02)) +
                        std::exp(51) * std::erfc(1.01 / std::sqrt(0.02))),
                0.02);
    EXPECT_LT(channel.progress().step, 100);
    EXPECT_LT(channel.progress().work.linear_iterations, 20 * channel.progress().step);
    EXPECT_STREQ(channel.model->linear_solver_name(), "amg");
  }
}

TEST(Ranks, ThinCellsAreSolvedAlsoIfTheyAreSkewedOrCut)
{
  for (const char *cells : {"simplex", "cube"})
    for (const double distortion : {0., 0.2}) {
      Case channel("", thin_channel(cells, distortion));
      expect_physical(channel.run());
      EXPECT_NEAR(channel.value_at({0.71, 3e-4}), 0.5, 0.02) << cells << distortion;
    }
}

TEST(LongSteps, SixLogsOfDecayMeetTheTolerance)
{
  const Statistics cloud =
      Case("",
           {"Dimension=1", "Mesh/Cells=100", "Equation/Velocity=0.02", "Equation/Diffusion=1e-4",
            "Equation/Reaction=1", "Boundary/Type=outflow", "Time/End=log(1e6)",
            "Equation/Initial value=1e6*exp(-(x - 0.3)^2/0.005)/sqrt(pi*0.005)"})
          .run();
  EXPECT_NEAR(cloud.mass, 1, 0.01);
  Case early("", {"Dimension=1", "Mesh/Cells=2", "Equation/Reaction=1", "Equation/Initial value=1",
                  "Boundary/Type=wall", "Time/End=1e9"});
  for (const double time : {1, 3}) {
    while (early.progress().time < time)
      early.model->advance_toward(time);
    EXPECT_NEAR(early.value_at({0.3}) / std::exp(-time), 1, 0.01);
  }
}

TEST(LongSteps, ASpeciesThatIsMadeStaysWithinWhatItsEquationAllows)
{
  for (const char *rate : {"P*(1 - P)", "1e-9*P*(1 - P)"}) {
    Case column("", line + Settings{"Mesh/Cells=50", "Equation/Velocity=1",
                                    "Boundary left/Value=t < 0.3", "Time/End=0.8",
                                    "Species P/Initial value=0", "Reaction growth/Equation=-> P",
                                    cat("Reaction growth/Rate=", rate)});
    follow(column, [&] {
      EXPECT_LE((Range{0, 1}.excess(column.model->contents(0).range)), 1e-12);
    });
    EXPECT_GT(column.model->contents(0).range.high, 0.999);
  }
}

TEST(LongSteps, WhatLeavesIsNeverNegative)
{
  Case river("",
             line + Settings{"Mesh/Cells=10", "Equation/Velocity=1", "Source outfall/Point=0.87",
                             "Source outfall/Rate=1", "Time/End=0.5"});
  const Statistics statistics =
      follow(river, [&] { EXPECT_GT(river.progress().outflows.of_patch.at(1)[0], -1e-14); });
  EXPECT_NEAR(statistics.boundary_flux.at("right"), 1, 0.01);

  for (const char *step : {"auto", "0.002", "0.3"}) {
    Case aquifer("", {"Mesh/Cells=12", "Mesh/Distortion=0.2", "Degree=3", "Boundary/Type=wall",
                      "Source in/Point=0.3, 0.5", "Source in/Fluid rate=2", "Source in/Value=3",
                      "Source out/Point=0.7, 0.55", "Source out/Fluid rate=-2", "Time/End=0.6",
                      cat("Time/Step=", step)});
    expect_physical(follow(aquifer, [&] {
      const auto [mass, fluid] = aquifer.progress().outflows.of_source.at("out");
      EXPECT_LE((Range{0, 3}.excess({mass / fluid, mass / fluid})), 1e-12);
    }));
  }
}

TEST(LongSteps, FractionsAddUpInACutCell)
{
  Case mixture("", {"Mesh/Cells=8", "Equation/Capacity=if(y < 0.43, 0.3, 0.03)",
                    "Species A/Initial value=hypot(x - 0.41, y - 0.52) < 0.27",
                    "Species B/Initial value=hypot(x - 0.41, y - 0.52) >= 0.27", "Time/End=1"});
  mixture.run();
  for (int i = 0; i <= 40; ++i)
    for (const double y : {0.38, 0.49})
      EXPECT_NEAR(mixture.value_at({i / 40., y}, 0) + mixture.value_at({i / 40., y}, 1), 1, 1e-12);
}

TEST(LongSteps, AFrontInOneFractionDoesNotSmearTheOthers)
{
  const auto smooth_part = [](const std::string &x) { return "0.25 + 0.2*sin(2*pi*" + x + ")"; };
  const Settings ring = {"Dimension=1",
                         "Mesh/Cells=40",
                         "Mesh/Periodic=x",
                         "Equation/Velocity=1",
                         "Time/End=1",
                         "Species A/Initial value=" + smooth_part("x"),
                         "Species A/Exact solution=" + smooth_part("(x - t)")};
  Case alone("", ring),
      mixed("", ring + Settings{"Species B/Initial value=0.01*(abs(x - 0.5) < 0.21)",
                                "Species C/Initial value=1 - (" + smooth_part("x") +
                                    ") - 0.01*(abs(x - 0.5) < 0.21)"});
  alone.run();
  expect_physical(mixed.run());
  EXPECT_LT(mixed.errors().l1, alone.errors().l1 + 0.02 * 0.01); // of the front's height
  for (Index a = 0; a < mixed.mesh.n_owned_nodes(); ++a)
    EXPECT_NEAR(mixed.u(0)[a] + mixed.u(1)[a] + mixed.u(2)[a], 1, 1e-11);
}

TEST(LongSteps, AFastTrapDoesNotSetTheStep)
{
  // The peak is that of SciPy's BDF method on 400 finite volumes.
  Case foil("",
            {"Dimension=1", "Mesh/Upper corner=2e-5", "Mesh/Cells=20",
             "Equation/Constants=kB=8.617e-5", "Equation/Diffusion=4e-7*exp(-0.39/kB/(300 + 5*t))",
             "Species H/Initial value=0", "Species T/Initial value=4e25", "Species T/Mobile=false",
             "Reaction r/Equation=H -> T",
             cat("Reaction r/Rate=1e-16*exp(-0.39/kB/(300 + 5*t))*H*(5e25 - T)",
                 " - 1e13*exp(-1/kB/(300 + 5*t))*T"),
             "Time/End=100"});
  std::pair<double, double> peak;
  const Statistics statistics = follow(foil, [&] {
    peak = std::max(peak, {foil.progress().outflows.of_patch.at(0)[0], foil.progress().time});
    EXPECT_LT(foil.model->contents(1).range.high, 4e25 * (1 + 1e-9));
  });
  expect_physical(statistics);
  EXPECT_LT(statistics.steps, 2000);
  EXPECT_NEAR(peak.first / 1.6e19, 1, 0.01);
  EXPECT_NEAR(peak.second, 58.1, 0.5);
}

TEST(LongSteps, SorptionOfAnySpeedRetardsAndSpreadsAPulse)
{
  for (const double rate : {1e3, 1e5, 1e8}) {
    // With three parts on the solid, it moves at 1/4, and lagging behind acts as a diffusion of 3 /
    // (64 rate).
    const std::string start = "exp(-(x - 0.2)^2/0.005)",
                      spread = cat("(0.005 + 12*t/64/", rate, ")");
    Case column("",
                line + Settings{"Mesh/Cells=100", "Equation/Velocity=1", "Time/End=2",
                                "Species C/Initial value=" + start,
                                "Species S/Initial value=3*" + start, "Species S/Mobile=false",
                                "Reaction on/Equation=C -> S", cat("Reaction on/Rate=3*C*", rate),
                                "Reaction off/Equation=S -> C", cat("Reaction off/Rate=S*", rate),
                                cat("Species C/Exact solution=sqrt(0.005/", spread,
                                    ")*exp(-(x - 0.2 - t/4)^2/", spread, ")")});
    const Statistics statistics = column.run();
    expect_physical(statistics);
    EXPECT_LT(statistics.steps, 100) << rate;
    EXPECT_LT(column.errors().l1, 0.01 * statistics.mass) << rate;
  }
}

TEST(LongSteps, ALangmuirFrontHasItsSpeedAndItsBounds)
{
  // The solid holds 4 C / (1 + 3 C), so 1 at the inlet's value, and the front moves at 1/2.
  Case column("", line + Settings{"Mesh/Cells=50", "Equation/Velocity=1", "Time/End=1.2",
                                  "Species C/Initial value=0", "Species S/Mobile=false",
                                  "Boundary left/Value=1", "Reaction r/Equation=C -> S",
                                  "Reaction r/Rate=1e6*(4*C - S*(1 + 3*C))",
                                  "Species C/Exact solution=x < t/2"});
  const Statistics statistics =
      follow(column, [&] { EXPECT_LT(column.model->contents(0).range.high, 1.005); });
  expect_physical(statistics);
  EXPECT_LT(column.errors().l1, 0.01);
  EXPECT_LT(statistics.steps, 1000);
}

TEST(LongSteps, ResultsAreSmoothInTheParameters)
{
  std::vector<double> values;
  for (int i = 0; i < 6; ++i) {
    Case site("", {"Mesh/Shape=flow", "Equation/Velocity file=prm/flows/well-field/flow.dis.grb",
                   cat("Equation/Capacity=", 0.25 * (1 + 0.01 * i)), "Equation/Dispersivity=20; 4",
                   "Source rivers/Value=t < 150", "Time/End=300"});
    values.push_back(site.run().mass / (1 + 0.01 * i));
  }
  std::vector<double> slopes(values.size());
  std::adjacent_difference(values.begin(), values.end(), slopes.begin());
  for (std::size_t i = 2; i + 1 < slopes.size(); ++i)
    EXPECT_NEAR(slopes[i] / std::midpoint(slopes[i - 1], slopes[i + 1]), 1, 0.02);
}

TEST(LongSteps, AHundredTidesLeaveThePeak)
{
  // Its width is 8 cells, and the tide moves it by 5 widths.
  Case bay("", {"Dimension=1", "Mesh/Upper corner=16", "Mesh/Cells=128",
                "Equation/Initial value=exp(-(x - 5.5)^2)", "Equation/Velocity=5*pi*sin(2*pi*t)",
                "Time/End=100"});
  expect_physical(bay.run());
  EXPECT_GT(bay.value_at({5.5}), 0.98);
}

TEST(LongSteps, TheySettleInTheSteadyState)
{
  const Settings channel = {"Mesh/Cells=24", "Equation/Velocity=1; 0.3",
                            "Boundary left/Value=y > 0.3", "Boundary top/Type=outflow"};
  // The layer at the right is far thinner than a cell.
  for (const char *diffusion : {"Equation/Diffusion=1e-4", "Equation/Diffusion=1e-2"}) {
    Case settled("", channel + Settings{diffusion, "Time/End=8", "Time/Step=0.02"});
    settled.run();
    Case automatic("", channel + Settings{diffusion, "Time/End=1e4"}),
        fixed("", channel + Settings{diffusion, "Time/End=100", "Time/Step=10"});
    double last_step = 0;
    follow(automatic, [&] {
      if (automatic.progress().time > 3 && automatic.progress().time < 1e4) {
        EXPECT_GT(automatic.progress().last_step,
                  std::exchange(last_step, automatic.progress().last_step));
      }
    });
    expect_physical(fixed.run());
    EXPECT_LT(distance(automatic, settled), 0.005) << diffusion;
    EXPECT_LT(distance(fixed, settled), 0.005) << diffusion;
  }
}

TEST(Ranks, FluxCorrectedRunsAgreeToAHundredthOfTheTolerance)
{
  const Honeycomb honeycomb(2, 20);
  const Settings vortex = {"Equation/Velocity=0.5 - y; x - 0.5",
                           "Equation/Initial value=hypot(x - 0.5, y - 0.72) < 0.15", "Time/End=4"};
  for (const Settings &more :
       {Settings{"Mesh/Cells=32"},
        Settings{"Mesh/Cells=24", "Degree=1", "Equation/Diffusion=1e-3", "Time/Step=0.5"},
        honeycomb.settings() + Settings{"Equation/Diffusion=1e-4"}}) {
    Case shared("", vortex + more), alone("", vortex + more, 0, MPI_COMM_SELF);
    expect_physical(shared.run());
    alone.run();
    std::map<mesh::CellKey, Index> pieces;
    for (Index piece = 0; piece < alone.mesh.n_owned; ++piece)
      pieces[alone.mesh.keys[piece]] = piece;
    double difference = 0;
    const std::vector<double> &u = shared.u();
    for (Index piece = 0; piece < shared.mesh.n_owned; ++piece) {
      const auto own = shared.mesh.in_cell(u, piece),
                 other = alone.mesh.in_cell(alone.u(), pieces.at(shared.mesh.keys[piece]));
      for (std::size_t i = 0; i < own.size(); ++i)
        difference += shared.mesh.measure[piece] * std::abs(own[i] - other[i]) /
                      static_cast<double>(own.size());
    }
    EXPECT_LT(shared.ranks.sum(difference) / alone.model->contents(0).mass, 1e-4) << join(more);
  }
}
} // namespace
} // namespace levee::test
