#include <levee/solve/residual_tracker.h>

#include <levee/base/timings.h>
#include <levee/graph/residual.h>

namespace levee::solve
{
ResidualTracker::ResidualTracker(System &system)
    : system_(system), mesh_(system.mesh), ordering_(system.discretization.ordering),
      dirty_vertices_(mesh_.n_vertices), dirty_cells_(mesh_.n_owned), detector_(system.alpha),
      squares_(mesh_.n_owned), is_unsettled_(mesh_.n_owned + 1)
{
  vertices_of_cell_.fill(mesh_.n_cells(), [&](const auto &add) {
    for (Index cell = 0; cell < mesh_.n_cells(); ++cell)
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
        if (mesh_.vertex_of_node[a] < mesh_.n_owned_vertices)
          add(cell, mesh_.vertex_of_node[a]);
    for (const mesh::HangingVertex &hanging : mesh_.hanging)
      if (hanging.vertex < mesh_.n_owned_vertices)
        add(hanging.cell, hanging.vertex);
  });
  cells_of_vertex_.fill(mesh_.n_owned_vertices, [&](const auto &add) {
    for (Index cell = 0; cell < mesh_.n_owned; ++cell)
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
        add(mesh_.vertex_of_node[a], cell);
  });
  is_unsettled_.back() = 1; // ends every search
}

void ResidualTracker::dirty_readers(Index cell)
{
  ordering_.for_readers(cell, [&](Index reader) { dirty_cells_.add(reader); });
}

void ResidualTracker::classify(Index cell)
{
  const char now = squares_[cell] > settled_square_ ? 1 : 0;
  n_unsettled_ += now - std::exchange(is_unsettled_[ordering_.position[cell]], now);
}

void ResidualTracker::detect_at_dirty_vertices()
{
  const Timings::Scope timer(system_.progress.detector_seconds);
  graph::detect(system_.discretization.stencils, system_.detector_settings(), system_.u,
                dirty_vertices_.streamed(), detector_);
}

void ResidualTracker::refresh()
{
  Marks &changed = system_.linear.changed();
  for (const Index cell : changed.items())
    for (const Index vertex : vertices_of_cell_[cell])
      dirty_vertices_.add(vertex);
  changed.clear();
  detect_at_dirty_vertices();
  for (const Index vertex : dirty_vertices_.items())
    for (const Index cell : cells_of_vertex_[vertex])
      dirty_cells_.add(cell);
  dirty_vertices_.clear();
  if (system_.discretization.op().is_two_way()) {
    for (const Index cell : dirty_cells_.items())
      dirty_readers(cell);
    for_changed_ghosts(mesh_, detector_, ghosts_, [&](Index cell) { dirty_readers(cell); });
  }

  const auto cells = dirty_cells_.streamed();
  graph::evaluate_residual(system_.equations, detector_, system_.u, cells, system_.residual);
  for (const Index cell : cells) {
    squares_[cell] = 0;
    for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
      squares_[cell] += system_.residual[a] * system_.residual[a];
    classify(cell);
  }
  dirty_cells_.clear();
}

void ResidualTracker::detect_in(std::span<const Index> cells)
{
  for (const Index cell : cells)
    for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
      dirty_vertices_.add(mesh_.vertex_of_node[a]);
  detect_at_dirty_vertices();
  dirty_vertices_.clear();
}

double ResidualTracker::norm() const
{
  return std::sqrt(mesh_.communicator.sum(std::reduce(squares_.begin(), squares_.end())));
}

void ResidualTracker::set_settled_norm(double norm)
{
  settled_square_ = norm * norm / static_cast<double>(mesh_.n_global_cells);
  for (Index cell = 0; cell < mesh_.n_owned; ++cell)
    classify(cell);
}

Index ResidualTracker::next_unsettled(Index position) const
{
  const std::string_view flags(is_unsettled_.data(), is_unsettled_.size());
  return static_cast<Index>(flags.find(1, position));
}
} // namespace levee::solve
