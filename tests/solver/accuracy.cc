// Closed forms on stretched, turned, graded and distorted meshes, drawn from a seed. The default
// scheme is compared with plain dG on the same mesh.
#include "case.h"

#include <complex>
#include <random>

namespace levee::test
{
namespace
{
std::string number(double value)
{
  return '(' + exact_text(value) + ')';
}

/// A box of length one, and of height 1 / aspect, that is turned. Thin ones are periodic across.
struct Sample {
  explicit Sample(unsigned seed) : random(seed)
  {
    dimension = pick({2, 2, 2, 3});
    aspect = pick({1., 1., 10., 100., 1000.});
    const double angle = pick({0., 6.3 * fraction()}), tilt = dimension == 3 ? fraction() : 0;
    axes = turned({Point(1, 0, 0), Point(0, std::cos(tilt), std::sin(tilt)),
                   Point(0, -std::sin(tilt), std::cos(tilt))},
                  angle);
    grading = pick({0., 0.8});
    peclet = pick({0., 0.3, 3., 30., 1e3, infinity});
    if (peclet > 0)
      velocity = axes[0] + pick({0., fraction() - 0.5}) / aspect * axes[1];
    principal = pick({axes, turned(axes, 3.2 * fraction())});
    const double along = peclet > 0 ? 1 / (32 * peclet) : 0.05;
    eigenvalues = {along, along / pick({1., 10., 100.}), along};
    is_simplex = pick({false, true});
    mesh = {cat("Dimension=", dimension), cat("Mesh/Cell type=", is_simplex ? "simplex" : "cube"),
            cat("Mesh/Distortion=", pick({0., 0.15}))};
    if (is_thin())
      mesh.emplace_back(dimension == 2 ? "Mesh/Periodic=y" : "Mesh/Periodic=y, z");
  }

  double fraction() { return seeded_fraction(random()); }
  template <typename T>
  T pick(std::initializer_list<T> choices)
  {
    return choices.begin()[random() % choices.size()];
  }
  static std::array<Point, 3> turned(std::array<Point, 3> frame, double angle)
  {
    return {std::cos(angle) * frame[0] + std::sin(angle) * frame[1],
            std::cos(angle) * frame[1] - std::sin(angle) * frame[0], frame[2]};
  }
  bool is_thin() const { return aspect > 1; }

  /// Each equation of a thin simplex sums terms that are aspect^2 times larger than any flux.
  double simplex_round_off() const { return is_simplex ? 1e-14 * aspect * aspect : 0; }

  /// a . D b
  double diffusion(const Point &a, const Point &b) const
  {
    double sum = 0;
    for (int d = 0; d < dimension; ++d)
      sum += eigenvalues[d] * dot(a, principal[d]) * dot(b, principal[d]);
    return sum;
  }
  /// k . (x - velocity t), as a formula.
  std::string phase(const Point &k, bool moves) const
  {
    return cat('(', number(k[0]), "*x + ", number(k[1]), "*y + ", number(k[2]), "*z",
               moves ? " - " + number(dot(k, velocity)) + "*t)" : ")");
  }
  Point direction() { return is_thin() ? axes[0] : turned(axes, 3.2 * fraction())[0]; }

  /// A Gaussian ridge across the unit vector k, which starts through @p center.
  std::string ridge(const Point &k, const Point &center, double width) const
  {
    const std::string spread = cat('(', width, " + ", number(4 * diffusion(k, k)), "*t)");
    return cat("sqrt(", width, '/', spread, ")*exp(-(", phase(k, true), " - ",
               number(dot(k, center)), ")^2/", spread, ')');
  }

  /// Smooth, with extrema inside or on the boundary.
  void draw_smooth_solution()
  {
    const double waves = dimension == 3 && !is_thin() ? 3 : 6.3;
    const Point k = waves * direction();
    const std::string shift = number(6.3 * fraction());
    const int kind = pick({0, 1, 2, 3});
    end = kind < 2 ? std::min(0.2, 0.004 / eigenvalues[0]) : 0;
    if (kind == 0) {
      const Point center = 0.4 * axes[0] + 0.5 * axes[1] + 0.5 * axes[2];
      const double width = is_thin() ? 0.01 : dimension == 3 ? 0.2 : 0.02;
      solution =
          is_thin() ? ridge(axes[0], center, width)
                    : ridge(principal[0], center, width) + '*' + ridge(principal[1], center, width);
    } else if (kind == 1)
      solution = cat("exp(-", number(diffusion(k, k)), "*t)*cos(", phase(k, true), '+', shift, ')');
    else if (kind == 2 || is_thin()) {
      const std::string angle = '(' + phase(k, false) + '+' + shift + ')';
      solution = "sin" + angle;
      source =
          cat(number(dot(k, velocity)), "*cos", angle, '+', number(diffusion(k, k)), "*sin", angle);
    } else { // exp(r s + i m n) needs no source if r solves a quadratic equation
      const std::complex<double> m(0, peclet > 1 ? waves : 1);
      const double a = diffusion(axes[0], axes[0]);
      const auto b = dot(velocity, axes[0]) - 2 * diffusion(axes[0], axes[1]) * m;
      const auto c = diffusion(axes[1], axes[1]) * m * m - dot(velocity, axes[1]) * m;
      const auto root = std::sqrt(b * b - 4 * a * c);
      const auto r = 2. * c / (std::abs(b + root) > std::abs(b - root) ? b + root : b - root);
      solution = cat("exp", phase(r.real() * axes[0], false), "*cos(",
                     phase(r.imag() * axes[0] + m.imag() * axes[1], false), '+', shift, ')');
    }
  }

  void draw_linear_solution()
  {
    end = pick({0., 0.05});
    time_tolerance = 1e-9;
    const Point k = direction();
    solution = "2 + " + phase(k, end > 0);
    source = end > 0 ? "0" : number(dot(k, velocity));
  }

  std::string describe() const
  {
    return cat(join(mesh), ", aspect ", aspect, ", grading ", grading, ", Pe ", peclet, ", tensor ",
               eigenvalues[0] / eigenvalues[1], ", end ", end, ", u = ", solution);
  }

  /// The L1 error over the measure, with 2^level times the coarsest cells in each direction.
  double error(const std::string &scheme, int level) const
  {
    const int n = (is_thin() ? 32 : dimension == 2 ? 24 : 5) << level;
    const std::string across = dimension == 2 ? ", 3" : ", 3, 3";
    Settings velocities, tensor;
    for (int d = 0; d < dimension; ++d) {
      velocities.push_back(number(velocity[d]));
      for (int e = 0; e < dimension; ++e) {
        Point a, b;
        a[std::min(d, e)] = b[std::max(d, e)] = 1;
        tensor.push_back(number(diffusion(a, b)));
      }
    }
    // The cells keep their aspect ratio, so a thin box gets thinner with them.
    const double width = is_thin() ? 3. / n : 1;
    const auto move = [&](const Point &p) {
      const double s = grading > 0 ? std::expm1(grading * p[0]) / std::expm1(grading) : p[0];
      return s * axes[0] + p[1] * width / aspect * axes[1] + p[2] * width * axes[2];
    };
    Case problem(
        "",
        mesh +
            Settings{
                cat("Mesh/Cells=", n, is_thin() ? across : ""),
                "Equation/Velocity=" + join(velocities, ";"),
                "Equation/Diffusion=" + join(tensor, ";"), "Equation/Source=" + source,
                "Boundary/Value=" + solution, "Equation/Initial value=" + solution,
                "Equation/Exact solution=" + solution, "Time/End=" + exact_text(end),
                "Time/Step=" + (end > 0 ? exact_text(0.4 / n * std::min(1., end / 0.1)) : "auto"),
                "Stabilization/Scheme=" + scheme,
                // Flux correction takes the steps, and solves them as closely as it is asked to.
                end > 0 ? "Degree=1" : "Degree=auto", cat("Time/Tolerance=", time_tolerance),
                // A thin rod is quickest to factorise.
                cat("Solver/Linear solver=",
                    is_thin() && peclet < infinity && dimension == 3 ? "direct" : "auto")},
        0, MPI_COMM_WORLD, move);
    const Statistics statistics = problem.run();
    EXPECT_TRUE(statistics.converged);
    if (scheme != "none")
      expect_physical(statistics, 1e-12, std::max(1e-10, simplex_round_off()));
    return problem.errors().l1 / problem.mesh.volume;
  }

  std::mt19937_64 random;
  int dimension;
  bool is_simplex;
  double aspect, grading, peclet, end = 0, time_tolerance = 1e-2;
  std::array<Point, 3> axes, principal;
  Point velocity, eigenvalues;
  Settings mesh;
  std::string solution, source = "0";
};

/// LEVEE_ACCURACY names other seeds, as in "100 300".
std::vector<unsigned> seeds()
{
  unsigned first = 0, end = 30;
  if (const char *wanted = std::getenv("LEVEE_ACCURACY"))
    std::istringstream(wanted) >> first >> end;
  std::vector<unsigned> list(end - first);
  std::iota(list.begin(), list.end(), first);
  return list;
}

TEST(Accuracy, SmoothSolutionsAreAsGoodAsThoseOfPlainDG)
{
  for (const unsigned seed : seeds()) {
    Sample sample(seed);
    sample.draw_smooth_solution();
    SCOPED_TRACE(cat("seed ", seed, ": ", sample.describe()));
    const double coarse = sample.error("sharp", 0), fine = sample.error("sharp", 1);
    const double plain_coarse = sample.error("none", 0), plain = sample.error("none", 1);
    std::cout << "seed " << seed << ": error ratio " << fine / plain << ", order "
              << std::log2(coarse / fine) << ", of plain dG " << std::log2(plain_coarse / plain)
              << std::endl;
    EXPECT_LT(fine, 1.5 * plain);
    // On some of these meshes, plain dG itself has not reached its order yet.
    EXPECT_GT(std::log2(coarse / fine), std::min(1.9, std::log2(plain_coarse / plain) - 0.1));
  }
}

TEST(Accuracy, LinearSolutionsComeOutToRoundOff)
{
  for (const unsigned seed : seeds()) {
    Sample sample(seed);
    sample.draw_linear_solution();
    SCOPED_TRACE(cat("seed ", seed, ": ", sample.describe()));
    // The condition of the diffusion grows with the square of the aspect ratio.
    // Time steps are solved to a thousandth of their tolerance, which is 1e-9 at the least.
    EXPECT_LT(sample.error("sharp", 0),
              std::max(1e-13 * std::max(1., 0.1 * sample.aspect * sample.aspect),
                       sample.end > 0 ? 1e-12 : 0))
        << "plain dG: " << sample.error("none", 0);
  }
}

TEST(Accuracy, DiffusionAcrossFlatCells)
{
  for (const auto &[length, cells] : {std::pair{1., "10, 100"}, {1000., "20"}})
    for (const char *scheme : {"sharp", "global bounds", "none"}) {
      Statistics s =
          Case("", {cat("Mesh/Upper corner=", length, ", 1"), cat("Mesh/Cells=", cells),
                    "Equation/Diffusion=1", "Boundary/Type=wall", "Boundary left/Value=1",
                    "Boundary right/Value=0", cat("Stabilization/Scheme=", scheme)})
              .run();
      EXPECT_NEAR(s.boundary_flux["right"] * length, 1, 1e-8) << scheme << ' ' << length;
      // The flux along the cells is a millionth of what round-off can send across them.
      EXPECT_LT(s.mass_balance, length > 1 ? 1e-9 : 1e-10) << scheme << ' ' << length;
    }
}

TEST(Accuracy, PeaksKeepTheirHeight)
{
  const Settings strip = {"Mesh/Upper corner=1, 0.001", "Boundary/Type=wall",
                          "Equation/Initial value=exp(-(x - 0.5)^2/0.01)"};
  const auto diagonal = [](double along, double across) {
    return cat("Equation/Diffusion=", (along + across) / 2, ';', (along - across) / 2, ';',
               (along - across) / 2, ';', (along + across) / 2);
  };
  // Each peak follows from how the variances of a Gaussian grow.
  const std::vector<std::pair<Settings, double>> cases = {
      {strip +
           Settings{"Mesh/Cells=50, 4", "Mesh/Periodic=x", "Equation/Velocity=1; 0", "Time/End=1"},
       1},
      {strip + Settings{"Mesh/Cells=40, 4", "Equation/Diffusion=1e-3", "Time/End=2.5"},
       std::sqrt(0.5)},
      {{"Mesh/Upper corner=400, 1", "Mesh/Cells=100, 8", "Equation/Velocity=6*y*(1 - y); 0",
        "Equation/Diffusion=0.1", "Equation/Initial value=exp(-(x - 100)^2/200)",
        "Boundary/Type=wall", "Boundary left/Type=outflow", "Boundary right/Type=outflow",
        "Time/End=180"},
       std::sqrt(100 / (100 + 360 * (0.1 + 1 / 21.)))}, // Taylor dispersion
      {{"Equation/Diffusion=1e-3", "Time/End=2.5",
        "Equation/Initial value=exp(-((x - 0.5)^2 + (y - 0.5)^2)/0.01)"},
       0.5},
      {{"Mesh/Lower corner=-1", "Mesh/Cells=64", diagonal(0.01, 1e-4), "Time/End=0.75",
        "Equation/Initial value=exp(-(x^2 + y^2)/0.01)"},
       1 / std::sqrt(4 * 1.03)},
      {{"Mesh/Upper corner=600", "Mesh/Cells=60", diagonal(10, 1), "Time/End=280",
        "Equation/Velocity=sqrt(0.5); sqrt(0.5)", "Boundary/Type=outflow",
        "Equation/Initial value=exp(-((x - 150)^2 + (y - 150)^2)/800)"},
       1 / std::sqrt(15 * 2.4)}};
  for (const auto &[settings, peak] : cases) {
    Case problem("", settings);
    const Statistics s = problem.run();
    expect_physical(s);
    EXPECT_NEAR(s.max / peak, 1, 0.02) << join(settings);
    EXPECT_FALSE(problem.has_notice("mixing")) << join(settings);
  }
}

TEST(Accuracy, ADiffusingHumpConvergesAtSecondOrder)
{
  const std::string u = "exp(-((x - 0.5)^2 + (y - 0.5)^2)/(0.01 + 4e-3*t))/(1 + 0.4*t)";
  EXPECT_GE(order_of("",
                     {"Equation/Diffusion=1e-3", "Time/End=2.5", "Equation/Initial value=" + u,
                      "Equation/Exact solution=" + u},
                     32),
            1.9);
}

TEST(Accuracy, AStiffReactionDoesNotHideTheRest)
{
  const Settings held = {"Mesh/Upper corner=2",
                         "Mesh/Cells=20",
                         "Equation/Diffusion=1",
                         "Equation/Reaction=if(x < 1, 1e8, 0)",
                         "Equation/Source=if(x < 1, 0.25e8, 0)",
                         "Boundary/Type=wall",
                         "Boundary right/Value=1"};
  for (const Settings &principle : {Settings{}, strict})
    EXPECT_NEAR(Case("", held + principle).run().boundary_flux["right"], -1.5, 0.02)
        << join(principle);
}

TEST(Accuracy, AJumpBetweenInnerPlateausHardlyWiggles)
{
  // Far from the jump, two corners of the inflow widen the bounds to 0 and 1.
  const Settings jump = {"Mesh/Cells=48", "Equation/Velocity=cos(0.5); sin(0.5)",
                         "Boundary/Type=outflow",
                         "Boundary/Value=if(y > 0.97, 1, if(x > 0.97, 0, if(y > 0.23, 0.6, 0.2)))"};
  for (const Settings &cells :
       {Settings{}, Settings{"Mesh/Cell type=simplex", "Mesh/Distortion=0.2"}})
    for (const double diffusion : {0., 3e-4, 1e-3, 3e-3}) {
      Case problem("", jump + cells + Settings{cat("Equation/Diffusion=", diffusion)});
      EXPECT_TRUE(problem.run().converged);
      Range range;
      for (Index a = 0; a < problem.mesh.n_owned_nodes(); ++a)
        if (std::abs(dot(problem.mesh.position(a), {-std::sin(0.5), std::cos(0.5)}) - 0.2) < 0.25)
          range.include(problem.u()[a]);
      EXPECT_LT((Range{0.2, 0.6}.excess(range)), 0.01 * 0.4) << diffusion << join(cells);
    }
}

TEST(Accuracy, AThinLayerAlongTheMeshFormsNoStaircase)
{
  // The layer starts within one cell, and ends some ten wide. A staircase gives four times the
  // error.
  const std::string layer = "0.5*erfc((0.013 - y)/sqrt(4e-4*x + 1e-30))";
  for (const std::string dimension : {"2", "3"}) {
    const bool is_flat = dimension == "2";
    const Settings settings = {
        "Dimension=" + dimension,
        is_flat ? "Mesh/Lower corner=0, -0.1" : "Mesh/Lower corner=0, -0.1, 0",
        is_flat ? "Mesh/Upper corner=1, 0.1" : "Mesh/Upper corner=1, 0.1, 0.1",
        is_flat ? "Mesh/Cells=128, 26" : "Mesh/Cells=64, 26, 2",
        is_flat ? "Equation/Velocity=1; 0" : "Equation/Velocity=1; 0; 0",
        "Equation/Diffusion=1e-4",
        "Boundary/Value=" + layer,
        "Equation/Exact solution=" + layer};
    Case sharp("", settings), plain("", settings + Settings{"Stabilization/Scheme=none"});
    const Statistics statistics = sharp.run();
    plain.run();
    EXPECT_TRUE(statistics.converged);
    expect_physical(statistics);
    EXPECT_LT(sharp.errors().l1, 1.4 * plain.errors().l1) << dimension;
  }
}

TEST(Accuracy, NusseltNumberBetweenIsothermalPlates)
{
  // The gap is 1, the mean speed 1, and the Peclet number of the hydraulic diameter 4000.
  constexpr double diffusion = 5e-4, length = 500;
  const auto bulk_value = [&](double end) {
    return Case("", {cat("Mesh/Upper corner=", end, ", 1"), cat("Mesh/Cells=", end * 0.2, ", 20"),
                     "Equation/Velocity=6*y*(1 - y); 0", cat("Equation/Diffusion=", diffusion),
                     "Boundary left/Type=outflow", "Boundary left/Value=1",
                     "Boundary right/Type=outflow"})
        .run()
        .boundary_flux["right"];
  };
  // Once developed, the bulk value decays at the rate Nu diffusion.
  const double nusselt =
      std::log(bulk_value(length / 2) / bulk_value(length)) / (length / 2 * diffusion);
  EXPECT_NEAR(nusselt / 7.541, 1, 0.01);
}

TEST(Accuracy, TheMixingAddsUpToTheLossOfTheSquare)
{
  const Settings block = {"Mesh/Cells=32",
                          "Mesh/Periodic=x, y",
                          "Equation/Velocity=1; 0.5",
                          "Time/End=0.5",

                          "Equation/Initial value=hypot(x - 0.5, y - 0.5) < 0.25",
                          "Equation/Exact solution=0"};
  const auto run = [&](const Settings &settings) {
    Case problem("", viscous_steps + block + settings);
    const double before = std::pow(problem.errors().l2, 2);
    const Statistics s = problem.run();
    // Diffusion counts inside the cells alone. What its penalty takes from jumps is missing.
    const bool diffuses = settings[0] == "Equation/Diffusion=0.01";
    EXPECT_NEAR(problem.progress().mixing.total() / (before - std::pow(problem.errors().l2, 2)),
                0.5, diffuses ? 0.075 : 0.05)
        << join(settings);
    return std::pair(s.numerical_mixing, problem.has_notice("own mixing exceeds"));
  };
  EXPECT_EQ(run({"Stabilization/Scheme=none"}), std::pair(0., false));
  EXPECT_GT(run({"Stabilization/Scheme=low order"}).first, 0.3);
  EXPECT_TRUE(run({"Equation/Diffusion=1e-6"}).second);
  const auto [fraction, has_notice] = run({"Equation/Diffusion=0.01"});
  EXPECT_LT(fraction, 0.05);
  EXPECT_FALSE(has_notice);
}
} // namespace
} // namespace levee::test
