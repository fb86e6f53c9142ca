// The public interface, used as a deal.II programmer would.
#include <levee/node_graph.h>
#include <levee/transport.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/numerics/vector_tools_interpolate.h>

#include <gtest/gtest.h>

namespace
{
using dealii::Point;
using levee::InputError;
using levee::Transport;

/// A function of one formula, in which time enters.
class Scalar : public dealii::Function<2>
{
public:
  explicit Scalar(std::function<double(double, double, double)> formula)
      : formula_(std::move(formula))
  {
  }
  double value(const Point<2> &p, unsigned int = 0) const override
  {
    return formula_(p[0], p[1], get_time());
  }

private:
  std::function<double(double, double, double)> formula_;
};

/// The L1 distance, by deal.II's own means.
double distance(Transport<2> &transport, const Scalar &exact)
{
  const auto &solution = transport.solution();
  const auto &dof_handler = transport.dof_handler();
  double sum = 0;
  for (const auto &cell : dof_handler.active_cell_iterators())
    if (cell->is_locally_owned()) {
      dealii::FEValues<2> values(
          cell->get_fe(), cell->reference_cell().get_gauss_type_quadrature<2>(3),
          dealii::update_values | dealii::update_quadrature_points | dealii::update_JxW_values);
      values.reinit(cell);
      std::vector<double> u(values.n_quadrature_points);
      values.get_function_values(solution, u);
      for (const unsigned int q : values.quadrature_point_indices())
        sum += std::abs(u[q] - exact.value(values.quadrature_point(q))) * values.JxW(q);
    }
  return dealii::Utilities::MPI::sum(sum, dof_handler.get_communicator());
}

class Library : public testing::Test
{
protected:
  Library()
  {
    dealii::GridGenerator::hyper_cube(square, 0, 1, true);
    square.refine_global(3);
    for (const auto &cell : square.active_cell_iterators())
      if (cell->is_locally_owned() && cell->center()[0] < 0.4)
        cell->set_refine_flag();
    square.execute_coarsening_and_refinement();
  }

  dealii::parallel::distributed::Triangulation<2> square{MPI_COMM_WORLD};
};

TEST_F(Library, HigherDegreesCarryAParabolaExactly)
{
  EXPECT_EQ(Transport<2>(square, {"Time/End=1"}).dof_handler().get_fe().degree, 1U);
  for (const unsigned int degree : {2, 3}) {
    Scalar exact([](double x, double y, double t) { return std::pow(2 + x + y - 1.5 * t, 2); });
    dealii::Functions::ConstantFunction<2> velocity(std::vector{1., 0.5});
    Transport<2> transport(square, {"Degree=" + std::to_string(degree), "Time/End=1"});
    transport.set_velocity(velocity);
    transport.set_initial_value(exact);
    for (int step = 0; step < 2; ++step) {
      for (const unsigned int side : {0, 1, 2, 3})
        transport.set_boundary_value(side, exact);
      transport.advance(0.05);
    }
    exact.set_time(0.1);
    EXPECT_EQ(transport.dof_handler().get_fe().degree, degree);
    EXPECT_LT(distance(transport, exact), 1e-5) << degree;
  }
}

TEST_F(Library, SolvesWithFunctionsAndStaysSilent)
{
  Scalar exact([](double x, double y, double) { return 1 + x + 2 * y; });
  Scalar source([](double x, double y, double) { return 5 + 3 * (1 + x + 2 * y); });
  dealii::Functions::ConstantFunction<2> velocity(std::vector{1., 2.}), reaction(3),
      diffusion(std::vector{0.2, 0.1, 0.1, 0.3});
  testing::internal::CaptureStdout();
  Transport<2> transport(square, {"Solver/Tolerance=1e-10"});
  transport.set_velocity(velocity);
  transport.set_diffusion(diffusion);
  transport.set_reaction(reaction);
  transport.set_source(source);
  for (const unsigned int side : {0, 1, 2, 3})
    transport.set_boundary_value(side, exact);
  levee::Statistics statistics = transport.solve();
  EXPECT_EQ(testing::internal::GetCapturedStdout(), "");
  EXPECT_TRUE(statistics.converged);
  EXPECT_LT(distance(transport, exact), 1e-4);
  EXPECT_NEAR(statistics.boundary_flux["1"], 3 - 0.4, 1e-3);
}

TEST_F(Library, AFiniteElementVelocityMayChangeAtEveryStep)
{
  const dealii::FESystem<2> element(dealii::FE_Q<2>(1), 2);
  dealii::DoFHandler<2> dofs(square);
  dofs.distribute_dofs(element);
  Transport<2>::Vector velocity(dofs.locally_owned_dofs(),
                                dealii::DoFTools::extract_locally_relevant_dofs(dofs),
                                MPI_COMM_WORLD);
  // The speed is 2 t.
  Scalar exact([](double x, double y, double t) { return x + y - t * t; });
  Transport<2> transport(square,
                         {"Time/End=0.5", "Stabilization/Scheme=none", "Boundary 0/Type=neumann"});
  transport.set_initial_value(exact);
  for (int step = 0; step < 10; ++step) {
    velocity.zero_out_ghost_values();
    dealii::VectorTools::interpolate(
        dofs, dealii::Functions::ConstantFunction<2>(std::vector{0.1 * (step + 0.5), 0.}),
        velocity);
    velocity.update_ghost_values();
    transport.set_velocity(dofs, velocity);
    EXPECT_LT(transport.advance(0.05).mass_balance, 1e-12);
  }
  exact.set_time(0.5);
  EXPECT_LT(distance(transport, exact), 1e-12);
}

TEST_F(Library, TakesSerialSimplicesAndLines)
{
  Scalar exact([](double x, double y, double) { return x - y; });
  dealii::Triangulation<2> triangles;
  dealii::GridGenerator::subdivided_hyper_cube_with_simplices(triangles, 6);
  Transport<2> plane(triangles, {"Equation/Velocity=1; 1", "Stabilization/Scheme=none"});
  plane.set_boundary_value(0, exact);
  plane.solve();
  EXPECT_LT(distance(plane, exact), 1e-13);

  dealii::Triangulation<1> line;
  dealii::GridGenerator::subdivided_hyper_cube(line, 50);
  Transport<1> column(line, {"Equation/Velocity=1", "Boundary 0/Value=1", "Time/End=0.3"});
  levee::Statistics statistics;
  while (statistics.time < 0.3)
    statistics = column.advance();
  EXPECT_NEAR(statistics.mass, 0.3, 1e-9);
}

TEST_F(Library, AFiniteElementVelocityIsBalanced)
{
  // A vortex, interpolated: it has a divergence, and crosses the walls a little.
  const dealii::FESystem<2> element(dealii::FE_Q<2>(1), 2);
  dealii::DoFHandler<2> dofs(square);
  dofs.distribute_dofs(element);
  Transport<2>::Vector velocity(dofs.locally_owned_dofs(),
                                dealii::DoFTools::extract_locally_relevant_dofs(dofs),
                                MPI_COMM_WORLD);
  const dealii::FunctionFromFunctionObjects<2> vortex(
      {[](const Point<2> &p) { return std::sin(M_PI * p[0]) * std::cos(M_PI * p[1]) + 0.01; },
       [](const Point<2> &p) { return -std::cos(M_PI * p[0]) * std::sin(M_PI * p[1]); }});
  dealii::VectorTools::interpolate(dofs, vortex, velocity);
  velocity.update_ghost_values();
  Scalar half([](double x, double, double) { return x < 0.5 ? 2 : 1; });
  for (const std::string assembly : {"batched", "meshworker"}) {
    Transport<2> transport(square,
                           {"Time/End=1", "Boundary/Type=wall", "Solver/Assembly=" + assembly});
    transport.set_initial_value(half);
    transport.set_velocity(dofs, velocity);
    levee::Statistics s;
    for (int step = 0; step < 5; ++step)
      s = transport.advance(0.03);
    EXPECT_GT(s.velocity_correction, 0.005);
    EXPECT_LT(s.velocity_correction, 0.05);
    EXPECT_EQ(s.upper_bound, 2);
    EXPECT_LT(s.max, 2 + 1e-12);
    EXPECT_GT(s.min, 1 - 1e-12);
    EXPECT_NEAR(s.mass, 1.5, 1e-12);
  }
}

TEST_F(Library, ASecondSolveWithASourceIsAsSharpAsTheFirst)
{
  Scalar source([](double, double y, double) { return y > 0.5 ? 1 : 0; });
  Scalar larger([](double, double y, double) { return y > 0.5 ? 1e6 : 0; });
  Transport<2> transport(square, {"Equation/Velocity=1; 0.3", "Solver/Tolerance=1e-8"});
  transport.set_source(source);
  const levee::Statistics first = transport.solve();
  transport.set_source(larger);
  const levee::Statistics second = transport.solve();
  EXPECT_GT(second.iterations, 1);
  EXPECT_NEAR(second.mass / first.mass, 1e6, 10);
}

TEST_F(Library, AStepThatFailsCanBeTriedAgain)
{
  Scalar hill([](double x, double y, double) { return x * (1 - y); });
  Scalar bad_later([](double, double, double t) { return t > 0.3 && t < 0.6 ? std::nan("") : t; });
  const auto run = [&](double failing_step, const std::string &setting) {
    Transport<2> transport(square, {"Time/End=1", "Equation/Velocity=exp(-t); 0", setting});
    transport.set_initial_value(hill);
    transport.set_boundary_value(0, bad_later);
    transport.advance(0.05);
    if (failing_step > 0) {
      EXPECT_THROW(transport.advance(failing_step), levee::Error);
    }
    const levee::Statistics s = transport.advance(0.05);
    return std::tuple(s.time, s.steps, s.mass, s.mass_balance, transport.solution().l2_norm());
  };
  EXPECT_EQ(run(0.4, "Time/Theta=0.5"), run(0, "Time/Theta=0.5"));
  // This one fails only in the solve, when the solution overflows.
  const std::string overflow = "Equation/Source=if(t > 10, 1e308, 0)";
  EXPECT_EQ(run(1e9, overflow), run(0, overflow));
}

TEST_F(Library, StepsLandOnATimeAndKeepTheTotals)
{
  Scalar drying([](double, double, double t) { return 1 - t / 4; });
  Scalar surge([](double, double, double t) { return t > 0.3 && t < 0.35 ? 2 : 0; });
  Transport<2> transport(square, {"Time/End=1", "Equation/Velocity=0.1; 0",
                                  "Source leak/Point=0.3, 0.3", "Source leak/Rate=t"});
  transport.set_capacity(drying, levee::Varies::in_space_and_time);
  transport.set_source(surge);
  levee::Statistics s;
  while (s.time < 0.5)
    s = transport.advance_toward(0.5);
  EXPECT_EQ(s.time, 0.5);
  EXPECT_NEAR(s.source_total["leak"], -0.125, 1e-12);
  double outflow = 0;
  for (const auto &[name, total] : s.boundary_total)
    outflow += total;
  EXPECT_NEAR(s.mass + outflow, 0.225, 1e-6);
}

TEST_F(Library, SolvesInThreeDimensions)
{
  dealii::parallel::distributed::Triangulation<3> cube(MPI_COMM_WORLD);
  dealii::GridGenerator::hyper_cube(cube, 0, 1, true);
  cube.refine_global(2);
  dealii::ScalarFunctionFromFunctionObject<3> exact(
      [](const Point<3> &p) { return p[0] - 2 * p[1] + p[2]; });
  dealii::Functions::ConstantFunction<3> velocity(std::vector{1., 1., 1.});
  Transport<3> transport(cube, {"Equation/Diffusion=0.01"});
  transport.set_velocity(velocity);
  for (const unsigned int side : {0, 1, 2, 3, 4, 5})
    transport.set_boundary_value(side, exact);
  // Through x = 1, the flow carries the mean value 1/2, and diffusion brings 0.01 back.
  EXPECT_NEAR(transport.solve().boundary_flux["1"], 0.49, 1e-10);
  const auto &solution = transport.solution();
  for (const auto &cell : transport.dof_handler().active_cell_iterators())
    for (unsigned int i = 0; cell->is_locally_owned() && i < 8; ++i)
      EXPECT_NEAR(solution[cell->dof_index(i)], exact.value(cell->vertex(i)), 1e-12);
}

TEST_F(Library, AFunctionThatThrowsOnOneRankStopsAll)
{
  Transport<2> transport(square, {"Equation/Diffusion=1"});
  Scalar partial([](double x, double y, double) {
    return x + y > 1.9 ? throw std::out_of_range("no data here") : 0.;
  });
  transport.set_source(partial);
  try {
    transport.solve();
    ADD_FAILURE();
  } catch (const std::exception &error) {
    EXPECT_NE(std::string(error.what()).find("no data here"), std::string::npos);
  }
}

TEST_F(Library, LeavesTheMessagesOfItsUserAlone)
{
  Transport<2> transport(square,
                         {"Equation/Velocity=1; 1", "Equation/Initial value=x", "Time/End=1"});
  double received = 0, sent = 42;
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Irecv(&received, 1, MPI_DOUBLE, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
  transport.advance(0.01);
  MPI_Send(&sent, 1, MPI_DOUBLE,
           static_cast<int>(dealii::Utilities::MPI::this_mpi_process(MPI_COMM_WORLD)), 0,
           MPI_COMM_WORLD);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  // Or a slow rank would catch the next test's first message.
  MPI_Barrier(MPI_COMM_WORLD);
  EXPECT_EQ(received, sent);
}

TEST_F(Library, CarriesSpeciesByName)
{
  Transport<2> transport(square, {"Species A/Capacity=1", "Species B/Capacity=2",
                                  "Reaction r/Equation=A -> B", "Reaction r/Rate=A",
                                  "Boundary/Type=wall", "Time/End=1"});
  Scalar ramp([](double x, double, double) { return x; });
  transport.set_initial_value("A", ramp);
  EXPECT_THROW(transport.set_source("C", ramp), InputError);
  const levee::Statistics statistics = transport.advance(1);
  ASSERT_EQ(statistics.species.size(), 2U);
  EXPECT_NEAR(statistics.species[1].mass, 0.5 * (1 - std::exp(-1)), 1e-4);
  EXPECT_NEAR(transport.solution("B").linfty_norm(), 0.5 * (1 - std::exp(-1)), 1e-4);
  EXPECT_NEAR(transport.solution().linfty_norm(), std::exp(-1), 1e-4);
}

TEST_F(Library, ThrowsOnAllRanksAndCanGoOn)
{
  EXPECT_THROW(Transport<2>(square, {"Equation/Velocty=1"}), InputError);
  EXPECT_THROW(Transport<2>(square, {"Mesh/Cells=4"}), InputError);
  Transport<2> transport(square, {"Equation/Diffusion=1", "Stabilization/Scheme=global bounds"});
  Scalar bad_in_a_corner([](double x, double y, double) { return x + y > 1.9 ? std::nan("") : 0; });
  Scalar good([](double, double, double) { return 1; });
  EXPECT_THROW(transport.set_velocity(good), InputError);
  EXPECT_THROW(transport.set_boundary_value(17, good), InputError);
  EXPECT_THROW(transport.advance(0.1), InputError);
  transport.set_source(bad_in_a_corner);
  EXPECT_THROW(transport.solve(), InputError);
  transport.set_source(good);
  EXPECT_NEAR(transport.solve().max, 0.07367, 5e-3);
  square.refine_global();
  EXPECT_THROW(transport.solve(), InputError);
}
} // namespace

TEST_F(Library, TheNodeGraphFindsARidgeAndSparesItsFlanks)
{
  dealii::parallel::distributed::Triangulation<2> triangulation(MPI_COMM_WORLD);
  dealii::GridGenerator::hyper_cube(triangulation, -1, 1);
  triangulation.refine_global(4);
  dealii::DoFHandler<2> dof_handler(triangulation);
  dof_handler.distribute_dofs(dealii::FE_DGQ<2>(2));
  EXPECT_THROW(levee::NodeGraph<2>{dof_handler}, InputError);
  dof_handler.distribute_dofs(dealii::FE_DGQ<2>(1));
  dealii::IndexSet relevant;
  dealii::DoFTools::extract_locally_relevant_dofs(dof_handler, relevant);
  levee::NodeGraph<2>::Vector u(dof_handler.locally_owned_dofs(), relevant, MPI_COMM_WORLD), alpha;
  dealii::VectorTools::interpolate(
      dof_handler, Scalar([](double x, double, double) { return 1 - std::abs(x); }), u);
  levee::NodeGraph<2>(dof_handler).detect(u, 1, alpha);
  for (const auto &cell : dof_handler.active_cell_iterators())
    for (unsigned int i = 0; i < 4 && !cell->is_artificial() && !cell->at_boundary(); ++i)
      EXPECT_NEAR(alpha[cell->dof_index(i)], std::abs(cell->vertex(i)[0]) < 1e-9 ? 1 : 0, 1e-6);
  EXPECT_DOUBLE_EQ(levee::graph_viscosity(1, 0.3, 2, -1), 2);
  EXPECT_DOUBLE_EQ(levee::graph_viscosity(0.2, 0.7, 2, 3), levee::graph_viscosity(0.7, 0.2, 3, 2));
}
