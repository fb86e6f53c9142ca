#include <levee/solve/workspace.h>

#include <levee/error.h>

namespace levee::solve
{
using mesh::Mark;

Workspace::Workspace(const Communicator &ranks, const mesh::RunInput &input,
                     const Listener &listener, mesh::SimplexOrder order)
    : parameters_(input.parameters), listener_(listener)
{
  ranks.together([&] { mixture_ = make_mixture(parameters_, input.flow); });
  domain_ = mesh::make_domain(parameters_, input.flow, ranks, order);
  mixture_.set_conditions_of_patches(mesh::claim_patches(domain_->groups, parameters_.boundaries));
  mesh_ = std::make_unique<mesh::LocalMesh>(domain_->local_mesh());
  assign_formula_faces(mixture_.carrier(), true, *mesh_);
  schedule_ = std::make_shared<Schedule>(*mesh_, mixture_, parameters_.time.end);
}

void Workspace::start()
{
  make_model({});
}

void Workspace::make_model(Start start)
{
  start.schedule = schedule_;
  if (!parameters_.is_adaptive() && parameters_.solver.assembler == input::Assembler::batched) {
    mesh_->triangulation = {};
    domain_->release_triangulation();
  }
  dg::renumber_downstream(*mesh_, mixture_.carrier());
  model_ = std::make_unique<Model>(*mesh_, mixture_, parameters_, listener_, start);
}

void Workspace::change_mesh(std::span<const Mark> marks)
{
  if (model_) {
    last_progress_.resize(model_->n_species());
    std::ranges::transform(model_->states(), last_progress_.begin(), &State::progress);
  }
  model_.reset();
  domain_->adapt(*mesh_, marks);
  *mesh_ = domain_->local_mesh();
  assign_formula_faces(mixture_.carrier(), false, *mesh_);
}

void Workspace::restore(const std::vector<Progress> &progress, mesh::CellStore cells)
{
  for (;;) {
    const std::vector<double> found = cells.get(std::span(mesh_->keys).first(mesh_->n_owned));
    std::vector<Mark> marks(mesh_->n_owned);
    for (Index cell = 0; cell < mesh_->n_owned; ++cell)
      marks[cell] = std::isnan(found[cell * cells.width()]) ? Mark::refine : Mark::keep;
    if (!mesh_->communicator.any(std::ranges::count(marks, Mark::refine) > 0))
      break;
    if (mesh_->n_global_cells >= cells.n_cells())
      throw RunError("", "The cells of the checkpoint are no refinement of this mesh.");
    change_mesh(marks);
  }
  const Snapshot snapshot(std::move(cells));
  make_model({progress, [&](const dg::Discretization &space) {
                if (!snapshot.has_masses_of(space))
                  throw InputError(parameters_.where("Equation/Capacity"),
                                   "The checkpoint has another capacity, and so another mass. Use "
                                   "the settings of that run, or another folder with --output.");
                return snapshot.fields_on(space);
              }});
}

bool Workspace::adapt(Values values)
{
  // A resumed run knows the flow of now, and not that of the middle of the last step.
  model_->assemble_now();
  const auto marks = mark_cells(*model_, parameters_, domain_->starting_level);
  if (!mesh_->communicator.any(std::ranges::count(marks, Mark::keep) < std::ssize(marks)))
    return false;
  if (values == Values::initial) {
    change_mesh(marks);
    make_model({.progress = last_progress_, .examines = false});
    return true;
  }
  const Snapshot snapshot(*model_);
  std::vector<dg::Contents> before;
  for (std::size_t s = 0; s < model_->n_species(); ++s)
    before.push_back(model_->contents(s));
  const double volume = mesh_->volume;
  change_mesh(marks);
  constexpr double round_off = 1e-11;
  const bool follows_curve = std::abs(mesh_->volume - volume) > round_off * volume;
  // Mending the mass of species that share an alpha would break their sums.
  std::vector<bool> keeps_mass(before.size());
  const auto transfer = [&](const dg::Discretization &discretization) {
    std::vector<Fields> fields = snapshot.fields_on(discretization);
    for (const dg::Group &group : discretization.groups())
      for (const std::size_t s : group) {
        const dg::SpeciesOperator &space = discretization.species(s);
        keeps_mass[s] =
            !follows_curve && (group.size() == 1 || !space.problem.capacity->depends_on_space());
        if (parameters_.is_transient() && !follows_curve && group.size() == 1)
          restore_mass(space, before[s], fields[s].u);
      }
    return fields;
  };
  make_model({.progress = last_progress_, .fields = transfer, .examines = false});
  for (std::size_t s = 0; s < before.size() && parameters_.is_transient(); ++s)
    if (!keeps_mass[s])
      model_->add_remeshing_mass(s, model_->contents(s).mass - before[s].mass);
  return true;
}
} // namespace levee::solve
