// Newton's method from far away: continuation in a pseudo-time whose step differs from node to
// node.
#include <levee/viscosity/equations/residual_tracker.h>
#include <levee/viscosity/equations/window.h>
#include <levee/viscosity/graph/residual.h>
#include <levee/viscosity/nonlinear/jacobian.h>
#include <levee/viscosity/nonlinear/nonlinear.h>

namespace levee::viscosity
{
namespace
{
/**
 * Pseudo-transient continuation (Kelley and Keyes 1998). Each step solves
 *
 *     (J + diag(lambda_a d_a)) du = -R,    with d the diagonal of the low-order matrix.
 *
 * The equations have folds at single nodes, past which the residual must rise. A line search stops
 * there, and one lambda for all nodes would make the steps tiny everywhere. So lambda_a rises where
 * the linear model has missed the new residual, and falls elsewhere.
 */
class Continuation
{
public:
  Continuation(System &system, const ResidualScale &scale)
      : tracker(system, scale), system_(system), scale_(scale), mesh_(system.mesh),
        diagonal_(graph::low_order_diagonal(system.equations())),
        lambda_(diagonal_.size(), lambdas.low), shifts_(diagonal_.size()), step_(shifts_),
        misses_(mesh_.n_nodes()), before_(misses_)
  {
    take_in_all();
  }

  /// After u has changed anywhere.
  void take_in_all()
  {
    system_.linear.changed().add_all();
    refresh();
  }

  /// One step in these @p cells. Returns whether the linear model held at all their nodes.
  bool advance(std::span<const Index> cells)
  {
    const std::vector<Index> nodes = nodes_of(mesh_, cells);
    std::ranges::fill(before_, 0);
    std::ranges::fill(misses_, 0);
    std::vector<double> start;
    for (const Index a : nodes) {
      start.push_back(system_.u[a]);
      before_[a] = tracker.weighted_residual(a);
      shifts_[a] = lambda_[a] * diagonal_[a];
    }
    const double norm = norm_at(nodes);
    const bool is_solved = compute_newton_step(system_, scale_, cells, before_, shifts_, step_);
    const auto move = [&](bool takes_step) {
      for (std::size_t r = 0; r < nodes.size(); ++r)
        system_.u[nodes[r]] = start[r] + (takes_step ? step_[nodes[r]] : 0);
      Marks &changed = system_.linear.changed();
      std::ranges::for_each(cells, [&](Index cell) { changed.add(cell); });
      for_changed_ghosts(mesh_, system_.u, ghosts_, [&](Index cell) { changed.add(cell); });
      refresh();
    };
    move(true);
    const double next_norm = norm_at(nodes);
    if (is_solved && std::isfinite(next_norm))
      find_misses(nodes, norm);
    else
      std::ranges::fill(misses_, infinity);

    bool has_missed = false, can_do_better = false;
    for (const Index a : nodes) {
      const double miss = largest_around(misses_, a);
      can_do_better |= miss > 4 * allowed_miss && lambda_[a] < lambdas.high;
      has_missed |= miss > allowed_miss;
      if (miss > allowed_miss)
        lambda_[a] = std::clamp(4 * lambda_[a], lambdas.low, lambdas.high);
      else if (miss < allowed_miss / 4)
        lambda_[a] /= 2;
    }
    if (!std::isfinite(next_norm) ||
        (mesh_.communicator.any(can_do_better) && next_norm > 2 * norm))
      move(false);
    return !mesh_.communicator.any(has_missed);
  }

  ResidualTracker tracker;

private:
  /// Of the residual nearby.
  static constexpr double allowed_miss = 0.5;
  /// A smaller lambda hardly damps. With the largest, a step is taken whatever it does.
  static constexpr Range lambdas{0.2, 1e6};

  void refresh()
  {
    tracker.refresh();
    std::ranges::copy(tracker.detector(), system_.alpha.begin());
    mesh_.halo.update(system_.alpha);
  }

  double norm_at(std::span<const Index> nodes) const
  {
    double sum = 0;
    for (const Index a : nodes)
      sum += std::pow(tracker.weighted_residual(a), 2);
    return std::sqrt(mesh_.communicator.sum(sum));
  }

  double largest_around(std::span<const double> values, Index a) const
  {
    double largest = 0;
    for (const Index b : system_.space.geometry.stencils.nodes[mesh_.vertex_of_node[a]])
      largest = std::max(largest, std::abs(values[b]));
    return largest;
  }

  void find_misses(std::span<const Index> nodes, double norm)
  {
    constexpr double negligible = 1e-3; // of the norm: what the linear solver leaves at one node
    mesh_.halo.update(before_);
    for (const Index a : nodes) {
      const double expected = -scale_.weight(a) * shifts_[a] * step_[a];
      misses_[a] = (tracker.weighted_residual(a) - expected) /
                   std::max(negligible * norm, largest_around(before_, a));
    }
    mesh_.halo.update(misses_);
  }

  System &system_;
  const ResidualScale &scale_;
  const mesh::LocalMesh &mesh_;
  std::vector<double> diagonal_, lambda_, shifts_, step_, misses_;
  std::vector<double> before_; ///< the weighted residual
  std::vector<double> ghosts_;
};

/// The most upstream cells that are not settled, and those around them, in downstream order.
std::vector<Index> choose_cells(const Ordering &ordering, const ResidualTracker &tracker,
                                Window &window)
{
  constexpr int n_rings = 2; // a cell's residual depends on so many
  const Index n = ordering.cells.size();
  Marks chosen(n);
  Index end = 0;
  while (static_cast<double>(chosen.items().size()) < window.size() &&
         (end = tracker.next_unsettled(end)) < n)
    chosen.add(end++);
  window.note_pass(end);
  for (int ring = 0; ring < n_rings; ++ring)
    for (const Index position : chosen.items())
      for (const Index reader : ordering.readers[ordering.cells[position]])
        chosen.add(reader);
  std::vector<Index> cells(chosen.items().begin(), chosen.items().end());
  std::ranges::sort(cells);
  for (Index &cell : cells)
    cell = ordering.cells[cell];
  return cells;
}
} // namespace

/// Each fold that a node passes disturbs all that lies downstream, so the nodes there cannot settle
/// before it. With steps on the whole of a fine mesh, none ever does. So they go by a window.
void continue_to_newton(System &system, const ResidualScale &scale, Monitor &monitor)
{
  constexpr int patience = 100; // about the steps that a window needs to settle
  const mesh::LocalMesh &mesh = system.mesh;
  const Ordering &ordering = system.space.ordering();
  const bool has_window = !system.space.is_transient() && !system.linear.is_ruled_by_diffusion() &&
                          mesh.n_global_cells > fewest_cells_for_window;
  Continuation continuation(system, scale);
  ResidualTracker &tracker = continuation.tracker;
  Window window(mesh, settling_depth, patience);
  for (double next_try = system.solver.newton_switch, stage = infinity; monitor.goes_on();) {
    if (const double residual = tracker.norm(); residual <= stage) {
      stage = std::max(scale.goal(), stage_ratio * residual);
      tracker.set_settled_norm(settled_fraction * stage);
      window.restart();
    }
    bool has_held = false;
    double n_visits = 0;
    do {
      const std::vector<Index> cells =
          has_window ? choose_cells(ordering, tracker, window) : ordering.cells;
      has_held = continuation.advance(cells);
      n_visits += std::max(mesh.communicator.sum(static_cast<double>(cells.size())),
                           window.size_on_all_ranks());
    } while (n_visits < static_cast<double>(mesh.n_global_cells) && tracker.norm() > stage);
    ++system.work.newton_iterations;
    monitor.record("continuation", tracker.norm(), false);
    if (has_held && monitor.residual() < next_try) {
      run_newton(system, scale, monitor);
      next_try = monitor.residual() / 2;
      continuation.take_in_all();
    }
  }
  system.restart();
}
} // namespace levee::viscosity
