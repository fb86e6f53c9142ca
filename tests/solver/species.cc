#include "case.h"

#include <complex>
#include <numbers>

namespace levee::test
{
namespace
{
using Complex = std::complex<double>;

/// With these initial values, in this order.
Settings species(const std::vector<std::pair<std::string, std::string>> &initial_values)
{
  Settings settings;
  for (const auto &[name, value] : initial_values)
    settings.push_back(cat("Species ", name, "/Initial value=", value));
  return settings;
}

Settings reaction(const std::string &name, const std::string &equation, const std::string &rate)
{
  return {cat("Reaction ", name, "/Equation=", equation), cat("Reaction ", name, "/Rate=", rate)};
}

/// Bateman's solution for one member of a chain. Member i decays at losses[i], and gains gains[i]
/// times the one before.
Complex bateman(std::size_t member, const std::array<Complex, 3> &losses,
                const std::array<double, 3> &gains, double time)
{
  Complex sum = 0;
  for (std::size_t i = 0; i <= member; ++i) {
    Complex term = std::exp(-losses[i] * time);
    for (std::size_t j = 0; j <= member; ++j)
      term *= gains[j] / (j == i ? 1 : losses[j] - losses[i]);
    sum += term;
  }
  return sum;
}

/// The largest nodal deviation of a weighted sum of the species from @p value.
double deviation(const Case &problem, const std::vector<double> &weights, double value)
{
  double largest = 0;
  for (Index a = 0; a < problem.mesh.n_owned_nodes(); ++a) {
    double sum = -value;
    for (std::size_t s = 0; s < weights.size(); ++s)
      sum += weights[s] * problem.u(s)[a];
    largest = std::max(largest, std::abs(sum));
  }
  return problem.ranks.max(largest);
}

const Settings chain = reaction("first", "A -> B", "2*A") + reaction("second", "B -> C", "B") +
                       reaction("third", "C ->", "0.3*C");

TEST(Species, AChainFollowsBatemanAtSecondOrder)
{
  constexpr double wave = 2 * std::numbers::pi, diffusion = 0.002;
  constexpr std::array rates{2., 1., 0.3};
  for (const std::array<double, 3> &retardation :
       {std::array{1., 1., 1.}, std::array{2., 1., 3.5}}) {
    const auto error = [&](int n) {
      Settings settings = species({{"A", "1 + 0.8*cos(2*pi*x)"}, {"B", "0"}, {"C", "0"}}) + chain +
                          Settings{"Dimension=1",
                                   cat("Mesh/Cells=", n),
                                   "Mesh/Periodic=x",
                                   "Equation/Velocity=1",
                                   cat("Equation/Diffusion=", diffusion),
                                   "Time/End=1",
                                   cat("Time/Step=", 0.4 / n)};
      std::array<Complex, 3> of_mean, of_wave;
      for (int s = 0; s < 3; ++s) {
        settings.push_back(cat("Species ", "ABC"[s], "/Capacity=", retardation[s]));
        of_mean[s] = rates[s] / retardation[s];
        of_wave[s] = Complex(rates[s] + diffusion * wave * wave, wave) / retardation[s];
      }
      Case problem("", settings);
      expect_physical(problem.run());
      const std::array gains{1., rates[0] / retardation[1], rates[1] / retardation[2]};
      double largest = 0;
      for (std::size_t s = 0; s < 3; ++s)
        for (double x = 0; x < 1; x += 0.05) {
          const double mean = bateman(s, of_mean, gains, 1).real();
          const double exact =
              mean + 0.8 * (bateman(s, of_wave, gains, 1) * std::polar(1., wave * x)).real();
          largest = std::max(largest, std::abs(problem.value_at({x}, s) - exact) / mean);
        }
      return largest;
    };
    const double coarse = error(40), fine = error(80);
    EXPECT_LT(fine, 0.01);
    EXPECT_GT(std::log2(coarse / fine), 1.8);
  }
}

/// Two streams meet at x = 0, and mix by diffusion across the flow.
Settings mixing_layer(double rate)
{
  const std::string excess = "erf((y - 0.5)/sqrt(8e-3*x))";
  return Settings{"Mesh/Cells=12, 32",
                  "Mesh/Lower corner=0, 0.3",
                  "Mesh/Upper corner=1, 0.7",
                  "Equation/Velocity=1; 0",
                  "Equation/Diffusion=0; 0; 0; 2e-3",
                  "Boundary/Type=outflow",
                  "Boundary left/Type=outflow",
                  "Boundary left/Value=y > 0.5; y <= 0.5; 0",
                  "Species A/Exact solution=max(0, " + excess + ")",
                  "Species B/Exact solution=max(0, -" + excess + ")",
                  "Species C/Exact solution=(1 - abs(" + excess + "))/2"} +
         reaction("burn", "A + B -> C", cat(rate, "*A*B"));
}

TEST(Species, ALongChainAtAFrontFollowsPoissonsDistribution)
{
  Settings settings = {"Dimension=1",         "Mesh/Cells=20", "Mesh/Periodic=x",
                       "Equation/Velocity=1", "Time/End=0.2",  "Species S0/Initial value=x < 0.5"};
  for (int n = 1; n < 30; ++n)
    settings = settings + species({{cat('S', n), "0"}}) +
               reaction(cat('r', n), cat('S', n - 1, " -> S", n), cat("20*S", n - 1));
  Case problem("", settings);
  const Statistics statistics = problem.run();
  for (const SpeciesStatistics &own : statistics.species) {
    EXPECT_GT(own.min, -1e-15) << own.name;
    EXPECT_LT(own.mass_balance, 1e-10) << own.name;
  }
  for (int n = 0; n < 12; ++n)
    EXPECT_NEAR(statistics.species[n].mass,
                0.5 * std::exp(-4.) * std::pow(4, n) / std::tgamma(n + 1), 1e-4)
        << n;
  // The far end is many orders of magnitude below round-off, and must cost no more than the rest.
  EXPECT_LT(problem.progress().work.guard_passes, 30000);
}

TEST(Species, AReactionOfAnySpeedKeepsItsInvariants)
{
  const Settings transient =
      species({{"A", "y > 0.5"}, {"B", "y <= 0.5"}, {"C", "0"}}) + Settings{"Time/End=1.5"};
  for (const Settings &kind : {transient, Settings()})
    for (const double rate : {1., 1e3, 1e9}) {
      SCOPED_TRACE(cat("rate ", rate, kind.empty() ? ", steady" : ""));
      Case problem("", mixing_layer(rate) + kind);
      const Statistics statistics = problem.run();
      EXPECT_TRUE(statistics.converged);
      expect_physical(statistics);
      EXPECT_LT(deviation(problem, {1, 1, 2}, 1), 1e-10);
      EXPECT_NEAR(statistics.species[0].reaction_gain / statistics.species[2].reaction_gain, -1,
                  1e-10);
      for (std::size_t s = 0; s < 3; ++s) {
        EXPECT_GT(statistics.species[s].min, -1e-14);
        if (rate == 1e9) {
          EXPECT_LT(problem.errors(s).l1 / statistics.species[s].mass, s < 2 ? 0.005 : 0.04) << s;
        }
      }
      if (rate == 1e9) { // the flux of the closed form
        EXPECT_NEAR(statistics.species[2].boundary_flux.at("right") /
                        std::sqrt(8e-3 / std::numbers::pi),
                    1, 0.02);
      }
    }
}

TEST(Species, RobertsonsSystemInStillFluid)
{
  // From Hairer and Wanner's test set.
  constexpr std::array expected{0.7158270687, 9.185534764e-6, 0.2841637457};
  for (const std::string step : {"auto", "40"}) {
    Case problem("", species({{"A", "1"}, {"B", "0"}, {"C", "0"}}) +
                         reaction("slow", "A -> B", "0.04*A") +
                         reaction("fast", "2 B -> B + C", "3e7*B^2") +
                         reaction("back", "B + C -> A + C", "1e4*B*C") +
                         Settings{"Mesh/Cells=3", "Time/End=40", "Time/Step=" + step});
    expect_physical(problem.run());
    for (std::size_t s = 0; s < 3; ++s)
      EXPECT_NEAR(problem.value_at({0.5, 0.5}, s) / expected[s], 1, 1e-3);
    EXPECT_LT(deviation(problem, {1, 1, 1}, 1), 1e-13);
  }
}

TEST(Species, MonodKineticsWithBiomassThatStays)
{
  // The rate is for each volume of the domain, of which water fills a quarter.
  Case problem("", species({{"food", "10"}, {"biomass", "0.05"}}) +
                       reaction("growth", "food -> 0.4 biomass", "2*biomass*food/(food + 0.5)") +
                       Settings{"Species food/Capacity=0.25", "Species biomass/Mobile=false",
                                "Species biomass/Reaction=0.1", "Mesh/Cells=3",
                                "Mesh/Cell type=simplex", "Time/End=4.4"});
  expect_physical(problem.run());
  std::array state{10., 0.05};
  const auto slope = [](const std::array<double, 2> &at) {
    const double rate = 2 * at[1] * at[0] / (at[0] + 0.5);
    return std::array{-rate / 0.25, 0.4 * rate - 0.1 * at[1]};
  };
  constexpr double step = 1e-5;
  for (int i = 0; i < 440000; ++i) {
    const auto first = slope(state),
               second = slope({state[0] + step / 2 * first[0], state[1] + step / 2 * first[1]});
    state = {state[0] + step * second[0], state[1] + step * second[1]};
  }
  EXPECT_NEAR(problem.value_at({0.4, 0.5}, 0), state[0], 1e-3 * 10);
  EXPECT_NEAR(problem.value_at({0.4, 0.5}, 1) / state[1], 1, 1e-3);
}

TEST(Species, FastSorptionRetardsAPulseWithinTheTolerance)
{
  const auto pulse = [](double center) { return cat("exp(-((x - ", center, ")/0.06)^2)"); };
  Case problem("", species({{"free", pulse(0.2)}, {"bound", "2*" + pulse(0.2)}}) +
                       reaction("sorption", "free <-> bound", "1e6*(2*free - bound)") +
                       Settings{"Species bound/Mobile=false",
                                "Species free/Exact solution=" + pulse(0.6), "Dimension=1",
                                "Mesh/Cells=200", "Equation/Velocity=1", "Time/End=1.2"});
  const Statistics statistics = problem.run();
  expect_physical(statistics);
  EXPECT_LT(problem.errors().l1 / statistics.mass, 0.02);
}

TEST(Species, LongStepsDoNotBiasTheStateThatARunSettlesIn)
{
  const Settings column = reaction("decay", "u ->", "25*u") +
                          Settings{"Dimension=1",
                                   "Mesh/Cells=50",
                                   "Equation/Diffusion=1",
                                   "Boundary left/Value=1",
                                   "Boundary right/Type=neumann",
                                   "Equation/Exact solution=cosh(5*(1 - x))/cosh(5)"};
  for (const std::string end : {"0", "3"}) {
    Case problem("", column + Settings{"Time/End=" + end});
    const Statistics statistics = problem.run();
    expect_physical(statistics);
    EXPECT_LT(problem.errors().l1 / statistics.mass, 0.01) << end;
  }
}

TEST(Species, ASteadyChainOnTurnedTrianglesInOtherUnits)
{
  const std::string age = "((0.8*x + 0.6*y)/1e3)", a = "exp(-2*" + age + ")",
                    b = "2*(exp(-" + age + ") - " + a + ")";
  const auto error = [&](int n) {
    Case problem(
        "", Settings{"Species A/Exact solution=1e-9*" + a, "Species B/Exact solution=1e-9*" + b,
                     cat("Mesh/Cells=", n), "Mesh/Upper corner=1e3", "Mesh/Cell type=simplex",
                     "Mesh/Distortion=0.2", "Equation/Velocity=0.8e-5; 0.6e-5",
                     "Boundary/Value=1e-9*" + a + "; 1e-9*" + b} +
                reaction("first", "A -> B", "2e-8*A") + reaction("second", "B ->", "1e-8*B"));
    const Statistics statistics = problem.run();
    expect_physical(statistics);
    EXPECT_TRUE(statistics.converged);
    return problem.errors(1).l1 / statistics.species[1].mass;
  };
  const double coarse = error(20), fine = error(40);
  EXPECT_LT(fine, 0.001);
  EXPECT_GT(std::log2(coarse / fine), 1.7);
}

TEST(Species, SaturatedUptakeLeavesADeadCore)
{
  // In the limit of zero order, u = (1 - x / 0.5)^2 up to x = 0.5.
  Case problem("", reaction("uptake", "u ->", "8*u/(u + 1e-7)") +
                       Settings{"Dimension=1", "Mesh/Cells=101", "Equation/Diffusion=1",
                                "Boundary left/Value=1", "Boundary right/Type=neumann",
                                "Equation/Exact solution=max(0, 1 - 2*x)^2"});
  const Statistics statistics = problem.run();
  expect_physical(statistics);
  EXPECT_LT(problem.errors().l1, 2e-4);
}

TEST(Species, SharedLimitingKeepsSumsAndAFlatSpeciesCostsNoAccuracy)
{
  const std::string disc = "(hypot(x - 0.5, y - 0.7) < 0.15)",
                    wave = "0.3*(1 + sin(9*x)*y)*(1 - " + disc + ")";
  const Settings three =
      species({{"a", disc}, {"b", wave}, {"c", cat("1 - ", disc, " - ", wave)}}) +
      Settings{"Mesh/Cells=20", "Time/End=0.1", "Boundary/Value=0; 0.3; 0.7"};
  for (const Settings &variant : std::vector<Settings>{
           {},
           {"Equation/Diffusion=1e-3", "Mesh/Cell type=simplex"},
           strict,
           {"Solver/Method=fixed point", "Time/End=0.02"},
           {"Time/End=0", "Equation/Diffusion=1e-3", "Boundary left/Value=1; 0; 0"}}) {
    Case problem("rotation", three + variant);
    expect_physical(problem.run());
    EXPECT_LT(deviation(problem, {1, 1, 1}, 1), 1e-12) << join(variant);
  }
  Case apart("rotation", three + Settings{"Species b/Limit alone=true"});
  apart.run();
  EXPECT_GT(deviation(apart, {1, 1, 1}, 1), 1e-3);

  const Settings small = {"Mesh/Cells=24", "Time/End=0.2", "Time/Step=0.004"};
  Case alone("rotation", small),
      together("rotation", small + Settings{"Species first/Mobile=true",
                                            "Species flat/Initial value=0", "Boundary/Value=0"});
  alone.run();
  together.run();
  EXPECT_NEAR(alone.signature(), together.signature(), 1e-12);
}

TEST(Species, RandomNetworksStayPositiveAndKeepTheirAtoms)
{
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    std::uint64_t draw = 1000 * seed;
    const auto pick = [&](int n) { return static_cast<int>(scramble(draw++) % n); };
    // Species n has n atoms.
    Settings settings = {"Dimension=1",     "Mesh/Cells=12",
                         "Mesh/Periodic=x", "Equation/Velocity=1",
                         "Time/End=0.2",    cat("Equation/Diffusion=", 0.01 * pick(2))};
    for (int n = 1; n <= 5; ++n)
      settings = settings + Settings{cat("Species S", n, "/Initial value=", n == 1 ? 1 : pick(2),
                                         "*(sin(6.3*x + ", pick(6), ") > 0)"),
                                     cat("Species S", n, "/Capacity=", 1 + pick(2), " + x")};
    for (int r = 0; r < 5; ++r) {
      const int i = 1 + pick(2), j = 1 + pick(3);
      const std::string pair = cat('S', i, " + S", j), joined = cat('S', i + j),
                        speed = cat("1e", pick(9));
      settings =
          settings +
          (pick(2) == 0
               ? reaction(cat('r', r), cat(pair, " -> ", joined), cat(speed, "*S", i, "*S", j))
               : reaction(cat('r', r), cat(joined, " -> ", pair), cat(speed, '*', joined)));
    }
    SCOPED_TRACE(join(settings, "\" \""));
    Case problem("", settings);
    const auto atoms = [&] {
      double sum = 0;
      for (std::size_t s = 0; s < 5; ++s)
        sum += static_cast<double>(s + 1) * problem.model->contents(s).mass;
      return sum;
    };
    const double before = atoms();
    for (const SpeciesStatistics &own : problem.run().species)
      EXPECT_GT(own.min, -1e-13);
    EXPECT_NEAR(atoms() / before, 1, 1e-12);
  }
}
} // namespace
} // namespace levee::test
