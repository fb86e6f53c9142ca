// What the proofs need of the detector and the viscosity, on every kind of mesh.
#include "case.h"

#include <levee/graph/residual.h>

namespace levee::test
{
namespace
{
struct MeshKind {
  const char *name;
  int dimension;
  Settings settings;
  int n_rounds = 0;
};

std::vector<MeshKind> mesh_kinds()
{
  const std::string bent = "Mesh/Distortion=0.2", simplex = "Mesh/Cell type=simplex";
  const Settings shell = {"Mesh/Shape=generator", "Mesh/Generator=hyper_shell"};
  return {
      {"lines", 1, {"Mesh/Cells=40", bent}},
      {"quadrilaterals", 2, {"Mesh/Cells=9", bent}},
      {"hexahedra", 3, {"Mesh/Cells=5", bent}},
      {"triangles", 2, {"Mesh/Cells=8", bent, simplex}},
      {"tetrahedra", 3, {"Mesh/Cells=4", bent, simplex}},
      {"mixed", 2, {"Mesh/Shape=file", "Mesh/File=tests/data/mixed.msh", "Mesh/Refinements=2"}},
      {"unstructured", 2, {"Mesh/Shape=file", "Mesh/File=prm/meshes/square.msh"}},
      {"periodic_triangles", 2, {"Mesh/Cells=8", bent, simplex, "Mesh/Periodic=x"}},
      {"refined_lines", 1, {"Mesh/Cells=20", bent}, 3},
      {"refined_quadrilaterals", 2, {"Mesh/Cells=6", bent}, 3},
      {"refined_hexahedra", 3, {"Mesh/Cells=4", bent}, 2},
      {"refined_periodic_2d", 2, {"Mesh/Cells=6", bent, "Mesh/Periodic=x"}, 3},
      {"refined_periodic_3d", 3, {"Mesh/Cells=3", bent, "Mesh/Periodic=x, y"}, 2},
      {"refined_ring", 2,
       shell + Settings{"Mesh/Generator arguments=0,0 : 0.5 : 1 : 8 : true", "Mesh/Refinements=1"},
       3},
      {"refined_shell", 3,
       shell +
           Settings{"Mesh/Generator arguments=0,0,0 : 0.5 : 1 : 6 : true", "Mesh/Refinements=1"},
       2}};
}

class Graph : public testing::TestWithParam<MeshKind>
{
protected:
  /// Random values of u and alpha, and the boundary value 0.5.
  void make(const Settings &settings)
  {
    const MeshKind &kind = GetParam();
    const Settings velocities = {"1", "1 + y; 0.5", "1 + y; 0.5 - z; 0.25"};
    system.reset();
    problem =
        std::make_unique<Case>("",
                               kind.settings +
                                   Settings{cat("Dimension=", kind.dimension), "Boundary/Value=0.5",
                                            "Equation/Velocity=" + velocities[kind.dimension - 1],
                                            "Stabilization/Solution scale=1"} +
                                   settings,
                               kind.n_rounds);
    problem->progress.scale = 1;
    system = std::make_unique<solve::System>(problem->model->discretization, problem->parameters,
                                             problem->progress, problem->listener);
    system->u = problem->random_field(1);
    system->alpha = problem->random_field(2);
    system->old = problem->random_field(3);
    system->begin(problem->parameters.time.end, problem->parameters.is_transient() ? 0.6 : 1,
                  {0, 1});
    system->calibrate();
  }

  /// Calls body() for both schemes, without and with diffusion, steady and transient.
  template <typename Body>
  void for_all_equations(const Body &body)
  {
    for (const Settings &settings :
         {Settings{}, Settings{"Equation/Diffusion=0.01*(2 + x)", "Time/End=0.1"},
          Settings{"Stabilization/Scheme=paper", "Time/End=0.1"},
          Settings{"Stabilization/Scheme=paper", "Equation/Diffusion=0.01",
                   "Equation/Reaction=1"}}) {
      SCOPED_TRACE(join(settings));
      make(settings + Settings{"Stabilization/Detector exponent=3"});
      body();
    }
  }

  const graph::Stencils &stencils() const { return system->discretization.stencils; }
  bool is_inner(Index a) const
  {
    return stencils().boundary_of[system->mesh.vertex_of_node[a]] == no_index;
  }

  /// With ghosts.
  std::vector<double> times(const graph::SparseRows &matrix, const std::vector<double> &v) const
  {
    std::vector<double> product(v.size());
    for (Index a = 0; a < matrix.size(); ++a)
      for (const graph::MatrixEntry &entry : matrix[a])
        product[a] += entry.value * v[entry.column];
    system->mesh.halo.update(product);
    return product;
  }

  double dot(const std::vector<double> &v, const std::vector<double> &w) const
  {
    return problem->ranks.sum(
        std::inner_product(v.begin(), v.begin() + system->mesh.n_owned_nodes(), w.begin(), 0.));
  }

  std::unique_ptr<Case> problem;
  std::unique_ptr<solve::System> system;
};

TEST_P(Graph, AlphaIsOneAtExtrema)
{
  for (const Settings &settings : {Settings{}, Settings{"Stabilization/Scheme=paper"},
                                   Settings{"Stabilization/Tau=0", "Stabilization/Gamma=0"}}) {
    make(settings);
    system->evaluate();
    const std::vector<double> &u = system->u;
    int n_extrema = 0;
    for (Index a = 0; a < system->mesh.n_owned_nodes(); ++a) {
      Range around{0.5, 0.5};
      for (const Index b : stencils().nodes[system->mesh.vertex_of_node[a]])
        around.include(u[b]);
      if (u[a] == around.low || u[a] == around.high) {
        EXPECT_EQ(system->alpha[a], 1) << join(settings);
        ++n_extrema;
      }
    }
    EXPECT_GT(problem->ranks.count(n_extrema), 5U);
  }
}

TEST_P(Graph, AlphaVanishesForLinearFunctions)
{
  make({"Stabilization/Tau=0", "Stabilization/Gamma=0", "Stabilization/Detector exponent=1"});
  Point slope(0.3, -0.7, 0.5);
  for (int d = 0; d < 3; ++d)
    slope[d] *= problem->parameters.mesh.periodic[d] ? 0 : 1;
  for (Index a = 0; a < system->mesh.n_nodes(); ++a)
    system->u[a] = levee::dot(slope, system->mesh.position(a));
  system->evaluate();
  EXPECT_GE(std::ranges::min(stencils().weights), 0);
  double largest = -1;
  for (Index a = 0; a < system->mesh.n_owned_nodes(); ++a)
    largest = std::max(largest, is_inner(a) ? system->alpha[a] : -1);
  EXPECT_NEAR(problem->ranks.max(largest), 0, 1e-12);
}

TEST_P(Graph, FlowWithoutDivergenceKeepsAConstant)
{
  make({"Equation/Diffusion=0.01"});
  EXPECT_LT(system->discretization.divergence, 1e-10);
}

TEST_P(Graph, ViscosityIsSymmetric)
{
  for_all_equations([&] {
    const auto v = problem->random_field(4), w = problem->random_field(5);
    const graph::Equations &equations = system->equations;
    const auto skew_part = [&](const graph::Stabilization &stabilization,
                               const std::vector<double> &alpha) {
      graph::SparseRows matrix;
      graph::frozen_matrix({equations.op, stabilization, 1, 0, {}, {}}, alpha, system->cells,
                           matrix);
      return dot(v, times(matrix, w)) - dot(w, times(matrix, v));
    };
    EXPECT_NEAR(skew_part(equations.stabilization, system->alpha),
                skew_part({}, std::vector<double>(v.size())), 1e-11);
  });
}

TEST_P(Graph, RowsWithAlphaOneHaveNoPositiveCoupling)
{
  for_all_equations([&] {
    for (double &alpha : system->alpha)
      alpha = alpha > 0.6 ? 1 : alpha;
    graph::SparseRows matrix;
    graph::frozen_matrix(system->equations, system->alpha, system->cells, matrix);
    double largest = -infinity;
    for (Index a = 0; a < matrix.size(); ++a)
      for (const graph::MatrixEntry &entry : matrix[a].subspan(1))
        largest =
            std::max(largest, system->alpha[a] == 1 ? entry.value / matrix[a][0].value : -infinity);
    EXPECT_LE(largest, 1e-16);
  });
}

TEST_P(Graph, JacobianAgreesWithFiniteDifferences)
{
  for_all_equations([&] {
    const std::vector<double> u = system->u, v = problem->random_field(4);
    system->evaluate();
    graph::SparseRows frozen, by_alpha, alpha_by_u;
    graph::frozen_matrix(system->equations, system->alpha, system->cells, frozen);
    graph::detector_sensitivity(system->equations, system->alpha, u, by_alpha);
    graph::detector_derivative(stencils(), system->detector_settings(), u, frozen.size(),
                               alpha_by_u);
    const std::vector<double> through_alpha = times(by_alpha, times(alpha_by_u, v));
    std::vector<double> mismatch = times(frozen, v);
    for (const double step : {1e-7, -1e-7}) {
      for (std::size_t a = 0; a < u.size(); ++a)
        system->u[a] = u[a] + step * v[a];
      system->evaluate();
      for (Index a = 0; a < frozen.size(); ++a)
        mismatch[a] += through_alpha[a] / 2 - system->residual[a] / (2 * step);
    }
    EXPECT_LT(system->norm_of(mismatch), 1e-4 * system->norm_of(through_alpha));
  });
}

TEST_P(Graph, ConvergedSolutionsHaveNoLocalExtremum)
{
  make({"Boundary/Value=if(sin(9*x + 14*y + 5*z) > 0, 1, 0)", "Equation/Diffusion=1e-3",
        "Solver/Tolerance=1e-7", "Stabilization/Enforce bounds=false",
        "Stabilization/Detector exponent=10", "Solver/Newton switch=0"});
  ASSERT_TRUE(problem->run().converged);
  const std::vector<double> &u = problem->model->u();
  const graph::Operator &op = system->discretization.op();
  double worst = 0;
  for (Index cell = 0; cell < op.n_cells; ++cell)
    for (Index a = op.first_node[cell]; a < op.first_node[cell + 1]; ++a) {
      const Index vertex = system->mesh.vertex_of_node[a];
      if (!is_inner(a) && stencils().boundary[stencils().boundary_of[vertex]].cap < 1)
        continue;
      Range around;
      for (const auto &nodes : {op.columns[cell], stencils().nodes[vertex]})
        for (const Index b : nodes)
          if (b != a)
            around.include(u[b]);
      for (Index s = op.first_slot[cell]; s < op.first_slot[cell + 1]; ++s)
        around.include(op.boundary_value[s]);
      if (!is_inner(a))
        around.include(stencils().boundary[stencils().boundary_of[vertex]].value);
      worst = std::max(worst, around.excess({u[a], u[a]}));
    }
  EXPECT_LT(worst, 1e-6);
}

INSTANTIATE_TEST_SUITE_P(Meshes, Graph, testing::ValuesIn(mesh_kinds()),
                         [](const auto &kind) { return kind.param.name; });
} // namespace
} // namespace levee::test
