// Water seeps through uneven ground and carries a pulse of solute. deal.II computes the flow, and
// levee the transport. README.md has the introduction and the results.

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
#include <deal.II/numerics/data_out.h>

#include <fstream>
#include <iostream>

namespace
{
using namespace dealii;

// The boundary ids of a colorized rectangle.
constexpr types::boundary_id inlet = 0, bottom = 2, top = 3;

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

// ## The transport
//
// Data reach levee as ordinary Function objects, and levee sets their time. For a while, the water
// that enters holds solute at the concentration 1.
class Pulse : public Function<2>
{
public:
  double value(const Point<2> &, unsigned int = 0) const override
  {
    return get_time() < 0.35 ? 1 : 0;
  }
};

void carry_solute(const DarcyFlow &flow, const std::string &scheme)
{
  // The settings are the keys of levee's parameter files. Formulas work here too.
  levee::Transport<2> transport(flow.dof_handler.get_triangulation(),
                                {"Time/End=0.9", "Stabilization/Scheme=" + scheme,
                                 "Stabilization/Maximum principle=strict", "Boundary/Type=wall",
                                 "Boundary 0/Type=outflow", "Boundary 1/Type=outflow"});
  Pulse pulse;
  transport.set_boundary_value(inlet, pulse);
  // The velocity is the first two components of the flow. If the flow changed, we would call this
  // again before each step.
  transport.set_velocity(flow.dof_handler, flow.solution);

  levee::Statistics state;
  while (state.time < 0.9)
    state = transport.advance();
  std::cout << scheme << ": " << state.steps << " steps, u from " << state.min << " to "
            << state.max << ", overshoot " << state.overshoot << ", mass balance "
            << state.mass_balance << '\n';

  // The result is a finite element field like any other.
  DataOut<2> output;
  output.attach_dof_handler(transport.dof_handler());
  output.add_data_vector(transport.solution(), "u");
  output.add_data_vector(transport.detector(), "detector");
  output.build_patches();
  std::ofstream file("solute-" + scheme + ".vtu");
  output.write_vtu(file);
}
} // namespace

int main(int argc, char **argv)
try {
  // levee needs MPI even on a serial triangulation.
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  Triangulation<2> triangulation;
  GridGenerator::subdivided_hyper_rectangle(triangulation, {96, 48}, {0, 0}, {2, 1}, true);

  const DarcyFlow flow(triangulation);
  carry_solute(flow, "none");
  carry_solute(flow, "sharp");
} catch (const std::exception &error) {
  std::cerr << error.what() << '\n';
  return 1;
}
