// The library's class for transport in a caller's flow.
#include <levee/transport.h>

#include <levee/simulation/library_run.h>
#include <levee/simulation/user_fields.h>
#include <levee/simulation/user_mesh.h>

#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>

namespace levee
{
template <int dim>
class Transport<dim>::Implementation
{
public:
  Implementation(const dealii::Triangulation<dim> &triangulation,
                 const std::vector<std::string> &settings)
      : dof_handler(triangulation), run_(extract_user_mesh(triangulation), settings),
        changes_(triangulation.signals.any_change.connect([this] { mesh_has_changed_ = true; }))
  {
    velocity = std::make_shared<ElementField<dim>>(cells_);
    distribute_dofs();
    const auto cells = match_cells(run_.mesh, dof_handler);
    cells_.assign(cells.begin(), cells.end());
  }

  LibraryRun &run()
  {
    if (mesh_has_changed_)
      throw InputError("the triangulation", "It has changed. Make a new Transport for it.");
    return run_;
  }

  const Vector &solution(std::size_t species)
  {
    const Model &model = run().model();
    std::vector<double> all;
    return fill(solutions_[species], [&](Index cell, std::span<const mesh::NodeValues> weights,
                                         std::span<double> values) {
      all.resize(model.n_species() * weights.size());
      model.evaluate(cell, weights, all);
      std::copy_n(&all[species * weights.size()], weights.size(), values.begin());
    });
  }

  const Vector &detector(std::size_t species)
  {
    const std::vector<double> nodal = run().model().detector(species);
    return fill(detectors_[species], [&](Index cell, std::span<const mesh::NodeValues> weights,
                                         std::span<double> values) {
      const auto corners = run_.mesh.in_cell(nodal, cell);
      for (std::size_t p = 0; p < weights.size(); ++p)
        values[p] = std::inner_product(corners.begin(), corners.end(), weights[p].begin(), 0.);
    });
  }

  /// evaluate(cell, weights, values) gives the values at the support points of an owned cell.
  template <typename Evaluator>
  const Vector &fill(Vector &vector, const Evaluator &evaluate) const
  {
    if (vector.size() == 0) {
      dealii::IndexSet relevant;
      dealii::DoFTools::extract_locally_relevant_dofs(dof_handler, relevant);
      vector.reinit(dof_handler.locally_owned_dofs(), relevant,
                    dof_handler.get_triangulation().get_communicator());
    }
    vector.zero_out_ghost_values();
    std::vector<mesh::NodeValues> weights;
    std::vector<double> values;
    std::vector<dealii::types::global_dof_index> dofs;
    for (Index c = 0; c < run_.mesh.n_owned; ++c) {
      const typename dealii::DoFHandler<dim>::active_cell_iterator cell(
          &dof_handler.get_triangulation(), cells_[c]->level(), cells_[c]->index(), &dof_handler);
      weights.clear();
      for (const dealii::Point<dim> &support : cell->get_fe().get_unit_support_points()) {
        Point reference;
        for (int d = 0; d < dim; ++d)
          reference[d] = support[d];
        weights.push_back(run_.mesh.shape(c).values(reference));
      }
      values.resize(weights.size());
      dofs.resize(weights.size());
      evaluate(c, weights, values);
      cell->get_dof_indices(dofs);
      for (std::size_t i = 0; i < dofs.size(); ++i)
        vector[dofs[i]] = values[i];
    }
    vector.update_ghost_values();
    return vector;
  }

  static FieldPointer field(Function &function, Varies varies, const std::string &where)
  {
    return std::make_shared<FunctionField<dim>>(function, varies != Varies::in_space, where);
  }

  dealii::DoFHandler<dim> dof_handler;
  std::shared_ptr<ElementField<dim>> velocity;

private:
  void distribute_dofs()
  {
    dealii::hp::FECollection<dim> elements;
    const auto &kinds = dof_handler.get_triangulation().get_reference_cells();
    for (const dealii::ReferenceCell &kind : kinds)
      if (kind.is_hyper_cube())
        elements.push_back(dealii::FE_DGQ<dim>(run_.degree()));
      else
        elements.push_back(
            dealii::FE_SimplexDGP<dim>(std::min(run_.degree(), 2))); // deal.II has no higher
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (kinds.size() > 1 && cell->is_locally_owned())
        cell->set_active_fe_index(cell->reference_cell() == kinds[0] ? 0 : 1);
    dof_handler.distribute_dofs(elements);
  }

  std::vector<typename ElementField<dim>::Cell> cells_;
  LibraryRun run_;
  std::map<std::size_t, Vector> solutions_, detectors_; ///< by species
  bool mesh_has_changed_ = false;
  boost::signals2::scoped_connection changes_;
};

template <int dim>
Transport<dim>::Transport(const dealii::Triangulation<dim> &triangulation,
                          const std::vector<std::string> &settings)
    : implementation_(std::make_unique<Implementation>(triangulation, settings))
{
}

template <int dim>
Transport<dim>::~Transport() = default;

template <int dim>
void Transport<dim>::print_to(std::ostream &stream)
{
  implementation_->run().print_to(stream);
}

template <int dim>
void Transport<dim>::set_velocity(Function &velocity, Varies varies)
{
  implementation_->run().set(&Problem::velocity,
                             Implementation::field(velocity, varies, "set_velocity"), {dim});
}

template <int dim>
void Transport<dim>::set_diffusion(Function &diffusion, Varies varies)
{
  implementation_->run().set(&Problem::diffusion,
                             Implementation::field(diffusion, varies, "set_diffusion"),
                             {1, dim * dim});
}

template <int dim>
void Transport<dim>::set_reaction(Function &reaction, Varies varies)
{
  implementation_->run().set(&Problem::reaction,
                             Implementation::field(reaction, varies, "set_reaction"), {1});
}

template <int dim>
void Transport<dim>::set_source(Function &source, Varies varies)
{
  implementation_->run().set(&Problem::source, Implementation::field(source, varies, "set_source"),
                             {1});
}

template <int dim>
void Transport<dim>::set_capacity(Function &capacity)
{
  set_capacity(capacity, Varies::in_space);
}

template <int dim>
void Transport<dim>::set_capacity(Function &capacity, Varies varies)
{
  implementation_->run().set(&Problem::capacity,
                             Implementation::field(capacity, varies, "set_capacity"), {1});
}

template <int dim>
void Transport<dim>::set_initial_value(Function &value)
{
  implementation_->run().set(&Problem::initial_value,
                             Implementation::field(value, Varies::in_space, "set_initial_value"),
                             {1});
}

template <int dim>
void Transport<dim>::set_boundary_value(dealii::types::boundary_id id, Function &value,
                                        Varies varies)
{
  implementation_->run().set(id, &BoundaryCondition::value,
                             Implementation::field(value, varies, "set_boundary_value"));
}

template <int dim>
void Transport<dim>::set_boundary_coefficient(dealii::types::boundary_id id, Function &coefficient,
                                              Varies varies)
{
  implementation_->run().set(
      id, &BoundaryCondition::coefficient,
      Implementation::field(coefficient, varies, "set_boundary_coefficient"));
}

template <int dim>
void Transport<dim>::set_diffusion(const std::string &species, Function &diffusion, Varies varies)
{
  LibraryRun &run = implementation_->run();
  run.set(&Problem::diffusion, Implementation::field(diffusion, varies, "set_diffusion"),
          {1, dim * dim}, run.find_species(species));
}

template <int dim>
void Transport<dim>::set_reaction(const std::string &species, Function &reaction, Varies varies)
{
  LibraryRun &run = implementation_->run();
  run.set(&Problem::reaction, Implementation::field(reaction, varies, "set_reaction"), {1},
          run.find_species(species));
}

template <int dim>
void Transport<dim>::set_source(const std::string &species, Function &source, Varies varies)
{
  LibraryRun &run = implementation_->run();
  run.set(&Problem::source, Implementation::field(source, varies, "set_source"), {1},
          run.find_species(species));
}

template <int dim>
void Transport<dim>::set_capacity(const std::string &species, Function &capacity, Varies varies)
{
  LibraryRun &run = implementation_->run();
  run.set(&Problem::capacity, Implementation::field(capacity, varies, "set_capacity"), {1},
          run.find_species(species));
}

template <int dim>
void Transport<dim>::set_initial_value(const std::string &species, Function &value)
{
  LibraryRun &run = implementation_->run();
  run.set(&Problem::initial_value,
          Implementation::field(value, Varies::in_space, "set_initial_value"), {1},
          run.find_species(species));
}

template <int dim>
void Transport<dim>::set_boundary_value(const std::string &species, dealii::types::boundary_id id,
                                        Function &value, Varies varies)
{
  LibraryRun &run = implementation_->run();
  run.set(id, &BoundaryCondition::value, Implementation::field(value, varies, "set_boundary_value"),
          run.find_species(species));
}

template <int dim>
void Transport<dim>::set_cell_velocities(const dealii::DoFHandler<dim> &dof_handler,
                                         CellValues values, unsigned int first_component)
{
  LibraryRun &run = implementation_->run();
  if (&dof_handler.get_triangulation() != &implementation_->dof_handler.get_triangulation())
    throw InputError("set_velocity",
                     "The field is on another triangulation. Give it as a Function.");
  if (first_component + dim > dof_handler.get_fe_collection().n_components())
    throw InputError("set_velocity", "The finite element has too few components for a velocity.");
  implementation_->velocity->set(dof_handler, std::move(values), first_component);
  if (run.uses_velocity(*implementation_->velocity))
    run.notice_new_values();
  else
    run.set(&Problem::velocity, implementation_->velocity, {dim});
}

template <int dim>
Statistics Transport<dim>::solve()
{
  return implementation_->run().solve();
}

template <int dim>
Statistics Transport<dim>::advance(double step)
{
  return implementation_->run().advance(step);
}

template <int dim>
Statistics Transport<dim>::advance()
{
  return implementation_->run().advance_toward(std::nullopt);
}

template <int dim>
Statistics Transport<dim>::advance_toward(double time)
{
  return implementation_->run().advance_toward(time);
}

template <int dim>
const dealii::DoFHandler<dim> &Transport<dim>::dof_handler() const
{
  return implementation_->dof_handler;
}

template <int dim>
const typename Transport<dim>::Vector &Transport<dim>::solution()
{
  return implementation_->solution(0);
}

template <int dim>
const typename Transport<dim>::Vector &Transport<dim>::detector()
{
  return implementation_->detector(0);
}

template <int dim>
const typename Transport<dim>::Vector &Transport<dim>::solution(const std::string &species)
{
  const std::size_t s = implementation_->run().find_species(species);
  return implementation_->solution(s);
}

template <int dim>
const typename Transport<dim>::Vector &Transport<dim>::detector(const std::string &species)
{
  const std::size_t s = implementation_->run().find_species(species);
  return implementation_->detector(s);
}

template class Transport<1>;
template class Transport<2>;
template class Transport<3>;
} // namespace levee
