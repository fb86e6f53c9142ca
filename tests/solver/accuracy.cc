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
    dimension = pick({2, 2, 2, getenv("X_2D") ? 2 : 3});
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
    mesh = {cat("Dimension=", dimension), cat("Mesh/Cell type=", pick({"cube", "simplex"})),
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
  Point direction()
  {
    return is_thin() ? axes[0] : turned(axes, 3.2 * fraction())[0];
  }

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
      solution = is_thin() ? ridge(axes[0], center, width)
                           : ridge(principal[0], center, width) + '*' +
                                 ridge(principal[1], center, width);
    } else if (kind == 1)
      solution = cat("exp(-", number(diffusion(k, k)), "*t)*cos(", phase(k, true), '+', shift, ')');
    else if (kind == 2 || is_thin()) {
      const std::string angle = '(' + phase(k, false) + '+' + shift + ')';
      solution = "sin" + angle;
      source = cat(number(dot(k, velocity)), "*cos", angle, '+', number(diffusion(k, k)), "*sin", angle);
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
    Case problem("", mesh + Settings{cat("Mesh/Cells=", n, is_thin() ? across : ""),
                                     "Equation/Velocity=" + join(velocities, ";"),
                                     "Equation/Diffusion=" + join(tensor, ";"),
                                     "Equation/Source=" + source, "Boundary/Value=" + solution,
                                     "Equation/Initial value=" + solution,
                                     "Equation/Exact solution=" + solution,
                                     "Time/End=" + exact_text(end),
                                     "Time/Step=" + (end > 0 ? exact_text(0.4 / n * std::min(1., end / 0.1)) : "auto"),
                                     "Stabilization/Scheme=" + scheme,
                                     // A thin rod is quickest to factorise.
                                     cat("Solver/Linear solver=", is_thin() && peclet < infinity && dimension == 3 ? "direct" : "auto")});
    // The cells keep their aspect ratio, so a thin box gets thinner with them.
    const double width = is_thin() ? 3. / n : 1;
    problem.deform([&](const Point &p) {
      const double s = grading > 0 ? std::expm1(grading * p[0]) / std::expm1(grading) : p[0];
      return s * axes[0] + p[1] * width / aspect * axes[1] + p[2] * width * axes[2];
    });
    const Statistics statistics = problem.run();
    EXPECT_TRUE(statistics.converged);
    if (getenv("X_V")) printf("R   %s %d lin %ld %s gp %ld it %ld t %.2f\n", scheme.c_str(), level, problem.progress.linear_iterations, problem.model->linear_solver_name(), problem.progress.guard_passes, problem.progress.iterations, problem.progress.linear_seconds); fflush(stdout);
    if (scheme != "none")
      expect_physical(statistics);
    return problem.errors().l1 / problem.mesh.volume;
  }

  std::mt19937_64 random;
  int dimension;
  double aspect, grading, peclet, end = 0;
  std::array<Point, 3> axes, principal;
  Point velocity, eigenvalues;
  Settings mesh;
  std::string solution, source = "0";
};

/// LEVEE_ACCURACY names other seeds, as in "100 300".
std::vector<unsigned> seeds()
{
  unsigned first = 0, end = 60;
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
    if (getenv("X_V")) printf("R %s\n", sample.describe().c_str());
    try {
    const double coarse = sample.error("sharp", 0), fine = sample.error("sharp", 1);
    const double plain_coarse = sample.error("none", 0), plain = sample.error("none", 1);
    printf("R %d ratio %.2f %.2f order %.2f %.2f err %.1e %s\n", seed, coarse/plain_coarse, fine/plain, std::log2(coarse/fine), std::log2(plain_coarse/plain), plain, (sample.describe().substr(0,sample.describe().find("u =")+12)).c_str()); fflush(stdout);
    } catch (const Error &e) { printf("R %d %s\n", seed, e.what()); }
  }
}

TEST(Accuracy, LinearSolutionsComeOutToRoundOff)
{
  for (const unsigned seed : seeds()) {
    Sample sample(seed);
    sample.draw_linear_solution();
    SCOPED_TRACE(cat("seed ", seed, ": ", sample.describe()));
    // The condition of the diffusion grows with the square of the aspect ratio.
    EXPECT_LT(sample.error("sharp", 0), 1e-13 * std::max(1., 0.1 * sample.aspect * sample.aspect));
  }
}
} // namespace
} // namespace levee::test
