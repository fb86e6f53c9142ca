#include "case.h"

#include <random>

namespace levee::test
{
namespace
{
/// A well-posed problem with a jump in its data, in units of its own.
Settings random_problem(unsigned seed)
{
  std::mt19937_64 random(seed);
  const auto fraction = [&] { return seeded_fraction(random()); };
  const auto pick = [&](const Settings &choices) { return choices[random() % choices.size()]; };
  const auto unit = [&] { return exact_text(std::pow(10, 24 * fraction() - 12)); };
  const auto dimension = static_cast<int>(1 + random() % 3);
  const bool is_transient = random() % 2 == 0;
  const double peclet = random() % 4 == 0 ? infinity : std::pow(10, 8 * fraction() - 2);
  const std::string length = unit(), time = unit(), size = unit();
  const std::array<int, 3> most_cells = {60, 14, 4};
  const std::array<Settings, 3> velocities = {
      Settings{"L/T"}, Settings{"L/T; a*L/T", "(L + y)/T; (a*L - x)/T"},
      Settings{"L/T; a*L/T; -0.3*L/T", "L/T; (z - L/2)/T; (L/2 - y)/T"}};
  const std::string jump = "U*(offset + if(sin(9*a + (5*x + 7*y + 4*z)/L) > 0, 1, 0))";

  Settings settings = {cat("Dimension=", dimension),
                       "Mesh/Upper corner=" + length,
                       cat("Mesh/Cells=", 3 + random() % most_cells[dimension - 1]),
                       "Mesh/Cell type=" + pick({"cube", "simplex"}),
                       "Mesh/Distortion=" + pick({"0", "0.1", "0.2"}),
                       cat("Equation/Constants=L=", length, ",T=", time, ",U=", size,
                           ",a=", 2 * fraction() - 1, ",offset=", pick({"0", "-0.5", "30"})),
                       "Equation/Velocity=" + pick(velocities[dimension - 1]),
                       cat("Equation/Diffusion=", 1 / peclet, "*L^2/T"),
                       "Equation/Reaction=" + pick({"0", "0", "2/T"}),
                       "Equation/Form=" + pick({"conservative", "advective"}),
                       "Boundary left/Value=" + jump};
  for (const std::string section : {"Boundary", "Boundary right"}) {
    // Flow that brings in the inner trace needs diffusion to be well-posed.
    const std::string type = pick({"dirichlet", "outflow", "robin",
                                   peclet < 10 || section != "Boundary" ? "neumann" : "dirichlet"});
    settings = settings + Settings{cat(section, "/Type=", type),
                                   section + "/Value=" + (type == "neumann" ? "0" : jump),
                                   section + "/Coefficient=3*L/T"};
  }
  if (is_transient)
    settings = settings + Settings{"Time/End=" + exact_text(0.4 * std::stod(time)),
                                   "Time/Theta=" + pick({"0.5", "1"}),
                                   "Equation/Initial value=U*(offset + if(x + y < L/2, 1, 0))"};
  return settings;
}

/// LEVEE_SWEEP sets the number of problems.
TEST(Sweep, RandomProblemsStayWithinBoundsAndConverge)
{
  const char *wanted = std::getenv("LEVEE_SWEEP");
  const int n_problems = wanted != nullptr ? std::stoi(wanted) : 200;
  Settings unconverged;
  for (int seed = 0; seed < n_problems; ++seed) {
    const Settings settings = random_problem(seed);
    const std::string name = cat("seed ", seed, ": \"", join(settings, "\" \""), '"');
    SCOPED_TRACE(name);
    try {
      const Statistics statistics = Case("", settings).run();
      expect_physical(statistics);
      EXPECT_LT(statistics.upper_bound - statistics.lower_bound, infinity);
      if (!statistics.converged)
        unconverged.push_back(name);
    } catch (const Error &error) {
      ADD_FAILURE() << error.what();
    }
  }
  EXPECT_LE(std::ssize(unconverged), n_problems / 100);
  std::cout << unconverged.size() << " of " << n_problems << " did not converge\n"
            << join(unconverged, "\n") << '\n';
}
} // namespace
} // namespace levee::test
