// Values from an independent NumPy model of the scheme; doc/validation.md gives their settings.
#include "case.h"

#include <levee/viscosity/graph/residual.h>

namespace levee::test
{
namespace
{
TEST(Reference, SteadyErrors)
{
  const std::vector<std::tuple<std::string, int, std::string, double, double>> rows = {
      {"wave0", 16, "none", 9.1570e-3, 1.1205e-2},   {"wave0", 16, "low order", .15439, .18734},
      {"wave0", 16, "sharp", 2.1664e-2, 3.2509e-2},  {"wave0", 16, "paper", 3.916e-2, 5.556e-2},
      {"wave0", 32, "sharp", 5.6119e-3, 9.6594e-3},  {"wave0", 32, "paper", 1.110e-2, 1.708e-2},
      {"wave1", 16, "none", 8.1232e-3, 9.9747e-3},   {"wave1", 16, "low order", .34707, .44973},
      {"wave1", 16, "sharp", 1.6209e-2, 2.5103e-2},  {"circular", 16, "none", 4.8318e-2, .10522},
      {"circular", 16, "low order", .14878, .21952}, {"circular", 16, "sharp", 7.8047e-2, .13660},
      {"circular", 16, "paper", .1149, .1795}};
  for (const auto &[example, cells, scheme, l1, l2] : rows) {
    SCOPED_TRACE(cat(example, ' ', cells, ' ', scheme));
    // The paper's equations have several solutions. The model's is that of the damped detector.
    Case problem(example, nodal + tight +
                              Settings{"Solver/Damping=detector", cat("Mesh/Cells=", cells),
                                       "Stabilization/Scheme=" + scheme});
    EXPECT_TRUE(problem.run().converged);
    const double digits = scheme == "paper" ? 1e-3 : 1e-4;
    EXPECT_NEAR(problem.errors().l1 / l1, 1, digits);
    EXPECT_NEAR(problem.errors().l2 / l2, 1, digits);
  }
}

TEST(Reference, CheckSums)
{
  const std::vector<std::tuple<std::string, std::string, double, double, double, double>> rows = {
      {"circular", "sharp", .63422018, 25.893597, .45020014, .13035257},
      {"circular", "paper", .63422018, 44.374600, 2.0826466, .133236},
      {"wave1", "sharp", 133.38825, 7.0533586, 20.417495, 29.713218},
      {"wave1", "paper", 133.38825, 52.951786, 147.89876, 30.525}};
  for (const auto &[example, scheme, k_norm, alpha_sum, nu_sum, residual_norm] : rows) {
    SCOPED_TRACE(cat(example, ' ', scheme));
    Case problem(example, nodal + Settings{"Mesh/Cells=8", "Stabilization/Scheme=" + scheme});
    const mesh::LocalMesh &mesh = problem.mesh;
    std::vector<double> u(mesh.n_nodes()), alpha(u.size()), residual(mesh.n_owned_nodes());
    for (Index a = 0; a < mesh.n_nodes(); ++a) {
      const Point x = mesh.position(a), center = mesh.geometry(a / 4).center();
      u[a] = std::sin(3 * x[0]) * std::cos(4 * x[1]) + center[0] * center[1] / 10;
    }
    viscosity::Detection detection(problem.space(), problem.parameters.stabilization);
    detection.update_caps(0);
    detection.detect(detection.detector(1, problem.space().boundary_values().at_end()), u, alpha);
    const std::vector<Index> cells = all_indices(mesh.n_owned);
    graph::Equations equations = problem.space().equations();
    graph::evaluate_residual(equations, alpha, u, cells, residual);

    graph::SparseRows plain, stabilized;
    graph::frozen_matrix(equations, alpha, cells, stabilized);
    equations.stabilization = {};
    graph::frozen_matrix(equations, std::vector<double>(mesh.n_nodes()), cells, plain);
    std::array<double, 4> sums{};
    for (Index a = 0; a < plain.size(); ++a) {
      sums[1] += alpha[a];
      sums[3] += residual[a] * residual[a];
      for (std::size_t j = 0; j < plain[a].size(); ++j) {
        sums[0] += plain[a][j].value * plain[a][j].value;
        sums[2] += j > 0 ? (plain[a][j].value - stabilized[a][j].value) / 2 : 0;
      }
    }
    problem.ranks.sum_each(sums);
    EXPECT_NEAR(std::sqrt(sums[0]) / k_norm, 1, 1e-7);
    EXPECT_NEAR(sums[1] / alpha_sum, 1, 1e-6);
    EXPECT_NEAR(sums[2] / nu_sum, 1, 1e-6);
    EXPECT_NEAR(std::sqrt(sums[3]) / residual_norm, 1, scheme == "paper" ? 3e-5 : 1e-6);
  }
}

TEST(Reference, LargerRuns)
{
  const Settings short_turn =
      nodal + Settings{"Mesh/Cells=32", "Time/Step=0.004", "Solver/Method=lagged"};
  const std::vector<std::tuple<std::string, Settings, std::string, double>> rows = {
      {"circular", nodal, "low order", .047},
      {"circular", nodal, "sharp", .0084},
      {"rotation", short_turn, "sharp", .0525},
      {"rotation", short_turn, "paper", .0811}};
  for (const auto &[example, settings, scheme, l1] : rows) {
    Case problem(example, settings + Settings{"Stabilization/Scheme=" + scheme});
    problem.run();
    EXPECT_NEAR(problem.errors().l1, l1, 0.02 * l1) << example << ' ' << scheme;
  }
  // The model's limited projection is not known in detail, so levee may be a little better.
  for (const auto &[scheme, l1] : {std::pair{"none", .0060}, {"global bounds", .011}}) {
    Case problem("circular", {cat("Stabilization/Scheme=", scheme)});
    problem.run();
    EXPECT_LT(problem.errors().l1, 1.02 * l1) << scheme;
    EXPECT_GT(problem.errors().l1, 0.95 * l1) << scheme;
  }
}
} // namespace
} // namespace levee::test
