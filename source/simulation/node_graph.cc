// The detector and the graph viscosity, as parts for a solver of your own.
#include <levee/node_graph.h>

#include <levee/simulation/user_mesh.h>
#include <levee/viscosity/graph/detector.h>
#include <levee/viscosity/graph/viscosity.h>
#include <levee/viscosity/space/stencils.h>

#include <deal.II/fe/fe.h>

namespace levee
{
template <int dim>
struct NodeGraph<dim>::Implementation {
  mesh::LocalMesh mesh;
  double exponent;
  graph::Stencils stencils{};
  std::vector<dealii::types::global_dof_index> dofs{}; ///< by owned node
};

template <int dim>
NodeGraph<dim>::NodeGraph(const dealii::DoFHandler<dim> &dof_handler, double exponent)
    : implementation_(std::make_unique<Implementation>(
          Implementation{extract_user_mesh(dof_handler.get_triangulation()), exponent}))
{
  Implementation &own = *implementation_;
  if (!(exponent > 0))
    throw InputError("NodeGraph", "Give a positive exponent.");
  if (!dof_handler.has_active_dofs())
    throw InputError("NodeGraph", "Call distribute_dofs() first.");
  const auto cells = match_cells(own.mesh, dof_handler);
  own.mesh.communicator.together([&] {
    for (Index c = 0; c < own.mesh.n_owned; ++c) {
      const dealii::FiniteElement<dim> &element = cells[c]->get_fe();
      std::vector<dealii::types::global_dof_index> dofs(element.n_dofs_per_cell());
      bool is_at_vertices = element.has_support_points() && element.n_dofs_per_vertex() == 0 &&
                            dofs.size() == cells[c]->n_vertices();
      for (unsigned int i = 0; i < dofs.size() && is_at_vertices; ++i)
        is_at_vertices = element.unit_support_point(i).distance(
                             element.reference_cell().template vertex<dim>(i)) < 1e-12;
      if (!is_at_vertices)
        throw InputError("NodeGraph", "Take the element FE_DGQ(1), or FE_SimplexDGP(1).");
      cells[c]->get_dof_indices(dofs);
      own.dofs.insert(own.dofs.end(), dofs.begin(), dofs.end());
    }
  });
  own.stencils = dg::make_stencils(own.mesh, dg::Metric::of_patch);
}

template <int dim>
NodeGraph<dim>::~NodeGraph() = default;

template <int dim>
void NodeGraph<dim>::detect(const Vector &u, double scale, Vector &alpha) const
{
  const Implementation &own = *implementation_;
  if (own.mesh.communicator.any(!(scale > 0) || u.locally_owned_size() != own.dofs.size()))
    throw InputError("NodeGraph::detect",
                     "Give a positive scale, and a vector with one value for each unknown.");
  std::vector<double> values(own.mesh.n_nodes()), extrema(values.size());
  for (std::size_t a = 0; a < own.dofs.size(); ++a)
    values[a] = u[own.dofs[a]];
  own.mesh.halo.update(values);
  const std::vector<double> no_values(own.stencils.n_boundary_vertices(), not_a_number);
  // The smoothing is the paper's.
  const graph::DetectorSettings settings{
      .exponent = own.exponent, .tau = 1e-4, .gamma = 1e-2, .scale = scale};
  graph::detect_extrema({own.stencils, settings, {}, no_values}, values,
                        all_indices(own.mesh.n_owned_vertices), {extrema, {}, {}});
  alpha.reinit(u, true);
  for (std::size_t a = 0; a < own.dofs.size(); ++a)
    alpha[own.dofs[a]] = extrema[a];
  alpha.update_ghost_values();
}

double graph_viscosity(double alpha_a, double alpha_b, double k_ab, double k_ba)
{
  return graph::product_viscosity(alpha_a, alpha_b, k_ab, k_ba);
}

template class NodeGraph<1>;
template class NodeGraph<2>;
template class NodeGraph<3>;
} // namespace levee
