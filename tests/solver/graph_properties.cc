// What the proofs need of the detector and the viscosity, on every kind of mesh.
#include "case.h"

#include <levee/viscosity/graph/residual.h>
#include <levee/viscosity/graph/smoothness.h>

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
  void make(const Settings &settings, const std::function<Point(const Point &)> &move = {})
  {
    const MeshKind &kind = GetParam();
    const Settings velocities = {"1", "1 + y; 0.5", "1 + y; 0.5 - z; 0.25"};
    detection.reset();
    problem =
        std::make_unique<Case>("",
                               kind.settings +
                                   Settings{cat("Dimension=", kind.dimension), "Boundary/Value=0.5",
                                            "Equation/Velocity=" + velocities[kind.dimension - 1],
                                            "Stabilization/Solution scale=1"} +
                                   settings,
                               kind.n_rounds, MPI_COMM_WORLD, move);
    detection.emplace(space(), problem->parameters.stabilization);
    detection->update_caps(0);
    cells = all_indices(mesh().n_owned);
    u = problem->random_field(1);
    alpha = problem->random_field(2);
    old = problem->random_field(3);
    equations = space().equations();
    if (problem->parameters.is_transient()) {
      equations.theta = 0.6;
      equations.inverse_step = 1 / problem->parameters.time.end;
      equations.old = old;
    }
  }

  /// Calls body() for both schemes and principles, without and with diffusion, steady and
  /// transient.
  template <typename Body>
  void for_all_equations(const Body &body, const std::string &exponent = "3")
  {
    const Settings diffusing = {"Equation/Diffusion=0.01*(2 + x)", "Time/End=0.1",
                                "Solver/Method=hybrid"};
    for (const Settings &settings : {Settings{}, diffusing, diffusing + strict,
                                     Settings{"Stabilization/Scheme=paper", "Time/End=0.1"},
                                     Settings{"Stabilization/Scheme=paper",
                                              "Equation/Diffusion=0.01", "Equation/Reaction=1"}}) {
      SCOPED_TRACE(join(settings));
      make(settings + Settings{"Stabilization/Detector exponent=" + exponent});
      body();
    }
  }

  const dg::SpeciesOperator &space() const { return problem->space(); }
  const mesh::LocalMesh &mesh() const { return problem->mesh; }
  const graph::Stencils &stencils() const { return space().geometry.stencils; }
  bool is_inner(Index a) const { return space().geometry.boundary_vertex(a) == no_index; }
  graph::Detector detector() const
  {
    return detection->detector(1, space().boundary_values().at_end());
  }
  void detect() { detection->detect(detector(), u, alpha); }

  /// Two crests, a slope at the boundary, and a little noise.
  void make_u_smooth()
  {
    for (Index a = 0; a < u.size(); ++a)
      u[a] = 0.02 * u[a] + std::sin(6.283185307179586 * mesh().position(a)[0] + 0.3) +
             mesh().position(a)[2];
    mesh().halo.update(u);
  }

  /// With ghosts.
  std::vector<double> times(const graph::SparseRows &matrix, const std::vector<double> &v) const
  {
    std::vector<double> product(v.size());
    for (Index a = 0; a < matrix.size(); ++a)
      for (const MatrixEntry &entry : matrix[a])
        product[a] += entry.value * v[entry.column];
    mesh().halo.update(product);
    return product;
  }

  double dot(const std::vector<double> &v, const std::vector<double> &w) const
  {
    return problem->ranks.sum(
        std::inner_product(v.begin(), v.begin() + mesh().n_owned_nodes(), w.begin(), 0.));
  }

  std::unique_ptr<Case> problem;
  std::optional<viscosity::Detection> detection;
  graph::Equations equations;
  std::vector<Index> cells;
  std::vector<double> u, alpha, old;
};

TEST_P(Graph, AlphaIsOneAtExtrema)
{
  for (const Settings &settings :
       {strict, Settings{"Stabilization/Scheme=paper"},
        strict + Settings{"Stabilization/Tau=0", "Stabilization/Gamma=0"}}) {
    make(settings);
    detect();
    int n_extrema = 0;
    for (Index a = 0; a < mesh().n_owned_nodes(); ++a) {
      Range around{0.5, 0.5};
      for (const Index b : stencils().nodes[mesh().vertex_of_node[a]])
        around.include(u[b]);
      if (u[a] == around.low || u[a] == around.high) {
        EXPECT_EQ(alpha[a], 1) << join(settings);
        ++n_extrema;
      }
    }
    EXPECT_GT(problem->ranks.count(n_extrema), 5U);
  }
}

TEST_P(Graph, AlphaVanishesForLinearFunctions)
{
  for (const Settings &principle : {strict, Settings{}}) {
    make(principle + Settings{"Stabilization/Tau=0", "Stabilization/Gamma=0", "Boundary/Type=wall",
                              "Equation/Reaction=1", "Stabilization/Detector exponent=1"});
    Point slope(0.3, -0.7, 0.5);
    for (int d = 0; d < 3; ++d)
      slope[d] *= problem->parameters.mesh.periodic[d] ? 0 : 1;
    for (Index a = 0; a < mesh().n_nodes(); ++a)
      u[a] = levee::dot(slope, mesh().position(a));
    detect();
    EXPECT_GE(std::ranges::min(stencils().weights), 0);
    double largest = -1;
    for (Index a = 0; a < mesh().n_owned_nodes(); ++a)
      largest = std::max(largest, is_inner(a) || principle.empty() ? alpha[a] : -1);
    EXPECT_NEAR(problem->ranks.max(largest), 0, 1e-12);
  }
}

TEST_P(Graph, NoAffineMapChangesAlpha)
{
  const auto signature = [&](const std::function<Point(const Point &)> &move) {
    make({"Equation/Velocity=0", "Time/End=1", "Stabilization/Detector exponent=3"}, move);
    detect();
    return dot(alpha, problem->random_field(4));
  };
  const double plain = signature({});
  EXPECT_GT(plain, 1);
  EXPECT_NEAR(signature([](const Point &p) {
                const Point thin(500 * p[0] + 100 * p[1], 0.5 * p[1], 7 * p[2] + p[0]);
                return Point(0.8 * thin[0] - 0.6 * thin[1], 0.6 * thin[0] + 0.8 * thin[1], thin[2]);
              }),
              plain, 1e-7 * plain);
}

TEST_P(Graph, RowsSumToZeroInAFlowWithoutDivergence)
{
  // The kernels work in differences, and so never see these sums. Mass is kept only if they vanish.
  make({"Equation/Diffusion=0.01"});
  const graph::Operator &op = space().op();
  EXPECT_FALSE(op.has_sink);
  for (const Index cell : cells)
    for (Index i = 0; i < op.cell_size(cell); ++i) {
      double sum = 0;
      for (Index j = op.columns.first[cell]; j < op.columns.first[cell + 1]; ++j)
        sum += op.k[op.at(j) + i];
      for (Index s = op.first_boundary_node[cell]; s < op.first_boundary_node[cell + 1]; ++s)
        sum -= op.b[op.at(s) + i];
      ASSERT_NEAR(sum, 0, 1e-12);
    }
}

TEST_P(Graph, TheFittedPenaltyKeepsDiffusionDefinite)
{
  // Conjugate gradients meet a direction of negative energy, if there is one.
  const auto is_definite = [&](const std::string &diffusion, const std::string &penalty) {
    make({"Equation/Velocity=0", "Equation/Diffusion=" + diffusion,
          "Stabilization/Penalty=" + penalty});
    graph::SparseRows matrix;
    graph::frozen_matrix(equations, std::vector<double>(u.size()), cells, matrix);
    std::vector<double> residual = u, direction = u;
    double square = dot(u, u);
    for (int i = 0; i < 150 && square > 1e-16; ++i) {
      const std::vector<double> image = times(matrix, direction);
      const double energy = dot(direction, image);
      if (energy <= 0)
        return false;
      for (std::size_t a = 0; a < u.size(); ++a)
        residual[a] -= square / energy * image[a];
      const double before = std::exchange(square, dot(residual, residual));
      for (std::size_t a = 0; a < u.size(); ++a)
        direction[a] = residual[a] + square / before * direction[a];
    }
    return true;
  };
  const Settings oblique = {"exp(8*x)", "1; 0.99; 0.99; 1",
                            "1; 0.99; 0.99; 0.99; 1; 0.99; 0.99; 0.99; 1"};
  EXPECT_FALSE(is_definite("1", "0.5"));
  for (const std::string &diffusion :
       Settings{"1", "if(sin(17*x + 11*y) > 0, 1, 0.01)", oblique[GetParam().dimension - 1]})
    EXPECT_TRUE(is_definite(diffusion, "auto")) << diffusion;
}

TEST_P(Graph, ViscosityIsSymmetric)
{
  for_all_equations([&] {
    const auto v = problem->random_field(4), w = problem->random_field(5);
    for (double &value : alpha)
      value *= equations.stabilization.full_alpha();
    const auto skew_part = [&](const graph::Stabilization &stabilization,
                               const std::vector<double> &values) {
      graph::Equations steady = space().equations();
      steady.stabilization = stabilization;
      graph::SparseRows matrix;
      graph::frozen_matrix(steady, values, cells, matrix);
      return dot(v, times(matrix, w)) - dot(w, times(matrix, v));
    };
    EXPECT_NEAR(skew_part(equations.stabilization, alpha),
                skew_part({}, std::vector<double>(v.size())), 1e-11);
  });
}

TEST_P(Graph, RowsWithFullAlphaHaveNoPositiveCoupling)
{
  for_all_equations([&] {
    const double full = equations.stabilization.full_alpha();
    for (double &value : alpha)
      value = value > 0.6 ? full : value * full;
    graph::SparseRows matrix;
    graph::frozen_matrix(equations, alpha, cells, matrix);
    double largest = -infinity;
    for (Index a = 0; a < matrix.size(); ++a)
      for (const MatrixEntry &entry : matrix[a].subspan(1))
        largest =
            std::max(largest, alpha[a] == full ? entry.value / matrix[a][0].value : -infinity);
    EXPECT_LE(largest, 1e-16);
  });
}

TEST_P(Graph, JacobianAgreesWithFiniteDifferences)
{
  const auto check = [&] {
    const std::vector<double> start = u, v = problem->random_field(4);
    detect();
    std::vector<double> residual(u.size());
    const auto derivative = detection->derivative(detector(), u, std::vector(u.size(), true));
    graph::SparseRows frozen, by_alpha;
    graph::frozen_matrix(equations, alpha, cells, frozen);
    graph::detector_sensitivity(equations, alpha, u, cells, by_alpha);
    std::vector<double> change = times(derivative.by_u, v);
    const auto through_curvature =
        times(derivative.by_curvature, times(derivative.curvature_by_u, v));
    std::ranges::transform(change, through_curvature, change.begin(), std::plus<>());
    const std::vector<double> through_alpha = times(by_alpha, change);
    std::vector<double> mismatch = times(frozen, v);
    for (const double step : {1e-7, -1e-7}) {
      for (std::size_t a = 0; a < u.size(); ++a)
        u[a] = start[a] + step * v[a];
      detect();
      graph::evaluate_residual(equations, alpha, u, cells, residual);
      for (Index a = 0; a < frozen.size(); ++a)
        mismatch[a] += through_alpha[a] / 2 - residual[a] / (2 * step);
    }
    EXPECT_LT(std::sqrt(dot(mismatch, mismatch)),
              1e-4 * std::sqrt(dot(through_alpha, through_alpha)) + 1e-7);
  };
  for (const std::string exponent : {"3", "auto"}) {
    for_all_equations(check, exponent);
    make({"Stabilization/Detector exponent=" + exponent});
    make_u_smooth();
    check();
  }
}

TEST_P(Graph, ConvergedSolutionsHaveNoLocalExtremum)
{
  make(strict + Settings{"Boundary/Value=if(sin(9*x + 14*y + 5*z) > 0, 1, 0)",
                         "Equation/Diffusion=1e-3", "Solver/Tolerance=1e-7",
                         "Stabilization/Enforce bounds=false", "Stabilization/Detector exponent=10",
                         "Solver/Newton switch=0"});
  ASSERT_TRUE(problem->run().converged);
  u = problem->u();
  const graph::Operator &op = space().op();
  double worst = 0;
  for (Index cell = 0; cell < op.n_cells; ++cell)
    for (Index a = op.first_node[cell]; a < op.first_node[cell + 1]; ++a) {
      const Index vertex = mesh().vertex_of_node[a];
      if (detector().cap(vertex) < 1)
        continue;
      Range around;
      for (const auto &nodes : {op.columns[cell], stencils().nodes[vertex]})
        for (const Index b : nodes)
          if (b != a)
            around.include(u[b]);
      for (Index s = op.first_boundary_node[cell]; s < op.first_boundary_node[cell + 1]; ++s)
        around.include(equations.boundary_values[s]);
      if (!is_inner(a))
        around.include(detector().boundary_values[stencils().boundary_of[vertex]]);
      worst = std::max(worst, around.excess({u[a], u[a]}));
    }
  EXPECT_LT(worst, 1e-6);
}

/// The entries of an operator and of its sums, by name, row and column.
using Entries = std::map<std::tuple<std::string, Index, Index>, double>;

Entries list_entries(const dg::SpeciesOperator &space)
{
  const graph::Operator &op = space.op();
  Entries entries;
  for (Index cell = 0; cell < op.n_cells; ++cell)
    for (Index i = 0, a = op.first_node[cell]; i < op.cell_size(cell); ++i, ++a) {
      for (Index j = op.columns.first[cell]; j < op.columns.first[cell + 1]; ++j) {
        entries[{"K", a, op.columns.items[j]}] += op.k[op.at(j) + i];
        if (space.has_diffusion())
          entries[{"transposed K", a, op.columns.items[j]}] += op.k_transposed[op.at(j) + i];
      }
      for (Index b = op.first_node[cell]; b < op.first_node[cell + 1]; ++b) {
        entries[{"M", a, b}] = op.mass[op.at(b) + i];
        entries[{"convective K", a, b}] = space.has_diffusion() ? op.k_convective[op.at(b) + i] : 0;
      }
      for (Index s = op.first_boundary_node[cell]; s < op.first_boundary_node[cell + 1]; ++s)
        entries[{"B", a, s}] = op.b[op.at(s) + i];
      entries[{"sink", a, 0}] = op.sink[a];
      entries[{"lumped M", a, 0}] = op.lumped_mass[a];
      entries[{"reaction", a, 0}] =
          space.integrals().reaction.empty() ? 0 : space.integrals().reaction[a];
    }
  for (Index f = 0; f < space.mesh.boundary_faces.size(); ++f)
    for (Index i = 0; i < op.stride && space.mesh.boundary_faces[f].side.cell < op.n_cells; ++i)
      entries[{"flux", f, i}] = space.integrals().flux_weights[op.at(f) + i];
  return entries;
}

TEST_P(Graph, TheBatchedAssemblyIsTheWeakForm)
{
  const int dimension = GetParam().dimension;
  const Settings velocities = {"sin(5*x) - 0.2", "sin(3*y) - 0.4; cos(4*x) + y",
                               "y - 0.4; cos(4*z); x*z - 0.2"};
  const Settings tensors = {"1 + x^2", "2 + x; 0.5*y; 0.5*y; 1",
                            "2; x/2; 0.1; x/2; 1; 0; 0.1; 0; 2 + z"};
  const Settings all = {"Time/End=1", "Equation/Velocity=" + velocities[dimension - 1],
                        "Equation/Capacity=2 + x*y", "Boundary/Coefficient=3 + x"};
  const Settings materials = {"Equation/Diffusion=" + tensors[dimension - 1],
                              "Equation/Reaction=x + t"};
  std::vector<Settings> cases = {
      {},
      {"Equation/Form=advective", "Equation/Diffusion=if(x > 0.51, 1e3, 0)"},
      {"Equation/Balance velocity=true"}};
  for (const input::BoundaryType &type : input::boundary_types)
    cases.push_back(materials + Settings{cat("Boundary/Type=", type.name)});
  for (const Settings &settings : cases) {
    SCOPED_TRACE(join(settings));
    make(all + settings + Settings{"Solver/Assembly=batched"});
    Entries differences = list_entries(space());
    double largest = 0;
    for (const auto &entry : differences)
      largest = std::max(largest, std::abs(entry.second));
    make(all + settings + Settings{"Solver/Assembly=meshworker"});
    for (const auto &[place, value] : list_entries(space()))
      differences[place] -= value;
    const auto worst = std::ranges::max_element(differences, {},
                                                [](auto &entry) { return std::abs(entry.second); });
    EXPECT_LT(std::abs(worst->second), 1e-11 * largest) << std::get<0>(worst->first);
  }
}

INSTANTIATE_TEST_SUITE_P(Meshes, Graph, testing::ValuesIn(mesh_kinds()),
                         [](const auto &kind) { return kind.param.name; });
} // namespace
} // namespace levee::test
