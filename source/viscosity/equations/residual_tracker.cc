// Updates detector and residual only where u has changed.
#include <levee/viscosity/equations/residual_tracker.h>

#include <levee/base/timings.h>
#include <levee/viscosity/graph/residual.h>

namespace levee::viscosity
{
ResidualTracker::ResidualTracker(System &system, const ResidualScale &scale)
    : system_(system), scale_(scale), mesh_(system.mesh), ordering_(system.space.ordering()),
      detector_(system.detector()),
      staircase_(detector_.stencils, std::span(mesh_.first_node).first(mesh_.n_owned + 1)),
      dirty_vertices_(mesh_.n_vertices), dirty_cells_(mesh_.n_owned),
      extrema_(detector_.settings.is_relaxed ? mesh_.n_nodes() : 0), without_staircase_(extrema_),
      alpha_(system.alpha.begin(), system.alpha.end()), curvature_(extrema_),
      residual_(mesh_.n_owned_nodes()), squares_(mesh_.n_owned), is_unsettled_(mesh_.n_owned + 1)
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

void ResidualTracker::dirty_vertices_of(Index cell)
{
  for (const Index vertex : vertices_of_cell_[cell])
    dirty_vertices_.add(vertex);
}

void ResidualTracker::dirty_cells_at(Index vertex)
{
  for (const Index cell : cells_of_vertex_[vertex])
    dirty_cells_.add(cell);
}

void ResidualTracker::classify(Index cell)
{
  const char now = squares_[cell] > settled_square_ ? 1 : 0;
  n_unsettled_ += now - std::exchange(is_unsettled_[ordering_.position[cell]], now);
}

void ResidualTracker::detect_at_dirty_vertices()
{
  graph::detect_extrema(
      detector_, system_.u, dirty_vertices_.streamed(),
      {detector_.settings.is_relaxed ? extrema_ : alpha_, curvature_, staircase_.means()});
}

/// A new mean or curvature reaches one ring of vertices further than the dirty ones.
void ResidualTracker::relax_detector()
{
  staircase_.spare(detector_.settings, system_.u, dirty_cells_.items(), extrema_,
                   without_staircase_);
  for_changed_ghosts(mesh_, curvature_, ghosts_, [&](Index cell) { dirty_vertices_of(cell); });
  for (const Index cell : dirty_cells_.items())
    dirty_vertices_of(cell);
  const auto sum_at = [&](Index vertex) {
    double sum = 0;
    detector_.stencils.for_owned_members(vertex, [&](Index a) { sum += alpha_[a]; });
    return sum;
  };
  const auto vertices = dirty_vertices_.streamed();
  std::vector<double> &before = ghosts_;
  before.resize(vertices.size());
  std::ranges::transform(vertices, before.begin(), sum_at);
  graph::spare_smooth_extrema(detector_, curvature_, vertices, without_staircase_, alpha_);
  for (std::size_t v = 0; v < vertices.size(); ++v)
    if (sum_at(vertices[v]) != before[v])
      dirty_cells_at(vertices[v]);
}

void ResidualTracker::refresh()
{
  Marks &changed = system_.linear.changed();
  for (const Index cell : changed.items())
    dirty_vertices_of(cell);
  changed.clear();
  {
    const Timings::Scope timer(system_.work.detector_seconds);
    detect_at_dirty_vertices();
    for (const Index vertex : dirty_vertices_.items())
      dirty_cells_at(vertex);
    if (detector_.settings.is_relaxed)
      relax_detector();
    dirty_vertices_.clear();
  }
  if (system_.space.op().is_two_way()) {
    for (const Index cell : dirty_cells_.items())
      dirty_readers(cell);
    for_changed_ghosts(mesh_, alpha_, ghosts_, [&](Index cell) { dirty_readers(cell); });
  }

  const auto cells = dirty_cells_.streamed();
  graph::evaluate_residual(system_.equations(), alpha_, system_.u, cells, residual_);
  for (const Index cell : cells) {
    squares_[cell] = 0;
    for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
      squares_[cell] += std::pow(scale_.weight(a) * residual_[a], 2);
    classify(cell);
  }
  dirty_cells_.clear();
}

void ResidualTracker::detect_in(std::span<const Index> cells)
{
  const Timings::Scope timer(system_.work.detector_seconds);
  for (const Index cell : cells)
    for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
      dirty_vertices_.add(mesh_.vertex_of_node[a]);
  detect_at_dirty_vertices();
  if (detector_.settings.is_relaxed) {
    staircase_.spare(detector_.settings, system_.u, cells, extrema_, without_staircase_);
    graph::spare_smooth_extrema(detector_, curvature_, dirty_vertices_.items(), without_staircase_,
                                alpha_);
  }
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
} // namespace levee::viscosity
