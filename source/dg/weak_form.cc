// The operator, term by term: the weak form of doc/method.md. Solver/Assembly = meshworker runs
// with it, so this is the place to try a new term. Row i is the test function v, column j the trial
// function u.
#include <levee/dg/weak_form_loop.h>

namespace levee::dg
{
namespace
{
template <int dim>
struct WeakForm {
  using Cell = typename dealii::DoFHandler<dim>::active_cell_iterator;

  bool is_conservative;
  const Penalties &penalties;

  void cell_worker(const Cell &cell, ScratchData<dim> &scratch, CopyData &copy) const
  {
    const dealii::FEValues<dim> &fe = scratch.reinit(cell);
    const auto &at = scratch.coefficients();
    LocalMatrices &local = copy.add(scratch.place());
    for (const unsigned int q : fe.quadrature_point_indices())
      for (const unsigned int i : fe.dof_indices())
        for (const unsigned int j : fe.dof_indices()) {
          const double v = fe.shape_value(i, q), u = fe.shape_value(j, q), dx = at[q].measure;
          const auto grad_v = fe.shape_grad(i, q), grad_u = fe.shape_grad(j, q);

          local.mass(i, j) += at[q].capacity * u * v * dx;     // (c u, v)
          local.reaction(i, j) += at[q].reaction * u * v * dx; // (r u, v)
          if (is_conservative)
            local.convection(i, j) -= u * (at[q].velocity * grad_v) * dx; // -(u, b . grad v)
          else
            local.convection(i, j) += (at[q].velocity * grad_u) * v * dx; // (b . grad u, v)
          local.diffusion(i, j) +=
              (at[q].diffusion[0] * grad_u) * grad_v * dx; // (D grad u, grad v)
        }
  }

  /// The normal n points from side 0 to side 1, and [u] = u_0 - u_1.
  void face_worker(const FacePair<dim> &pair, ScratchData<dim> &scratch, CopyData &copy) const
  {
    const Interface<dim> &fe = scratch.reinit(pair);
    const auto &at = scratch.coefficients();
    LocalMatrices &local = copy.add(scratch.place());
    const std::array penalty{penalties.inner[scratch.place().cells[0]],
                             penalties.inner[scratch.place().cells[1]]};
    for (unsigned int q = 0; q < at.size(); ++q) {
      const double flow = at[q].normal_velocity, ds = at[q].measure;
      const unsigned int upwind = flow > 0 ? 0 : 1;
      // The average { } favours the side with less diffusion, and the penalty takes the harmonic
      // mean, so a jump of any size is as stable as none.
      const std::array conormal{at[q].diffusion[0] * at[q].normal,
                                at[q].diffusion[1] * at[q].normal};
      const double d_0 = conormal[0] * at[q].normal, d_1 = conormal[1] * at[q].normal;
      const auto share =
          d_0 + d_1 > 0 ? std::array{d_1 / (d_0 + d_1), d_0 / (d_0 + d_1)} : std::array{0., 0.};
      const double sigma =
          2 * (penalty[0] * share[0] * share[0] * d_0 + penalty[1] * share[1] * share[1] * d_1) /
          scratch.face_size();
      const auto average_flux = [&](unsigned int i) {
        return share[fe.side(i)] * (conormal[fe.side(i)] * fe.gradient(i, q));
      };

      for (unsigned int i = 0; i < fe.n_dofs(); ++i)
        for (unsigned int j = 0; j < fe.n_dofs(); ++j) {
          const double jump_v = fe.jump(i, q), jump_u = fe.jump(j, q);
          if (is_conservative) // <b . n u_upwind, [v]>
            local.convection(i, j) += flow * fe.value(upwind, j, q) * jump_v * ds;
          else // -<b . n [u], v_downwind>
            local.convection(i, j) -= flow * jump_u * fe.value(1 - upwind, i, q) * ds;
          local.diffusion(i, j) += (sigma * jump_u * jump_v     // penalty
                                    - average_flux(j) * jump_v  // consistency: {n . D grad u} [v]
                                    - jump_u * average_flux(i)) // symmetry: [u] {n . D grad v}
                                   * ds;
        }
    }
  }

  /// The boundary value g is expanded in the same functions as u. Its terms go to `data`, which is
  /// B.
  void boundary_worker(const Cell &cell, unsigned int face, ScratchData<dim> &scratch,
                       CopyData &copy) const
  {
    const Interface<dim> &fe = scratch.reinit(cell, face);
    const auto &at = scratch.coefficients();
    const input::BoundaryType &type = scratch.boundary_type();
    const double penalty = penalties.dirichlet[scratch.place().cells[0]];
    LocalMatrices &local = copy.add(scratch.place());
    for (unsigned int q = 0; q < at.size(); ++q) {
      const double flow = at[q].normal_velocity, ds = at[q].measure; // zero on a wall
      const double inflow =
          type.crossing == input::Crossing::brings_value ? std::max(-flow, 0.) : 0;
      const auto conormal = at[q].diffusion[0] * at[q].normal;
      const double sigma = penalty * (conormal * at[q].normal) / scratch.face_size();

      for (unsigned int i = 0; i < fe.n_dofs(); ++i)
        for (unsigned int j = 0; j < fe.n_dofs(); ++j) {
          const double v = fe.value(0, i, q), u = fe.value(0, j, q), g = u;
          const double flux_v = conormal * fe.gradient(i, q), flux_u = conormal * fe.gradient(j, q);

          local.convection(i, j) += inflow * u * v * ds; // <|b . n| (u - g), v> where g flows in
          local.data(i, j) += inflow * g * v * ds;
          // <b . n u, v>. The advective form has it only in the flux that is reported.
          (is_conservative ? local.convection : local.reported)(i, j) += flow * u * v * ds;

          if (type.conduction == input::Conduction::penalty) {
            local.diffusion(i, j) += (sigma * u * v - flux_u * v - u * flux_v) * ds; // as inside
            local.data(i, j) += (sigma * g * v - g * flux_v) * ds;
          }
          if (type.conduction == input::Conduction::exchange) { // <k (u - g), v>
            local.diffusion(i, j) += at[q].exchange * u * v * ds;
            local.data(i, j) += at[q].exchange * g * v * ds;
          }
        }
    }
  }
};

template <int dim>
void assemble(const dealii::Triangulation<dim> &triangulation, const WeakFormInput &input,
              const WeakForm<dim> &form, Integrals &integrals)
{
  using Cell = typename WeakForm<dim>::Cell;
  using Scratch = ScratchData<dim>;
  namespace Worker = dealii::MeshWorker;
  const Space<dim> space(triangulation, input.geometry.mesh);
  Copier copier(input.geometry, integrals);
  FirstError error;
  Worker::mesh_loop(
      space.dof_handler.begin_active(), space.dof_handler.end(),
      [&](const Cell &cell, Scratch &scratch, CopyData &copy) {
        error.catch_from([&] { form.cell_worker(cell, scratch, copy); });
      },
      [&](const CopyData &copy) { copier.add(copy); }, Scratch(space, input), CopyData(),
      Worker::assemble_own_cells | Worker::assemble_boundary_faces |
          Worker::assemble_own_interior_faces_once | Worker::assemble_ghost_faces_both,
      [&](const Cell &cell, unsigned int face, Scratch &scratch, CopyData &copy) {
        error.catch_from([&] { form.boundary_worker(cell, face, scratch, copy); });
      },
      [&](const Cell &cell, unsigned int face, unsigned int subface, const Cell &neighbor,
          unsigned int neighbor_face, unsigned int neighbor_subface, Scratch &scratch,
          CopyData &copy) {
        const FacePair<dim> pair{
            {{cell, face, subface}, {neighbor, neighbor_face, neighbor_subface}}};
        error.catch_from([&] { form.face_worker(pair, scratch, copy); });
      },
      1); // one chunk at a time: fields are not safe for threads
  input.geometry.mesh.communicator.together([&] { error.rethrow(); });
  copier.finish(input.other_sinks);
}
} // namespace

void assemble_weak_form(const WeakFormInput &input, const input::Parameters &parameters,
                        Integrals &integrals)
{
  for (auto *by_cell : {&integrals.penalties.inner, &integrals.penalties.dirichlet})
    by_cell->resize(input.geometry.mesh.n_cells()); // none without diffusion
  const bool is_conservative = parameters.equation.form == input::Form::conservative;
  std::visit(
      [&](auto triangulation) {
        LEVEE_ASSERT(std::is_pointer_v<decltype(triangulation)>);
        if constexpr (std::is_pointer_v<decltype(triangulation)>)
          assemble(*triangulation, input, {is_conservative, integrals.penalties}, integrals);
      },
      input.geometry.mesh.triangulation);
}
} // namespace levee::dg
