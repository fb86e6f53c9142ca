// Velocities that do not meet their equations, as those of flow solvers never do.
#include "case.h"

#include <fstream>

namespace levee::test
{
namespace
{
const Settings balanced = {"Equation/Balance velocity=true"};

/// A legacy VTK file of n x n quadrilaterals on the unit square, with velocities at the points.
class FlowFile
{
public:
  FlowFile(int n, bool is_quadratic, const std::function<Point(const Point &)> &velocity)
      : path_(std::filesystem::temp_directory_path() / cat("levee-flow-", getpid(), ".vtk"))
  {
    const int step = is_quadratic ? 2 : 1, m = step * n + 1;
    std::ofstream file(path_);
    file.precision(17);
    file << "# vtk DataFile Version 2.0\nflow\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS " << m * m
         << " double\n";
    const auto for_points = [&](const auto &value) {
      for (int j = 0; j < m; ++j)
        for (int i = 0; i < m; ++i) {
          const Point p = value(Point(i / (m - 1.), j / (m - 1.)));
          file << p[0] << ' ' << p[1] << " 0\n";
        }
    };
    for_points(std::identity());
    std::vector<int> nodes = {0, step, step * (m + 1), step * m};
    if (is_quadratic)
      nodes.insert(nodes.end(), {1, m + 2, 2 * m + 1, m, m + 1});
    file << "CELLS " << n * n << ' ' << n * n * (nodes.size() + 1) << '\n';
    for (int cell = 0; cell < n * n; ++cell) {
      file << '\n' << nodes.size();
      for (const int node : nodes)
        file << ' ' << node + step * (cell % n + cell / n * m);
    }
    file << "\nCELL_TYPES " << n * n << '\n';
    for (int cell = 0; cell < n * n; ++cell)
      file << (is_quadratic ? "28\n" : "9\n");
    file << "POINT_DATA " << m * m << "\nVECTORS velocity double\n";
    for_points(velocity);
  }
  ~FlowFile() { std::filesystem::remove(path_); }

  Settings settings() const { return {"Equation/Velocity file=" + path_.string()}; }

private:
  std::filesystem::path path_;
};

/// From the stream function y + sin(pi x) sin(pi y) / 5.
Point wavy_flow(const Point &p)
{
  return {1 + 0.2 * M_PI * std::sin(M_PI * p[0]) * std::cos(M_PI * p[1]),
          -0.2 * M_PI * std::cos(M_PI * p[0]) * std::sin(M_PI * p[1])};
}

TEST(Flows, BalancingKeepsBoundsAndMassOnEveryKindOfMesh)
{
  const std::string noise = "0.05*sin(40*x + 50*y + 30*z)";
  const Settings velocities = {"1 + " + noise, cat("1 + ", noise, "; y*(1 - y)*", noise),
                               cat("1 + ", noise, "; 0.3; ", noise)};
  const std::vector<std::tuple<int, Settings, int>> meshes = {
      {1, {"Mesh/Cells=20"}, 1},
      {2, {"Mesh/Cells=6", "Mesh/Distortion=0.2"}, 2},
      {2, {"Mesh/Cells=8", "Mesh/Cell type=simplex", "Mesh/Periodic=x"}, 0},
      {2, {"Mesh/Cells=40", "Mesh/Upper corner=1, 0.001", "Boundary top/Type=wall"}, 0},
      {3, {"Mesh/Cells=3", "Mesh/Distortion=0.2", "Mesh/Periodic=y"}, 1},
      {3, {"Mesh/Cells=3", "Mesh/Cell type=simplex"}, 0}};
  for (const auto &[dimension, mesh, n_rounds] : meshes) {
    SCOPED_TRACE(join(mesh));
    const Settings settings = mesh + Settings{cat("Dimension=", dimension),
                                              "Time/End=0.05",
                                              "Time/Step=0.01",
                                              "Equation/Velocity=" + velocities[dimension - 1],
                                              "Boundary/Value=2",
                                              "Equation/Initial value=if(x < 0.5, 2, 1)"};
    EXPECT_GT(Case("", settings, n_rounds).run().max, 2.01);
    const Statistics s = Case("", settings + balanced, n_rounds).run();
    EXPECT_EQ(s.upper_bound, 2);
    EXPECT_GT(s.velocity_correction, 1e-3);
    expect_physical(s, 1e-12, 1e-13);
  }
}

TEST(Flows, PointDataKeepSecondOrder)
{
  const std::string u = "tanh(6*(y + sin(pi*x)*sin(pi*y)/5 - 0.5))";
  const auto error = [&](int n) {
    const FlowFile file(n, false, wavy_flow);
    Case problem("",
                 file.settings() + Settings{cat("Mesh/Cells=", n), "Mesh/Distortion=0.2",
                                            "Boundary/Value=" + u, "Equation/Exact solution=" + u});
    const Statistics s = problem.run();
    expect_physical(s);
    EXPECT_LE(s.upper_bound, 1);
    EXPECT_LT(s.velocity_correction, 2. / (n * n));
    return problem.errors().l1;
  };
  EXPECT_GT(std::log2(error(12) / error(24)), 1.9);
}

TEST(Flows, QuadraticCellsCarryTheirWholeFlux)
{
  const FlowFile file(1, true, [](const Point &p) { return Point(6 * p[1] * (1 - p[1])); });
  Statistics s = Case("", file.settings() + Settings{"Mesh/Cells=4", "Boundary/Value=1"}).run();
  EXPECT_NEAR(s.boundary_flux["right"], 1, 1e-12);
}

TEST(Flows, ALeakIsAWallButAShallowFlowIsNot)
{
  const Settings base = {"Mesh/Cells=8", "Boundary/Value=1"};
  {
    const FlowFile leaking(8, false, [](const Point &p) { return Point(1, p[1] == 1 ? 0.02 : 0); });
    Statistics s = Case("", base + leaking.settings()).run();
    EXPECT_EQ(s.boundary_flux["top"], 0);
    EXPECT_NEAR(s.boundary_flux["right"], 1, 1e-12);
  }
  const FlowFile shallow(8, false, [](const Point &) { return Point(1, 0.02); });
  Statistics s = Case("", base + shallow.settings()).run();
  EXPECT_NEAR(s.boundary_flux["top"], 0.02, 1e-12);
  EXPECT_LT(s.velocity_correction, 1e-12);
}

TEST(Flows, StillWaterStaysStill)
{
  const Statistics s =
      Case("", balanced + Settings{"Mesh/Cells=10", "Time/End=0.5", "Boundary left/Value=0",
                                   "Equation/Velocity=if(y < 0.5, 1 + 0.1*sin(9*x), 0); 0",
                                   "Equation/Initial value=y > 0.5"})
          .run();
  EXPECT_NEAR(s.mass, 0.5, 1e-9);
}

TEST(Flows, ARealDivergenceIsLeftAloneAndNamed)
{
  const FlowFile file(8, false, [](const Point &p) { return Point(p[0] < 0.7 ? 1 : 0.3); });
  const Settings base = file.settings() + Settings{"Mesh/Cells=8", "Boundary left/Value=1"};
  Case kept("", base), forced("", base + balanced);
  const Statistics s = kept.run();
  EXPECT_EQ(s.velocity_correction, 0);
  EXPECT_NEAR(kept.value_at({1, 0.5}), 1 / 0.3, 1e-6);
  EXPECT_TRUE(kept.has_notice("largest near (0.6875, "));
  EXPECT_TRUE(kept.has_notice("the velocity has a divergence"));
  EXPECT_NEAR(forced.run().max, 1, 1e-12);
  EXPECT_TRUE(forced.has_notice("Balancing changes the velocity by"));
}
} // namespace
} // namespace levee::test
