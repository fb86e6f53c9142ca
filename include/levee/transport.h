// Transport in a flow that the calling program computes.
#pragma once

#include <levee/error.h>
#include <levee/statistics.h>

#include <deal.II/base/function.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/lac/vector.h>

#include <iosfwd>
#include <memory>

namespace levee
{
/// What a function depends on.
enum class Varies {
  in_space,         ///< is evaluated once
  in_space_and_time ///< is evaluated in every step
};

/**
 * Solves  d(capacity u)/dt + div(velocity u) - div(diffusion grad u) + reaction u = source  on your
 * triangulation, within the bounds of the data. See doc/library.md.
 *
 * All functions are collective over the triangulation's communicator, and throw InputError or
 * RunError on all ranks. The triangulation, and every function that is set, must outlive this
 * object. levee calls set_time() on the functions.
 */
template <int dim>
class Transport
{
public:
  /// Of coefficients and data.
  using Function = dealii::Function<dim>;
  /// Of results.
  using Vector = dealii::LinearAlgebra::distributed::Vector<double>;

  /// Each setting reads "Section/Key=value", as in "Time/End=2" or "Boundary 1/Type=outflow", with
  /// keys of the sections Equation, Boundary, Source, Species, Reaction, Stabilization, Solver and
  /// Time; or "Degree=2".
  explicit Transport(const dealii::Triangulation<dim> &triangulation,
                     const std::vector<std::string> &settings = {});
  ~Transport();

  /// Notices and iterations of steady solves then go to @p stream on rank 0.
  void print_to(std::ostream &stream);

  /// @name Data of all species
  /// Each of these replaces the formula of the key with that name.
  /// @{

  /// With dim components.
  void set_velocity(Function &velocity, Varies varies = Varies::in_space_and_time);
  /// One component, or dim * dim for a tensor.
  void set_diffusion(Function &diffusion, Varies varies = Varies::in_space_and_time);
  /// The rate of first-order decay.
  void set_reaction(Function &reaction, Varies varies = Varies::in_space_and_time);
  /// A rate for each volume.
  void set_source(Function &source, Varies varies = Varies::in_space_and_time);
  /// A positive function of space.
  void set_capacity(Function &capacity);
  /// The same, or of time too.
  void set_capacity(Function &capacity, Varies varies);
  /// Starts a transient problem again, at time zero.
  void set_initial_value(Function &value);
  /// The type of the boundary is that of the setting "Boundary ID/Type": dirichlet by default.
  void set_boundary_value(dealii::types::boundary_id id, Function &value,
                          Varies varies = Varies::in_space_and_time);
  /// Of a Robin boundary.
  void set_boundary_coefficient(dealii::types::boundary_id id, Function &coefficient,
                                Varies varies = Varies::in_space_and_time);

  /// @}

  /// @name Data of one species
  /// @{

  /// As the function for all species, but for the one with this name.
  void set_diffusion(const std::string &species, Function &diffusion,
                     Varies varies = Varies::in_space_and_time);
  void set_reaction(const std::string &species, Function &reaction,
                    Varies varies = Varies::in_space_and_time);
  void set_source(const std::string &species, Function &source,
                  Varies varies = Varies::in_space_and_time);
  void set_capacity(const std::string &species, Function &capacity,
                    Varies varies = Varies::in_space);
  void set_initial_value(const std::string &species, Function &value);
  void set_boundary_value(const std::string &species, dealii::types::boundary_id id,
                          Function &value, Varies varies = Varies::in_space_and_time);

  /// @}

  /// The velocity is dim components of a finite element field on the same triangulation. The
  /// values, which must include those of ghost cells, are copied; call this again when they change.
  template <typename VectorType>
  void set_velocity(const dealii::DoFHandler<dim> &dof_handler, const VectorType &values,
                    unsigned int first_component = 0);

  /// The steady problem. A later call starts from the last solution.
  Statistics solve();
  /// One time step of this length. Needs the setting Time/End.
  Statistics advance(double step);
  /// One time step toward Time/End, of the length that Time/Step says.
  Statistics advance();
  /// The same, but toward @p time: the last step that leads there lands on it.
  Statistics advance_toward(double time);

  /// Of FE_DGQ, or of FE_SimplexDGP on simplices. Its degree is 1 unless Degree is set, and at most
  /// 2 on simplices.
  const dealii::DoFHandler<dim> &dof_handler() const;
  /// Of the first species, with ghost values. Before the first step, the projected initial value.
  const Vector &solution();
  /// alpha of the graph viscosity: 0 where it is plain dG, 1 where it is of low order. Zero in
  /// other schemes.
  const Vector &detector();
  /// Of the species with this name.
  const Vector &solution(const std::string &species);
  /// Of the species with this name.
  const Vector &detector(const std::string &species);

private:
  using CellValues = std::vector<dealii::Vector<double>>;
  void set_cell_velocities(const dealii::DoFHandler<dim> &dof_handler, CellValues values,
                           unsigned int first_component);

  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

template <int dim>
template <typename VectorType>
void Transport<dim>::set_velocity(const dealii::DoFHandler<dim> &dof_handler,
                                  const VectorType &values, unsigned int first_component)
{
  if (!dof_handler.has_active_dofs() || values.size() != dof_handler.n_dofs())
    throw InputError("set_velocity", "The vector does not have one value for each unknown.");
  CellValues by_cell(dof_handler.get_triangulation().n_active_cells());
  for (const auto &cell : dof_handler.active_cell_iterators())
    if (!cell->is_artificial()) {
      by_cell[cell->active_cell_index()].reinit(cell->get_fe().n_dofs_per_cell());
      cell->get_dof_values(values, by_cell[cell->active_cell_index()]);
    }
  set_cell_velocities(dof_handler, std::move(by_cell), first_component);
}
} // namespace levee
