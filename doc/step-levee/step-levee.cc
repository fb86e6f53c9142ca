// Water seeps through uneven ground and carries a pulse of solute. This program computes the flow,
// builds a small transport solver from levee's parts, and then lets levee do the same.
// README.md has the introduction and the results.

#include <levee/node_graph.h>
#include <levee/transport.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/meshworker/mesh_loop.h>
#include <deal.II/numerics/data_out.h>

#include <fstream>
#include <iostream>

namespace
{
using namespace dealii;

// The boundary ids of a colorized rectangle.
constexpr types::boundary_id inlet = 0, bottom = 2, top = 3;

// Until this time, the water that enters holds solute at the concentration 1.
constexpr double pulse_length = 0.35, end_time = 0.9;

// Lenses of clay and of gravel: the permeability varies by a factor of 50.
double permeability(const Point<2> &p)
{
  return std::exp(2 * std::sin(7 * p[0]) * std::sin(9 * p[1] + 2 * p[0]));
}

// ## The flow
//
// Darcy's law is  v / k + grad p = 0  with  div v = 0. A solute keeps its bounds only in a velocity
// without divergence. The gradient of a continuous pressure has some at every face, so we solve for
// v itself, with Raviart-Thomas elements: their divergence vanishes at every point.
struct DarcyFlow {
  explicit DarcyFlow(const Triangulation<2> &triangulation) : dof_handler(triangulation)
  {
    dof_handler.distribute_dofs(element);

    // No water crosses the top or the bottom. The unknown of a face is the flux through it.
    AffineConstraints<double> walls;
    DoFTools::make_zero_boundary_constraints(dof_handler, bottom, walls);
    DoFTools::make_zero_boundary_constraints(dof_handler, top, walls);
    walls.close();

    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, couplings, walls);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);
    solution.reinit(dof_handler.n_dofs());
    assemble(walls, matrix, solution);

    // The solver overwrites the right-hand side with the solution.
    SparseDirectUMFPACK().solve(matrix, solution);
    walls.distribute(solution);
  }

  void assemble(const AffineConstraints<double> &walls, SparseMatrix<double> &matrix,
                Vector<double> &right_side) const
  {
    const UpdateFlags common = update_values | update_JxW_values;
    FEValues<2> inside(element, QGauss<2>(2), common | update_gradients | update_quadrature_points);
    FEFaceValues<2> on_face(element, QGauss<1>(2), common | update_normal_vectors);
    const FEValuesExtractors::Vector v(0);
    const FEValuesExtractors::Scalar p(2);
    std::vector<types::global_dof_index> dofs(element.n_dofs_per_cell());

    for (const auto &cell : dof_handler.active_cell_iterators()) {
      FullMatrix<double> cell_matrix(dofs.size());
      Vector<double> cell_side(dofs.size());
      inside.reinit(cell);
      for (const unsigned int q : inside.quadrature_point_indices()) {
        const double resistance = 1 / permeability(inside.quadrature_point(q));
        for (const unsigned int i : inside.dof_indices())
          for (const unsigned int j : inside.dof_indices())
            cell_matrix(i, j) +=
                (resistance * inside[v].value(i, q) * inside[v].value(j, q) // friction
                 - inside[v].divergence(i, q) * inside[p].value(j, q)       // pressure
                 - inside[p].value(i, q) * inside[v].divergence(j, q))      // continuity
                * inside.JxW(q);
      }
      // The pressure is 2 at the inlet, and 0 at the outlet.
      for (const auto &face : cell->face_iterators())
        if (face->boundary_id() == inlet) {
          on_face.reinit(cell, face);
          for (const unsigned int q : on_face.quadrature_point_indices())
            for (const unsigned int i : on_face.dof_indices())
              cell_side(i) -=
                  2 * on_face[v].value(i, q) * on_face.normal_vector(q) * on_face.JxW(q);
        }
      cell->get_dof_indices(dofs);
      walls.distribute_local_to_global(cell_matrix, cell_side, dofs, matrix, right_side);
    }
  }

  const FESystem<2> element{FE_RaviartThomas<2>(0), 1, FE_DGQ<2>(0), 1};
  DoFHandler<2> dof_handler;
  Vector<double> solution;
};

// ## The matrix
//
// K holds the convection. Row i is the test function w, and column j the trial function u:
//
//   (v . grad u, w)  in the cells,  and  <|v . n| (u - u_upwind), w>  on faces where water enters.
//
// MeshWorker visits the cells and faces, and hands what the workers find to a copier.
using Cell = DoFHandler<2>::active_cell_iterator;
using Field = levee::NodeGraph<2>::Vector;

// Each thread has a copy of this. It evaluates the solute's functions, and the flow.
struct Scratch {
  Scratch(const FiniteElement<2> &solute, const FiniteElement<2> &water)
      : inside(solute, QGauss<2>(2), update_values | update_gradients | update_JxW_values),
        water_inside(water, QGauss<2>(2), update_values),
        here(solute, QGauss<1>(2), update_values | update_normal_vectors | update_JxW_values),
        there(solute, QGauss<1>(2), update_values), water_here(water, QGauss<1>(2), update_values)
  {
  }
  Scratch(const Scratch &other) : Scratch(other.inside.get_fe(), other.water_inside.get_fe()) {}

  FEValues<2> inside, water_inside;
  FEFaceValues<2> here, there, water_here;
  std::vector<Tensor<1, 2>> velocities;
};

// The couplings of one cell's unknowns to those of another, or to its own.
struct Block {
  Cell rows, columns;
  FullMatrix<double> entries = FullMatrix<double>(4, 4);
};
using Blocks = std::vector<Block>;

void assemble_convection(const DoFHandler<2> &dof_handler, const DarcyFlow &flow,
                         SparseMatrix<double> &matrix)
{
  const FEValuesExtractors::Vector v(0);
  // This is all the coupling: the same cell, as the flow's DoFHandler sees it.
  const auto in_flow = [&](const Cell &cell) {
    return Cell(&cell->get_triangulation(), cell->level(), cell->index(), &flow.dof_handler);
  };

  const auto cell_worker = [&](const Cell &cell, Scratch &at, Blocks &blocks) {
    at.inside.reinit(cell);
    at.water_inside.reinit(in_flow(cell));
    at.velocities.resize(at.inside.n_quadrature_points);
    at.water_inside[v].get_function_values(flow.solution, at.velocities);
    Block &own = blocks.emplace_back(Block{cell, cell});
    for (const unsigned int q : at.inside.quadrature_point_indices())
      for (const unsigned int i : at.inside.dof_indices())
        for (const unsigned int j : at.inside.dof_indices())
          own.entries(i, j) += at.velocities[q] * at.inside.shape_grad(j, q) *
                               at.inside.shape_value(i, q) * at.inside.JxW(q);
  };

  // Adds  sign <|v . n| u, w>  where water enters the cell, with u from the given side.
  const auto add_inflow = [&](unsigned int face, Scratch &at, const FEFaceValues<2> &trial,
                              double sign, Block &block) {
    at.water_here.reinit(in_flow(block.rows), face);
    at.velocities.resize(at.here.n_quadrature_points);
    at.water_here[v].get_function_values(flow.solution, at.velocities);
    for (const unsigned int q : at.here.quadrature_point_indices()) {
      const double inflow = std::max(-(at.velocities[q] * at.here.normal_vector(q)), 0.);
      for (const unsigned int i : at.here.dof_indices())
        for (const unsigned int j : at.here.dof_indices())
          block.entries(i, j) +=
              sign * inflow * trial.shape_value(j, q) * at.here.shape_value(i, q) * at.here.JxW(q);
    }
  };
  const auto boundary_worker = [&](const Cell &cell, unsigned int face, Scratch &at,
                                   Blocks &blocks) {
    at.here.reinit(cell, face);
    add_inflow(face, at, at.here, 1, blocks.emplace_back(Block{cell, cell}));
  };
  // An inner face has the same term, and that of the upwind cell. The mesh has no hanging nodes.
  const auto face_worker = [&](const Cell &cell, unsigned int face, unsigned int,
                               const Cell &neighbor, unsigned int neighbor_face, unsigned int,
                               Scratch &at, Blocks &blocks) {
    boundary_worker(cell, face, at, blocks);
    at.there.reinit(neighbor, neighbor_face);
    add_inflow(face, at, at.there, -1, blocks.emplace_back(Block{cell, neighbor}));
  };

  const auto copier = [&](const Blocks &blocks) {
    std::vector<types::global_dof_index> rows(4), columns(4);
    for (const Block &block : blocks) {
      block.rows->get_dof_indices(rows);
      block.columns->get_dof_indices(columns);
      matrix.add(rows, columns, block.entries);
    }
  };
  MeshWorker::mesh_loop(dof_handler.begin_active(), dof_handler.end(), cell_worker, copier,
                        Scratch(dof_handler.get_fe(), flow.element), Blocks(),
                        MeshWorker::assemble_own_cells | MeshWorker::assemble_boundary_faces |
                            MeshWorker::assemble_own_interior_faces_both,
                        boundary_worker, face_worker);
}

// ## The solver
//
// From here on, there is no mesh: only unknowns, and the edges along which K couples them. With the
// lumped mass m and the viscosity nu, the equation of the unknown a is
//
//   m du_a/dt = inflow_a (g - u_a) + sum over b of (nu_ab - K_ab) (u_b - u_a).
class SmallSolver
{
public:
  SmallSolver(const DoFHandler<2> &dof_handler, const DarcyFlow &flow)
      : graph_(dof_handler),
        mass_(dof_handler.begin_active()->measure() / 4), // all cells are alike
        inflow_(dof_handler.n_dofs())
  {
    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_flux_sparsity_pattern(dof_handler, couplings);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);
    assemble_convection(dof_handler, flow, matrix);

    // A row adds up to zero, but for the water that comes from outside.
    for (const auto &entry : std::as_const(matrix)) {
      const auto a = entry.row(), b = entry.column();
      inflow_[a] += entry.value();
      if (a < b && (entry.value() != 0 || matrix.el(b, a) != 0))
        edges_.push_back({a, b, entry.value(), matrix.el(b, a)});
    }
  }

  // With all of the viscosity and no longer a step, each new value is a mean of old ones.
  double longest_step() const
  {
    Field rates = inflow_;
    for (const auto &[a, b, k_ab, k_ba] : edges_) {
      rates[a] += levee::graph_viscosity(1, 1, k_ab, k_ba) - k_ab;
      rates[b] += levee::graph_viscosity(1, 1, k_ab, k_ba) - k_ba;
    }
    return mass_ / rates.linfty_norm();
  }

  // Heun's method is a mean of two Euler steps, so it keeps the bounds that those keep.
  void advance(Field &u, double inlet_value, double step) const
  {
    Field later = u;
    take_euler_step(later, inlet_value, step);
    take_euler_step(later, inlet_value, step);
    u.sadd(0.5, 0.5, later);
  }

private:
  void take_euler_step(Field &u, double inlet_value, double step) const
  {
    Field alpha, gain(u.size());
    graph_.detect(u, 1, alpha);
    for (unsigned int a = 0; a < u.size(); ++a)
      gain[a] = inflow_[a] * (inlet_value - u[a]);
    for (const auto &[a, b, k_ab, k_ba] : edges_) {
      const double nu = levee::graph_viscosity(alpha[a], alpha[b], k_ab, k_ba);
      gain[a] += (nu - k_ab) * (u[b] - u[a]);
      gain[b] += (nu - k_ba) * (u[a] - u[b]);
    }
    u.add(step / mass_, gain);
  }

  struct Edge {
    types::global_dof_index a, b;
    double k_ab, k_ba;
  };
  levee::NodeGraph<2> graph_;
  double mass_;
  Field inflow_;
  std::vector<Edge> edges_;
};

void write(const DoFHandler<2> &dof_handler, const Field &u, const std::string &name)
{
  DataOut<2> output;
  output.attach_dof_handler(dof_handler);
  output.add_data_vector(u, "u");
  output.build_patches();
  std::ofstream file("solute-" + name + ".vtu");
  output.write_vtu(file);
}

void run_small_solver(const DarcyFlow &flow)
{
  DoFHandler<2> dof_handler(flow.dof_handler.get_triangulation());
  dof_handler.distribute_dofs(FE_DGQ<2>(1));
  const SmallSolver solver(dof_handler, flow);
  Field u(dof_handler.n_dofs());
  // Beside an extremum, alpha is a little below 1. Half the step leaves room for that.
  const int n_steps = static_cast<int>(std::ceil(2 * end_time / solver.longest_step()));
  const double step = end_time / n_steps;
  double overshoot = 0;
  for (int n = 0; n < n_steps; ++n) {
    solver.advance(u, std::clamp(pulse_length / step - n, 0., 1.), step);
    for (const double value : u)
      overshoot = std::max({overshoot, -value, value - 1});
  }
  std::cout << "small: " << n_steps << " steps, overshoot " << overshoot << ", mass "
            << 2 * u.mean_value() << '\n';
  write(dof_handler, u, "small");
}

// ## The same with levee
//
// Transport adds implicit steps, diffusion, reactions and MPI. Data reach it as ordinary Function
// objects, and it sets their time.
class Pulse : public Function<2>
{
public:
  double value(const Point<2> &, unsigned int = 0) const override
  {
    return get_time() < pulse_length ? 1 : 0;
  }
};

void carry_solute(const DarcyFlow &flow, const std::string &scheme)
{
  // The settings are the keys of levee's parameter files. Formulas work here too.
  levee::Transport<2> transport(flow.dof_handler.get_triangulation(),
                                {"Time/End=" + std::to_string(end_time),
                                 "Stabilization/Scheme=" + scheme,
                                 "Stabilization/Maximum principle=strict", "Boundary/Type=wall",
                                 "Boundary 0/Type=open", "Boundary 1/Type=open"});
  Pulse pulse;
  transport.set_boundary_value(inlet, pulse);
  // The velocity is the first two components of the flow. If the flow changed, we would call this
  // again before each step.
  transport.set_velocity(flow.dof_handler, flow.solution);

  levee::Statistics state;
  while (state.time < end_time)
    state = transport.advance();
  std::cout << scheme << ": " << state.steps << " steps, u from " << state.min << " to "
            << state.max << ", overshoot " << state.overshoot << ", mass " << state.mass << '\n';

  // The result is a finite element field like any other.
  write(transport.dof_handler(), transport.solution(), scheme);
}
} // namespace

int main(int argc, char **argv)
try {
  // levee needs MPI even on a serial triangulation.
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  Triangulation<2> triangulation;
  GridGenerator::subdivided_hyper_rectangle(triangulation, {96, 48}, {0, 0}, {2, 1}, true);

  const DarcyFlow flow(triangulation);
  run_small_solver(flow);
  carry_solute(flow, "none");
  carry_solute(flow, "sharp");
} catch (const std::exception &error) {
  std::cerr << error.what() << '\n';
  return 1;
}
