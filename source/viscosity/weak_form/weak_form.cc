// The operator, term by term: the weak form of doc/method.md. On quadrilaterals and hexahedra it
// runs by default. To try a new term here, set Solver/Assembly = meshworker, which makes room for
// any coupling between neighbours. Row i is the test function v, column j the trial function u.
#include <levee/viscosity/weak_form/weak_form_loop.h>

namespace levee::dg
{
namespace
{
template <int dim>
struct WeakForm {
  using Cell = typename ScratchData<dim>::Cell;
  using Functions = std::array<double, 2 * max_cell_nodes>;

  bool is_conservative, has_diffusion;
  const Penalties &penalties;

  void cell_worker(const Cell &cell, ScratchData<dim> &scratch, CopyData &copy) const
  {
    const auto points = scratch.reinit(cell);
    const unsigned int n = scratch.n_functions();
    LocalMatrices &local = copy.add(scratch.place(), n);
    for (const QuadraturePoint<dim> &at : points) {
      Functions along{}; // b . grad
      for (unsigned int i = 0; i < n; ++i)
        along[i] = at.velocity * at.gradients[i];
      for (unsigned int i = 0; i < n; ++i) {
        const double v = at.values[i] * at.measure;
        for (unsigned int j = 0; j < n; ++j) {
          const double u = at.values[j];
          local.mass(i, j) += at.capacity * u * v;                               // (c u, v)
          local.reaction(i, j) += at.reaction * u * v;                           // (r u, v)
          local.convection(i, j) += is_conservative ? -u * along[i] * at.measure // -(u, b . grad v)
                                                    : along[j] * v;              // (b . grad u, v)
        }
        const dealii::Tensor<1, dim> flux_v = at.gradients[i] * at.diffusion[0] * at.measure;
        for (unsigned int j = 0; j < n && has_diffusion; ++j)
          local.diffusion(i, j) += flux_v * at.gradients[j]; // (D grad u, grad v)
      }
    }
  }

  /// The normal n points from side 0 to side 1, and [u] = u_0 - u_1.
  void face_worker(const FaceOfCell<dim> &here, const FaceOfCell<dim> &there,
                   ScratchData<dim> &scratch, CopyData &copy) const
  {
    const auto points = scratch.reinit(here, there);
    const unsigned int n = scratch.n_functions();
    const auto side_of = [n_first = scratch.n_first()](unsigned int i) {
      return i < n_first ? 0 : 1;
    };
    LocalMatrices &local = copy.add(scratch.place(), n);
    for (const QuadraturePoint<dim> &at : points) {
      const double flow = at.normal_velocity * at.measure;
      Functions jump{}, upwind{}, downwind{};
      for (unsigned int i = 0; i < n; ++i) {
        jump[i] = side_of(i) == 0 ? at.values[i] : -at.values[i];
        (side_of(i) == (flow > 0 ? 0 : 1) ? upwind : downwind)[i] = at.values[i];
      }
      // <b . n u_upwind, [v]>, or in the advective form -<b . n [u], v_downwind>
      const Functions &test = is_conservative ? jump : downwind,
                      &trial = is_conservative ? upwind : jump;
      for (unsigned int i = 0; i < n; ++i)
        for (unsigned int j = 0; j < n; ++j)
          local.convection(i, j) += (is_conservative ? flow : -flow) * test[i] * trial[j];
      if (!has_diffusion)
        continue;

      // The average { } favours the side with less diffusion, and the penalty takes the harmonic
      // mean, so a jump of any size is as stable as none.
      const std::array conormal{at.diffusion[0] * at.normal, at.diffusion[1] * at.normal};
      const double d_0 = conormal[0] * at.normal, d_1 = conormal[1] * at.normal;
      const auto weight =
          d_0 + d_1 > 0 ? std::array{d_1 / (d_0 + d_1), d_0 / (d_0 + d_1)} : std::array{0., 0.};
      const auto &cells = scratch.place().cells;
      const double sigma = 2 *
                           (penalties.inner[cells[0]] * weight[0] * weight[0] * d_0 +
                            penalties.inner[cells[1]] * weight[1] * weight[1] * d_1) /
                           scratch.face_size();
      Functions average{}; // {n . D grad}
      for (unsigned int i = 0; i < n; ++i)
        average[i] = weight[side_of(i)] * (conormal[side_of(i)] * at.gradients[i]);
      for (unsigned int i = 0; i < n; ++i)
        for (unsigned int j = 0; j < n; ++j)
          local.diffusion(i, j) += (sigma * jump[j] * jump[i] // penalty
                                    - average[j] * jump[i]    // consistency: {n . D grad u} [v]
                                    - jump[j] * average[i])   // symmetry: [u] {n . D grad v}
                                   * at.measure;
    }
  }

  /// The boundary value g is expanded in the same functions as u. Its terms go to `data`, which is
  /// B.
  void boundary_worker(const Cell &cell, unsigned int face, ScratchData<dim> &scratch,
                       CopyData &copy) const
  {
    const auto points = scratch.reinit(cell, face);
    const unsigned int n = scratch.n_functions();
    const input::BoundaryType &type = scratch.boundary_type();
    LocalMatrices &local = copy.add(scratch.place(), n);
    for (const QuadraturePoint<dim> &at : points) {
      const double flow = at.normal_velocity, ds = at.measure; // zero on a wall
      const double inflow =
          type.crossing == input::Crossing::brings_value ? std::max(-flow, 0.) : 0;
      const auto conormal = at.diffusion[0] * at.normal;
      for (unsigned int i = 0; i < n; ++i)
        for (unsigned int j = 0; j < n; ++j) {
          const double v = at.values[i], u = at.values[j], g = u;
          local.convection(i, j) += inflow * u * v * ds; // <|b . n| (u - g), v> where g flows in
          local.data(i, j) += inflow * g * v * ds;
          // <b . n u, v>. The advective form has it only in the flux that is reported.
          (is_conservative ? local.convection : local.reported)(i, j) += flow * u * v * ds;
          if (has_diffusion && type.conduction == input::Conduction::penalty) {
            const double sigma = penalties.dirichlet[scratch.place().cells[0]] *
                                 (conormal * at.normal) / scratch.face_size();
            const double flux_v = conormal * at.gradients[i], flux_u = conormal * at.gradients[j];
            local.diffusion(i, j) += (sigma * u * v - flux_u * v - u * flux_v) * ds; // as inside
            local.data(i, j) += (sigma * g * v - g * flux_v) * ds;
          }
          if (type.conduction == input::Conduction::exchange) { // <k (u - g), v>
            local.diffusion(i, j) += at.exchange * u * v * ds;
            local.data(i, j) += at.exchange * g * v * ds;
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
  const MappedElements<dim> elements(triangulation, input.geometry.mesh);
  Copier copier(input.geometry, integrals);
  FirstError error;
  Worker::mesh_loop(
      triangulation.begin_active(), triangulation.end(),
      [&](const Cell &cell, Scratch &scratch, CopyData &copy) {
        error.catch_from([&] { form.cell_worker(cell, scratch, copy); });
      },
      [&](const CopyData &copy) { copier.add(copy); }, Scratch(elements, input, form.has_diffusion),
      CopyData(),
      Worker::assemble_own_cells | Worker::assemble_boundary_faces |
          Worker::assemble_own_interior_faces_once | Worker::assemble_ghost_faces_both,
      [&](const Cell &cell, unsigned int face, Scratch &scratch, CopyData &copy) {
        error.catch_from([&] { form.boundary_worker(cell, face, scratch, copy); });
      },
      [&](const Cell &cell, unsigned int face, unsigned int subface, const Cell &neighbor,
          unsigned int neighbor_face, unsigned int neighbor_subface, Scratch &scratch,
          CopyData &copy) {
        error.catch_from([&] {
          form.face_worker({cell, face, subface}, {neighbor, neighbor_face, neighbor_subface},
                           scratch, copy);
        });
      },
      1); // one chunk at a time: fields are not safe for threads
  input.geometry.mesh.communicator.together([&] { error.rethrow(); });
  copier.finish(input.other_sinks);
}
} // namespace

void assemble_weak_form(const WeakFormInput &input, input::Form form, Integrals &integrals)
{
  const bool is_conservative = form == input::Form::conservative;
  std::visit(
      [&](auto triangulation) {
        LEVEE_ASSERT(std::is_pointer_v<decltype(triangulation)>);
        if constexpr (std::is_pointer_v<decltype(triangulation)>)
          assemble(*triangulation, input,
                   {is_conservative, !input.problem.diffusion->is_zero(), integrals.penalties},
                   integrals);
      },
      input.geometry.mesh.triangulation);
}
} // namespace levee::dg
