#include "polytopes.h"

#include <unistd.h>

#include <fstream>
#include <random>

namespace levee::test
{
namespace
{
class Dice
{
public:
  explicit Dice(unsigned seed) : random_(seed) {}
  int below(int n) { return static_cast<int>(random_() % n); }
  double fraction() { return seeded_fraction(random_()); }
  double power_of_ten(double low, double high)
  {
    return std::pow(10, std::lerp(low, high, fraction()));
  }
  std::string pick(const Settings &choices) { return choices[random_() % choices.size()]; }

private:
  std::mt19937_64 random_;
};

/// In terms of D: a number, or a tensor of up to 100 : 1 that is turned in the xy-plane.
std::string random_diffusion(Dice &dice, int dimension)
{
  if (dimension == 1 || dice.below(3) > 0)
    return "D";
  const double angle = 3 * dice.fraction(), weak = dice.power_of_ten(-2, 0);
  const auto entry = [&](double along, double unit) {
    return exact_text(weak * unit + (1 - weak) * along) + "*D";
  };
  const double c = std::cos(angle), s = std::sin(angle);
  const std::string xx = entry(c * c, 1), xy = entry(c * s, 0), yy = entry(s * s, 1);
  return join(dimension == 2 ? Settings{xx, xy, xy, yy}
                             : Settings{xx, xy, "0", xy, yy, "0", "0", "0", "D"},
              "; ");
}

/// A well-posed problem with a jump in its data, in units of its own, in a box of L by H by L.
Settings formula_problem(Dice &dice, bool is_of_unit_size = false)
{
  const int dimension = std::array{1, 2, 2, 3}[dice.below(4)];
  const bool is_transient = dice.below(2) == 0, is_vortex = dimension > 1 && dice.below(3) == 0;
  const double peclet = !is_vortex && dice.below(4) == 0 ? infinity : dice.power_of_ten(-2, 6);
  const double length = is_of_unit_size ? 1 : dice.power_of_ten(-12, 12),
               time = dice.power_of_ten(-12, 12), size = dice.power_of_ten(-12, 12);
  const double height =
      is_of_unit_size ? 1 : length * std::array{1., 1., 0.1, 0.01, 30.}[dice.below(5)];
  const std::array<int, 3> most_cells = {60, 14, 4};
  const std::array<Settings, 3> velocities = {
      Settings{"L/T"}, Settings{"L/T; a*H/T", "(1 + y/H)*L/T; (a - x/L)*H/T"},
      Settings{"L/T; a*H/T; -0.3*L/T", "L/T; (z/L - 0.5)*H/T; (0.5 - y/H)*L/T"}};
  const std::string vortex = cat("(", dice.pick({"0", "0.1", "0.4"}),
                                 "*L + 4*x*(1 - x/L)*(1 - 2*y/H))/T; 4*(2*x/L - 1)*y*(1 - y/H)/T",
                                 dimension == 3 ? "; 0" : "");
  const std::string jump = "U*(offset + if(sin(9*a + (5*x + 4*z)/L + 7*y/H) > 0, 1, 0))";
  const Settings corner = {exact_text(length), exact_text(height), exact_text(length)};

  Settings settings = {
      cat("Dimension=", dimension),
      "Mesh/Upper corner=" + join(Settings(corner.begin(), corner.begin() + dimension)),
      cat("Mesh/Cells=", 3 + dice.below(most_cells[dimension - 1])),
      "Mesh/Cell type=" + dice.pick({"cube", "simplex"}),
      "Mesh/Distortion=" + dice.pick({"0", "0.1", "0.2"}),
      cat("Equation/Constants=L=", corner[0], ",H=", corner[1], ",T=", exact_text(time),
          ",U=", exact_text(size),
          ",D=", std::pow(dimension > 1 ? std::min(length, height) : length, 2) / time / peclet),
      "Equation/Velocity=" + (is_vortex ? vortex : dice.pick(velocities[dimension - 1])),
      "Equation/Diffusion=" + random_diffusion(dice, dimension),
      "Equation/Reaction=" + dice.pick({"0", "0", "2/T"}),
      "Equation/Form=" + dice.pick({"conservative", "advective"}),
      "Boundary left/Value=" + jump};
  settings[5] += cat(",a=", 2 * dice.fraction() - 1);
  settings[5] += ",offset=" + dice.pick({"0", "-0.5", "30"});
  for (const std::string section : {"Boundary", "Boundary right"}) {
    // Flow that brings in the inner trace needs diffusion to be well-posed.
    const std::string type = dice.pick(
        {"dirichlet", "outflow", "robin",
         (peclet < 10 && height <= length) || section != "Boundary" ? "neumann" : "dirichlet"});
    settings = settings + Settings{cat(section, "/Type=", type),
                                   section + "/Value=" + (type == "neumann" ? "0" : jump),
                                   section + "/Coefficient=3*L/T"};
  }
  if (is_transient)
    settings = settings + Settings{"Time/End=" + exact_text(0.4 * time),
                                   "Time/Theta=" + dice.pick({"0.5", "1"}),
                                   "Equation/Initial value=U*(offset + if(x/L + y/H < 0.5, 1, 0))"};
  return settings;
}

/// Writes a channel with an eddy as cell data with noise, on triangles.
void write_eddy(Dice &dice, const std::string &path)
{
  const int n = 8 + dice.below(10);
  const double strength = 8 * dice.fraction();
  std::ofstream file(path);
  file << "# vtk DataFile Version 3.0\neddy\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS "
       << (n + 1) * (n + 1) << " double\n";
  for (int point = 0; point < (n + 1) * (n + 1); ++point) {
    const auto [row, column] = std::div(point, n + 1);
    file << 1. * column / n << ' ' << 1. * row / n << " 0\n";
  }
  std::string types, velocities;
  file << "CELLS " << 2 * n * n << ' ' << 8 * n * n << '\n';
  for (int cell = 0; cell < 2 * n * n; ++cell) {
    const auto [row, column] = std::div(cell / 2, n);
    const int first = row * (n + 1) + column, is_upper = cell % 2;
    file << "3 " << first << ' ' << first + (is_upper != 0 ? n + 2 : 1) << ' '
         << first + n + 2 - is_upper << '\n';
    const double x = (column + (2 - is_upper) / 3.) / n, y = (row + (1 + is_upper) / 3.) / n;
    types += "5\n";
    velocities += cat(0.3 + 0.003 * dice.fraction() + strength * x * (1 - x) * (1 - 2 * y), ' ',
                      strength * (2 * x - 1) * y * (1 - y), " 0\n");
  }
  file << "CELL_TYPES " << 2 * n * n << '\n'
       << types << "CELL_DATA " << 2 * n * n << "\nVECTORS velocity double\n"
       << velocities;
}

/// In a flow of MODFLOW's, or in one from a VTK file at @p scratch.
Settings imported_problem(Dice &dice, const std::string &scratch)
{
  const bool is_transient = dice.below(3) == 0;
  const double mixing = dice.power_of_ten(-5, -1), phase = 6 * dice.fraction();
  if (dice.below(2) == 0)
    return {"Mesh/Shape=flow",
            "Equation/Velocity file=prm/flows/well-field/flow.dis.grb",
            "Equation/Capacity=0.25",
            cat("Equation/Dispersivity=", 1000 * mixing, "; ", 100 * mixing),
            cat("Source rivers/Value=sin(y/50 + ", phase, ") > 0"),
            cat("Time/End=", is_transient ? 300 : 0)};
  write_eddy(dice, scratch);
  return {"Mesh/Shape=flow",
          "Equation/Velocity file=" + scratch,
          "Equation/Balance velocity=true",
          cat("Equation/Diffusion=", mixing),
          "Boundary inlet/Where=x < 1e-9",
          cat("Boundary inlet/Value=sin(7*y + ", phase, ") > 0"),
          cat("Time/End=", is_transient ? 1 : 0)};
}

/// LEVEE_SWEEP sets another.
int number_of_problems(int usual)
{
  const char *wanted = std::getenv("LEVEE_SWEEP");
  return wanted != nullptr ? std::stoi(wanted) : usual;
}

/// The value that the last of these @p settings with this @p key has.
std::string value_of(const Settings &settings, const std::string &key)
{
  const auto found = std::find_if(settings.rbegin(), settings.rend(), [&](const std::string &own) {
    return own.starts_with(key + '=');
  });
  return found == settings.rend() ? "" : found->substr(key.size() + 1);
}

/// The data of a random problem, and the zero that a reaction draws to.
void expect_within_data(const Statistics &statistics, const Settings &settings)
{
  const std::string constants = value_of(settings, "Equation/Constants");
  if (constants.empty()) // the well field injects 100
    return expect_within(statistics,
                         {0, value_of(settings, "Equation/Capacity").empty() ? 1. : 100.});
  const auto constant = [&](const std::string &name) {
    return std::stod(constants.substr(constants.find(name) + name.size()));
  };
  Range data{constant(",U=") * constant(",offset="), constant(",U=") * (constant(",offset=") + 1)};
  if (value_of(settings, "Equation/Reaction") != "0")
    data.include(0);
  expect_within(statistics, data);
}

/// What the user sees between the points that the statistics look at, and what leaves with the flow
/// alone.
void expect_all_bounded(const Case &problem, Dice &dice)
{
  const Range &bounds = problem.progress().bounds;
  Range seen;
  for (Index piece = 0; piece < problem.mesh.n_owned; ++piece) {
    const mesh::Shape shape = problem.mesh.shape(piece);
    const Point edge = shape.vertex(dice.below(static_cast<int>(shape.n_nodes))),
                other = shape.vertex(dice.below(static_cast<int>(shape.n_nodes)));
    const mesh::NodeValues weights = shape.values(edge + dice.fraction() * (other - edge));
    double value = 0;
    problem.model->evaluate(piece, {&weights, 1}, {&value, 1});
    seen.include(value);
  }
  const Problem &species = problem.mixture.species[0];
  std::map<Index, double> inflows;
  for (Index f = 0; f < problem.mesh.boundary_faces.size(); ++f)
    inflows[problem.mesh.boundary_faces[f].patch] += problem.model->flow().boundary_flows[f][1];
  for (const auto &[patch, outflow] : problem.progress().outflows.of_patch)
    if (problem.ranks.sum(inflows[patch]) == 0 && outflow[1] > 0 &&
        species.conditions[species.condition_of_patch.at(patch)].type.conduction ==
            input::Conduction::none)
      seen.include(outflow[0] / outflow[1]);
  EXPECT_LE(bounds.excess(seen), 1e-12 * bounds.magnitude());
}

TEST(Sweep, FluxCorrectedStepsKeepBoundsAndMassAtAnyDegreeLengthAndTolerance)
{
  const int n_problems = number_of_problems(50);
  for (int seed = 0; seed < n_problems; ++seed) {
    Dice dice(1000000 + seed);
    const bool has_polytopes = seed % 3 == 0;
    Settings settings;
    while (value_of(settings, "Time/End").empty() ||
           (has_polytopes && value_of(settings, "Dimension") == "1"))
      settings = formula_problem(dice, has_polytopes);
    const int dimension = std::stoi(value_of(settings, "Dimension"));
    const Honeycomb honeycomb(std::max(dimension, 2), dimension == 3 ? 3 : 3 + dice.below(8), seed);
    if (has_polytopes)
      settings = settings + honeycomb.settings();
    settings = settings + Settings{"Time/Theta=0.5", "Stabilization/Scheme=flux corrected",
                                   cat("Degree=", 1 + dice.below(3)),
                                   "Time/Tolerance=" + dice.pick({"0.5", "1e-2", "1e-3"})};
    if (dice.below(3) > 0) {
      const double step = std::stod(value_of(settings, "Time/End")) * dice.power_of_ten(-3, 4);
      settings =
          settings + Settings{"Time/Step=" + exact_text(step), "Time/End=" + exact_text(6 * step)};
    }
    const std::string name = cat("seed ", seed, ": \"", join(settings, "\" \""), '"');
    SCOPED_TRACE(name);
    try {
      Case problem("", settings);
      while (problem.progress().time < problem.parameters.time.end) {
        problem.model->advance_toward(problem.parameters.time.end);
        expect_all_bounded(problem, dice);
      }
      const Statistics statistics = problem.run();
      expect_physical(statistics);
      expect_within_data(statistics, settings);
      EXPECT_LT(statistics.upper_bound - statistics.lower_bound, infinity);
      EXPECT_TRUE(statistics.converged);
      EXPECT_TRUE(!has_polytopes || problem.model->n_cells() == honeycomb.n_cells);
    } catch (const Error &error) {
      ADD_FAILURE() << error.what();
    }
  }
}

TEST(Sweep, SteadyFluxCorrectionKeepsBoundsAndMassAlsoWhenCutShort)
{
  const std::string scratch = cat(testing::TempDir(), "levee-eddy-", getpid(), ".vtk");
  for (int seed = 0; seed < number_of_problems(60); ++seed) {
    Dice dice(2000000 + seed);
    const bool is_cut_short = seed % 3 == 0;
    Settings settings = seed % 10 == 9 ? imported_problem(dice, scratch) : formula_problem(dice);
    settings =
        settings +
        Settings{"Time/End=0", "Stabilization/Scheme=flux corrected",
                 cat("Degree=", 1 + dice.below(value_of(settings, "Dimension") == "3" ? 2 : 3)),
                 cat("Solver/Maximum iterations=", is_cut_short ? 1 : 100)};
    const std::string name = cat("seed ", seed, ": \"", join(settings, "\" \""), '"');
    SCOPED_TRACE(name);
    try {
      Case problem("", settings);
      const Statistics statistics = problem.run();
      expect_physical(statistics);
      expect_within_data(statistics, settings);
      EXPECT_TRUE(statistics.converged || is_cut_short);
    } catch (const Error &error) {
      ADD_FAILURE() << error.what();
    }
  }
  std::filesystem::remove(scratch);
}

TEST(Sweep, IdleTermsSourcesSpeciesAndReactionsChangeNothing)
{
  for (int seed = 0; seed < number_of_problems(21); ++seed) {
    Dice dice(3000000 + seed);
    Settings settings = formula_problem(dice, true);
    const int dimension = std::stoi(value_of(settings, "Dimension"));

    const Settings scheme =
        std::array{sharp, viscous_steps, Settings{"Stabilization/Scheme=flux corrected"}}[seed % 3];
    // A species that reacts must not be negative.
    std::string constants = value_of(settings, "Equation/Constants");
    constants.erase(constants.find(",offset"));
    settings = settings + scheme +
               Settings{"Solver/Tolerance=1e-6", "Time/Theta=0.5", "Time/Tolerance=1e-4",
                        cat("Equation/Constants=", constants, ",offset=", seed % 2)};
    if (const std::string end = value_of(settings, "Time/End"); !end.empty())
      settings.push_back("Time/Step=" + exact_text(std::stod(end) / 8));
    const std::string point = join(Settings(dimension, "0.37"));
    Settings second_species = {"Species u/Mobile=true", "Species idle/Initial value=0"};
    for (const std::string &setting : settings)
      if (setting.starts_with("Boundary") && setting.find("/Value=") != std::string::npos)
        second_species.push_back(setting + "; 0");
    std::vector<Settings> idlers = {
        {"Equation/Reaction=" + value_of(settings, "Equation/Reaction") + " + 1e-30*x/T"},
        {"Equation/Diffusion=" + value_of(settings, "Equation/Diffusion") + " + 1e-30*L*L/T"},
        {"Equation/Source=1e-30*U/T"},
        {"Source idle/Point=" + point, "Source idle/Rate=1e-30*U/T"},
        second_species};
    // A species that reacts has the lower bound zero, however slow the reaction.
    if (seed % 2 == 0)
      idlers.push_back({"Reaction idle/Equation=u ->", "Reaction idle/Rate=1e-30*abs(u)/T"});
    Case plain("", settings);
    const Statistics expected = plain.run();
    for (const Settings &idler : idlers) {
      const std::string name =
          cat("seed ", seed, ", ", idler[0], ": \"", join(settings + idler, "\" \""), '"');
      try {
        Case problem("", settings + idler);
        problem.run();
        double distance = 0;
        for (std::size_t a = 0; a < plain.u().size(); ++a)
          distance +=
              std::abs(problem.u()[a] - plain.u()[a]) / static_cast<double>(plain.u().size());
        // What the tolerances leave open. The relaxed principle has several steady solutions.
        const bool is_unique =
            plain.parameters.is_modal || !plain.parameters.stabilization.is_relaxed();
        EXPECT_LE(distance / expected.upper_bound, is_unique ? 1e-4 : 1e-3) << name;
      } catch (const Error &error) {
        ADD_FAILURE() << name << error.what();
      }
    }
  }
}

TEST(Sweep, RandomProblemsStayWithinBoundsAndConverge)
{
  const int n_problems = number_of_problems(50);
  const std::string scratch = cat(testing::TempDir(), "levee-eddy-", getpid(), ".vtk");
  for (int seed = 0; seed < n_problems; ++seed) {
    Dice dice(seed);
    const Settings settings =
        seed % 10 == 9 ? imported_problem(dice, scratch) : formula_problem(dice);
    const std::string name = cat("seed ", seed, ": \"", join(settings, "\" \""), '"');
    SCOPED_TRACE(name);
    try {
      const Statistics statistics = Case("", settings).run();
      expect_physical(statistics);
      expect_within_data(statistics, settings);
      EXPECT_LT(statistics.upper_bound - statistics.lower_bound, infinity);
      EXPECT_TRUE(statistics.converged);
    } catch (const Error &error) {
      ADD_FAILURE() << error.what();
    }
  }
  std::filesystem::remove(scratch);
}
} // namespace
} // namespace levee::test
