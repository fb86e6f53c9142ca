#include <levee/solve/workspace.h>

#include <levee/error.h>

namespace levee::solve
{
using mesh::Mark;

Workspace::Workspace(const Communicator &ranks, const mesh::RunInput &input,
                     const Listener &listener, mesh::SimplexOrder order)
    : parameters_(input.parameters), listener_(listener)
{
  ranks.together([&] { problem_ = dg::make_problem(parameters_, input.flow); });
  domain_ = mesh::make_domain(parameters_, input.flow, ranks, order);
  problem_.condition_of_patch = mesh::claim_patches(domain_->groups, parameters_.boundaries);
  mesh_ = std::make_unique<mesh::LocalMesh>(domain_->local_mesh());
  dg::assign_formula_faces(problem_, true, *mesh_);
  schedule_ = std::make_shared<dg::Schedule>(*mesh_, problem_, parameters_.time.end);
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
  dg::renumber_downstream(*mesh_, problem_);
  model_ = std::make_unique<Model>(*mesh_, problem_, parameters_, listener_, start);
}

void Workspace::change_mesh(std::span<const Mark> marks)
{
  last_progress_ = progress();
  model_.reset();
  domain_->adapt(*mesh_, marks);
  *mesh_ = domain_->local_mesh();
  dg::assign_formula_faces(problem_, false, *mesh_);
}

void Workspace::restore(const Progress &progress, mesh::CellStore cells)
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
  make_model({progress, [&](const dg::SpeciesOperator &space) {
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
  const dg::Contents before = model_->contents();
  const double volume = mesh_->volume;
  change_mesh(marks);
  constexpr double round_off = 1e-11;
  const bool follows_curve = std::abs(mesh_->volume - volume) > round_off * volume;
  const auto transfer = [&](const dg::SpeciesOperator &space) {
    Fields fields = snapshot.fields_on(space);
    if (parameters_.is_transient() && !follows_curve)
      restore_mass(space, before, fields.u);
    return fields;
  };
  make_model({.progress = last_progress_, .fields = transfer, .examines = false});
  if (parameters_.is_transient() && follows_curve)
    model_->add_remeshing_mass(model_->contents().mass - before.mass);
  return true;
}
} // namespace levee::solve
