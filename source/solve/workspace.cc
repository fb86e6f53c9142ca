#include <levee/solve/workspace.h>

#include <levee/error.h>

namespace levee::solve
{
using mesh::Mark;

Workspace::Workspace(const Communicator &ranks, const input::Parameters &parameters,
                     const Listener &listener)
    : parameters_(parameters), listener_(listener)
{
  ranks.together([&] { problem_ = dg::make_problem(parameters); });
  domain_ = mesh::make_domain(parameters, ranks);
  problem_.condition_of_patch = mesh::claim_patches(domain_->groups, parameters.boundaries);
  mesh_ = std::make_unique<mesh::LocalMesh>(domain_->local_mesh());
}

void Workspace::make_model()
{
  if (!parameters_.is_adaptive())
    domain_->release_triangulation();
  dg::renumber_downstream(*mesh_, problem_);
  model_ = std::make_unique<Model>(*mesh_, problem_, parameters_, progress, listener_);
}

void Workspace::change_mesh(std::span<const Mark> marks)
{
  model_.reset();
  domain_->adapt(*mesh_, marks);
  *mesh_ = domain_->local_mesh();
}

void Workspace::restore(mesh::CellStore cells)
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
  make_model();
  Snapshot(std::move(cells)).restore(*model_);
}

bool Workspace::adapt()
{
  // A resumed run knows the flow of now, and not that of the middle of the last step.
  model_->discretization.set_step(progress.time, progress.time, 1);
  const auto marks = mark_cells(*model_, parameters_, progress, domain_->starting_level);
  if (!mesh_->communicator.any(std::ranges::count(marks, Mark::keep) < std::ssize(marks)))
    return false;
  const Snapshot snapshot(*model_);
  const dg::Contents before = model_->contents();
  const double volume = mesh_->volume;
  change_mesh(marks);
  make_model();
  snapshot.restore(*model_);
  if (!parameters_.is_transient())
    return true;
  if (std::abs(mesh_->volume - volume) < 1e-11 * volume)
    settle_mass(*model_, before);
  else
    progress.remeshing_mass += model_->contents().mass - before.mass;
  return true;
}
} // namespace levee::solve
