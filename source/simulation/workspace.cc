// The mesh, problem and scheme of one run.
#include <levee/simulation/workspace.h>

#include <levee/adapt/marking.h>
#include <levee/correction/corrected_model.h>
#include <levee/error.h>
#include <levee/viscosity/transfer.h>

namespace levee
{
using mesh::Mark;

std::unique_ptr<Model> make_model(const mesh::LocalMesh &mesh, const Mixture &mixture,
                                  const input::Parameters &parameters, const Listener &listener,
                                  const Start &start)
{
  if (parameters.is_modal)
    return std::make_unique<correction::CorrectedModel>(mesh, mixture, parameters, listener, start);
  return std::make_unique<viscosity::ViscosityModel>(mesh, mixture, parameters, listener, start);
}

Workspace::Workspace(const Communicator &ranks, const mesh::RunInput &input,
                     const Listener &listener, mesh::CellLayout order)
    : parameters_(input.parameters), listener_(listener)
{
  ranks.together([&] { mixture_ = make_mixture(parameters_, input.flow); });
  domain_ = mesh::make_domain(parameters_, input.flow, ranks, order);
  mixture_.attach(domain_->groups, mesh::claim_patches(domain_->groups, parameters_.boundaries));
  mesh_ = std::make_unique<mesh::LocalMesh>(domain_->local_mesh());
  assign_formula_faces(mixture_.carrier(), true, *mesh_);
  schedule_ = std::make_shared<Schedule>(*mesh_, mixture_, parameters_.time);
}

void Workspace::start()
{
  begin({});
}

void Workspace::begin(Start start)
{
  start.schedule = schedule_;
  const auto release_triangulation = [&] {
    if (parameters_.is_adaptive() || parameters_.solver.assembler == input::Assembler::meshworker)
      return;
    mesh_->triangulation = {};
    domain_->release_triangulation();
  };
  if (parameters_.is_modal || parameters_.solver.assembler == input::Assembler::batched)
    release_triangulation();
  if (!parameters_.is_modal)
    dg::renumber_downstream(*mesh_, mixture_.carrier());
  model_ = make_model(*mesh_, mixture_, parameters_, listener_, start);
  release_triangulation();
}

void Workspace::change_mesh(std::span<const Mark> marks)
{
  if (model_) {
    last_progress_.resize(model_->n_species());
    for (std::size_t s = 0; s < last_progress_.size(); ++s)
      last_progress_[s] = model_->progress(s);
  }
  model_.reset();
  domain_->adapt(*mesh_, marks);
  *mesh_ = domain_->local_mesh();
  assign_formula_faces(mixture_.carrier(), false, *mesh_);
}

void Workspace::restore(const std::vector<Progress> &progress, const mesh::CellStore &cells,
                        int degree)
{
  // A mesh of polytopes is never refined, and has one key for each of those.
  while (mesh_->parent.empty()) {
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
  begin({.progress = progress, .cells = &cells, .degree = degree, .checks_capacity = true});
}

bool Workspace::adapt(Values values)
{
  // A resumed run knows the flow of now, and not that of the middle of the last step.
  model_->assemble_now();
  const auto marks = adapt::mark_cells(*model_, parameters_, domain_->starting_level);
  if (!mesh_->communicator.any(std::ranges::count(marks, Mark::keep) < std::ssize(marks)))
    return false;
  if (values == Values::initial) {
    change_mesh(marks);
    begin({.progress = last_progress_, .examines = false});
    return true;
  }
  const StoredCells stored = model_->store_for_remeshing();
  const mesh::CellStore cells(mesh_->communicator, stored.keys, stored.values, stored.width);
  std::vector<Contents> before;
  for (std::size_t s = 0; s < model_->n_species(); ++s)
    before.push_back(model_->contents(s));
  const double volume = mesh_->volume;
  change_mesh(marks);
  constexpr double round_off = 1e-11;
  const bool follows_curve = std::abs(mesh_->volume - volume) > round_off * volume;
  begin({.progress = last_progress_,
         .cells = &cells,
         .degree = stored.degree,
         .remeshing = Remeshing{before, follows_curve},
         .examines = false});
  return true;
}
} // namespace levee
