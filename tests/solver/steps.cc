// Time steps: their control, and data that change faster than they do.
#include "case.h"

#include <numbers>

namespace levee::test
{
namespace
{
const Settings channel = {"Dimension=1", "Mesh/Upper corner=100", "Mesh/Cells=50", "Time/End=1000",
                          "Boundary right/Type=outflow"};

TEST(Steps, AShortPulseEntersWhole)
{
  for (const char *step : {"Time/Step=auto", "Time/Step=30"}) {
    const Statistics inflow =
        Case("", channel + Settings{"Equation/Velocity=0.05", step,
                                    "Boundary left/Value=if(t >= 105 && t < 106, 1, 0)"})
            .run();
    EXPECT_NEAR(inflow.mass, 0.05, 1e-9);
    EXPECT_NEAR(inflow.boundary_total.at("left"), -0.05, 1e-12);
    expect_physical(inflow);
    const Statistics source =
        Case("", {"Dimension=1", "Equation/Diffusion=1e-3", "Boundary/Type=wall", "Time/End=1000",
                  "Equation/Source=if(t > 400 && t < 401, 1, 0)", step})
            .run();
    EXPECT_NEAR(source.mass, 1, 1e-10);
  }
}

TEST(Steps, PulsesOfAnyWidthShapeAndPlaceBringTheirMass)
{
  // In s = (t - center) / width, each with its integral over s.
  const std::vector<std::pair<std::string, double>> shapes = {
      {"if(abs(S) < 1, 1, 0)", 2},
      {"max(0, 1 - abs(S))", 1},
      {"exp(-S^2)", std::sqrt(std::numbers::pi)},
      {"(tanh(S + 1) - tanh(S - 1))", 4},
      {"(S > 0 && S < 1)*sin(pi*S)", 2 / std::numbers::pi}};
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    const auto draw = [&](int i) { return seeded_fraction(1000 * seed + i); };
    const double end = std::pow(10, 8 * draw(0) - 3), center = end * (0.2 + 0.6 * draw(1));
    const double width = end * std::pow(10, -2 - 4 * draw(2));
    auto [pulse, area] = shapes[seed % shapes.size()];
    for (auto at = pulse.find('S'); at != std::string::npos; at = pulse.find('S'))
      pulse.replace(at, 1, cat("((t - ", exact_text(center), ")/", exact_text(width), ")"));
    // Each is scaled to bring a mass of 0.1 into the unit interval.
    pulse += cat("*", exact_text(0.1 / (area * width)));
    const std::string drift = cat("Equation/Velocity=", exact_text(0.25 / end));
    const std::vector<Settings> targets = {
        {drift, "Equation/Source=2*(x < 0.5)*" + pulse},
        {drift, cat("Boundary left/Value=", exact_text(4 * end), "*", pulse)},
        {"Equation/Velocity=" + pulse, "Boundary left/Value=1"},
        {drift, "Source spill/Point=0.31", "Source spill/Rate=" + pulse}};
    const Settings settings =
        targets[seed % targets.size()] +
        Settings{"Dimension=1", "Mesh/Cells=20", "Boundary right/Type=outflow",
                 cat("Time/End=", exact_text(end)),
                 seed % 3 == 0 ? cat("Time/Step=", end / 17) : "Time/Step=auto"};
    SCOPED_TRACE(join(settings));
    const Statistics statistics = Case("", settings).run();
    EXPECT_NEAR((statistics.mass + statistics.boundary_total.at("right")) / 0.1, 1, 1e-3);
    EXPECT_LT(statistics.mass_balance, 1e-10);
    EXPECT_GE(statistics.min, -1e-12 * statistics.max);
  }
}

const Settings bay = {"Dimension=1", "Mesh/Upper corner=10", "Mesh/Cells=100", "Time/End=100",
                      "Equation/Initial value=exp(-4*(x - 4)^2)"};

TEST(Steps, ATideIsNotSampledAtItsOwnPeriod)
{
  for (const char *step : {"Time/Step=auto", "Time/Step=1"}) {
    Case weak("", bay + Settings{"Equation/Velocity=0.02*cos(2*pi*t)", step});
    weak.run();
    EXPECT_NEAR(weak.value_at({4}), 1, 0.02);
    EXPECT_EQ(weak.has_notice("velocity changes"), weak.parameters.time.step.has_value());
  }
  Case strong("", bay + Settings{"Equation/Velocity=pi*sin(2*pi*t)"});
  for (int period = 0; period < 5; ++period) {
    double peak = 0;
    while (strong.progress().time < period + 1) {
      strong.model->advance_toward(100);
      peak = std::max(peak, strong.value_at({5}));
    }
    EXPECT_NEAR(peak, 1, 0.03) << period;
  }
}

TEST(Steps, NothingRingsAfterAJump)
{
  for (const char *step : {"Time/Step=auto", "Time/Step=0.1"})
    for (const double jump : {0., 1.}) {
      Case slab("", {"Dimension=1", "Mesh/Cells=100", "Equation/Diffusion=1",
                     "Equation/Initial value=x", step,
                     cat("Boundary left/Value=if(t >= ", jump, ", 0.4, 0)"),
                     "Boundary right/Value=1", cat("Time/End=", jump + 2)});
      double highest = 0;
      while (slab.progress().time < jump + 2) {
        slab.model->advance_toward(jump + 2);
        // Until diffusion has crossed a cell, polynomials cannot follow the jump.
        if (const double age = slab.progress().time - jump;
            slab.parameters.is_modal && age > 0 && age < 1e-4)
          continue;
        EXPECT_GT(slab.value_at({0.015}), highest - 1e-4) << step << " at " << slab.progress().time;
        highest = std::max(highest, slab.value_at({0.015}));
      }
      EXPECT_NEAR(slab.value_at({0.015}), 0.409, 1e-4) << step;
    }
}

/// Against a run on the same mesh with very short steps, over the L1 norm of that.
std::vector<double> errors_in_time(const Settings &settings, const std::vector<double> &tolerances)
{
  Case fine("", settings + Settings{"Time/Step=2.5e-4"});
  fine.run();
  std::vector<double> errors;
  for (const double tolerance : tolerances) {
    Case problem("", settings + Settings{cat("Time/Tolerance=", tolerance)});
    problem.run();
    double difference = 0, norm = 0;
    for (Index a = 0; a < fine.mesh.n_owned_nodes(); ++a) {
      difference += std::abs(problem.u()[a] - fine.u()[a]);
      norm += std::abs(fine.u()[a]);
    }
    errors.push_back(difference / norm);
  }
  return errors;
}

TEST(Steps, TheErrorGoesWithTheTolerance)
{
  const std::vector<double> tolerances = {1e-2, 5e-3, 2.5e-3, 1.25e-3, 6.25e-4};
  for (const Settings &settings : std::vector<Settings>{
           {"Equation/Diffusion=0.2", "Equation/Initial value=sin(pi*x)"},
           {"Equation/Reaction=3", "Equation/Initial value=x", "Boundary/Type=wall"},
           {"Equation/Diffusion=0.05", "Equation/Source=sin(10*t)*sin(pi*x)"},
           {"Equation/Velocity=2", "Mesh/Periodic=x", "Equation/Initial value=sin(2*pi*x)"},
           {"Equation/Velocity=0.4*cos(t)", "Equation/Diffusion=1e-3",
            "Equation/Initial value=exp(-100*(x - 0.3)^2)"}}) {
    SCOPED_TRACE(join(settings));
    const auto errors = errors_in_time(
        settings + Settings{"Dimension=1", "Mesh/Cells=64", "Time/End=1"}, tolerances);
    for (std::size_t i = 0; i < errors.size(); ++i)
      EXPECT_LT(errors[i], 3 * tolerances[i]);
    // Flux-corrected steps are often far more accurate than the tolerance asks. And how much the
    // strict principle clips a moving peak depends on the step.
    if (Case("", {"Mesh/Cells=1", "Time/End=1"}).parameters.is_modal ||
        settings[0].starts_with("Equation/Velocity")) {
      EXPECT_LT(errors.back(), std::max(errors.front() / 4, 0.01 * tolerances.back()));
      continue;
    }
    EXPECT_GT(std::pow(errors.front() / errors.back(), 0.25), 1.6)
        << cat(errors[0], ' ', errors[1], ' ', errors[2], ' ', errors[3], ' ', errors[4]);
  }
}

TEST(Steps, AQuickDecayEarlyInALongRunMeetsTheTolerance)
{
  for (const double tolerance : {1e-2, 1e-4}) {
    Case decay("",
               {"Dimension=1", "Mesh/Cells=2", "Equation/Reaction=3", "Equation/Initial value=1",
                "Boundary/Type=wall", "Time/End=1000", cat("Time/Tolerance=", tolerance)});
    while (decay.progress().time < 1)
      decay.model->advance_toward(1);
    EXPECT_NEAR(decay.value_at({0.3}) / std::exp(-3), 1, 3 * tolerance);
  }
}

TEST(Steps, ThinCellsSetNeitherTheStepNorTheError)
{
  const std::string u = "exp(-((x - 0.2 - t)^2 + (y - 0.3)^2)/0.005) + (abs(x - 0.2 - t) < 0.1 && "
                        "abs(y - 0.7) < 0.1)";
  const Settings settings = {"Equation/Velocity=1; 0", "Time/End=0.6",
                             "Equation/Initial value=" + u, "Equation/Exact solution=" + u};
  Case even("", settings + Settings{"Mesh/Cells=48"});
  // The 25th column is cut into 30.
  Case banded("", settings + Settings{"Mesh/Cells=77, 48"}, 0, MPI_COMM_WORLD, [](const Point &x) {
    const double column = 77 * x[0];
    return Point{(column - std::clamp(column - 24, 0., 30.) * 29 / 30) / 48, x[1]};
  });
  const Statistics statistics = banded.run();
  expect_physical(statistics);
  EXPECT_LT(statistics.steps, 2 * even.run().steps);
  EXPECT_LT(banded.errors().l1, 1.3 * even.errors().l1);
}

TEST(Steps, DoNotShrinkForAFrontThatTheMeshHasSmeared)
{
  // The box goes round four times in the slow lane. The typical cell is passed in 1 / 62.5.
  const std::string box = "abs(x - 0.5) < 0.2 && y < 0.5";
  const Settings settings = {"Mesh/Cells=100, 2",
                             "Mesh/Periodic=x",
                             "Equation/Velocity=if(y < 0.5, 0.25, 1); 0",
                             "Equation/Initial value=" + box,
                             "Equation/Exact solution=" + box,
                             "Time/End=16"};
  Case automatic("", settings), fine("", settings + Settings{"Time/Step=2e-3"});
  EXPECT_LT(automatic.run().steps, 16 * 62.5 / 0.35);
  fine.run();
  EXPECT_LT(automatic.errors().l1, 1.4 * fine.errors().l1);
}

TEST(Steps, GrowOnceARunHasSettled)
{
  for (const char *diffusion : {"Equation/Diffusion=0", "Equation/Diffusion=1e-2"}) {
    const auto n_steps = [&](double end) {
      const Statistics statistics =
          Case("", {"Mesh/Cells=24", "Equation/Velocity=1; 0.3", diffusion, cat("Time/End=", end),
                    "Boundary left/Value=y > 0.3", "Boundary right/Type=outflow"})
              .run();
      expect_physical(statistics);
      return statistics.steps;
    };
    EXPECT_LT(n_steps(102), 2 * n_steps(2)) << diffusion;
  }
}

TEST(Steps, ACapacityThatChangesScalesSlopesLikeMeans)
{
  for (const std::string capacity : {"exp(-4*t)", "exp(4*t)"})
    for (const std::string assembler : {"batched", "meshworker"}) {
      Case problem(
          "", {"Mesh/Cells=4", "Equation/Capacity=" + capacity, "Equation/Initial value=1 + x*y",
               "Equation/Exact solution=(1 + x*y)/" + capacity, "Boundary/Type=wall", "Time/End=1",
               "Time/Step=0.005", "Stabilization/Scheme=none", "Solver/Assembly=" + assembler});
      const double size = problem.run().max;
      EXPECT_LT(problem.errors().l1, 5e-3 * size) << capacity << ", " << assembler;
    }
}

TEST(Steps, ACapacityThatChangesConcentratesWhatItHolds)
{
  for (const char *step : {"Time/Step=auto", "Time/Step=0.02"}) {
    // The mass stays, so u = 1 / capacity.
    const Statistics drying =
        Case("", {"Mesh/Cells=4", "Equation/Capacity=1 - t/2", "Equation/Initial value=1",
                  "Boundary/Type=wall", "Time/End=1", step})
            .run();
    EXPECT_NEAR(drying.mass, 1, 1e-12);
    EXPECT_NEAR(drying.min, 2, 1e-12);
    // The flow brings just what the capacity gains.
    const Statistics filling =
        Case("", {"Mesh/Cells=16", "Equation/Capacity=1 + t", "Equation/Velocity=1 - x; 0",
                  "Equation/Initial value=1", "Boundary/Value=1 + (y > 0.5)", "Time/End=1", step})
            .run();
    expect_physical(filling);
    EXPECT_NEAR(filling.mass, 2.5, 1e-10);
    EXPECT_GT(filling.min, 1 - 1e-12);
    EXPECT_LT(filling.max, 2 + 1e-12);
  }
}

TEST(Ranks, TheGraphViscosityRotatesAlikeAtEveryNode)
{
  // A detector that jumps amplifies round-off, until single nodes are 0.05 apart.
  const Settings calm = viscous_steps + Settings{"Mesh/Cells=64", "Solver/Detector relaxation=0.2",
                                                 "Stabilization/Lumping exponent=1"};
  for (const Settings &settings :
       {Settings{}, {"Equation/Initial value=abs(x - 0.5) < 0.15 && abs(y - 0.72) < 0.15"}}) {
    Case shared("rotation", calm + settings);
    shared.run();
    // The first rank repeats the run alone, and tells the others.
    const auto n_nodes = static_cast<std::size_t>(shared.mesh.n_global_nodes);
    const auto by_place = [&](const Case &problem) {
      std::vector<double> values(n_nodes);
      const double n = std::sqrt(n_nodes) / 2;
      for (Index a = 0; a < problem.mesh.n_owned_nodes(); ++a) {
        const Point center = problem.mesh.geometry(a / 4).center();
        values[static_cast<std::size_t>(
                   4 * (std::floor(n * center[0]) + n * std::floor(n * center[1]))) +
               a % 4] = problem.u()[a];
      }
      return values;
    };
    std::vector<double> values = by_place(shared);
    shared.ranks.sum_each(values);
    if (shared.ranks.rank() == 0) {
      Case alone("rotation", calm + settings, 0, MPI_COMM_SELF);
      alone.run();
      const std::vector<double> expected = by_place(alone);
      double largest = 0;
      for (std::size_t i = 0; i < n_nodes; ++i)
        largest = std::max(largest, std::abs(values[i] - expected[i]));
      EXPECT_LT(largest, 1e-6);
    }
  }
}
} // namespace
} // namespace levee::test
