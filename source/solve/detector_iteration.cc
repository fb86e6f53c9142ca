#include <levee/solve/nonlinear.h>

#include <levee/graph/damping.h>
#include <levee/solve/residual_tracker.h>

namespace levee::solve
{
namespace
{
/**
 * Works only where the residual is. With a strong flow, cells settle from upstream to downstream,
 * and work ahead of that front is lost. So a round takes only the most upstream of the unsettled
 * cells, a few wavefronts deep. The front needs a round or two for each cell that it crosses; an
 * iteration has so many rounds that their count does not grow with the mesh.
 */
class DetectorIteration : public FixedPoint
{
public:
  explicit DetectorIteration(System &system)
      : system_(system), mesh_(system.mesh), tracker_(system), damping_(mesh_.n_owned_nodes()),
        allowed_error_(0.05 * system.error_for(system.goal))
  {
    const auto n_cells = static_cast<double>(mesh_.n_global_cells);
    const double cells_per_side = std::pow(n_cells, 1. / mesh_.dimension);
    // Solutions are unique only to about 1e-5, and windows depend on the ranks. So a tight
    // tolerance goes without them, and finds the same solution on any number of ranks.
    // On a small mesh they save nothing.
    const bool has_windows = system.parameters.solver.tolerance >= 1e-6 && n_cells > 4000;
    global_window_ = has_windows ? 5 * n_cells / cells_per_side : infinity;
    // Between an equal share of the cells, which takes more rounds, and an equal depth, more work.
    least_window_ = global_window_ / std::pow(mesh_.communicator.size(), 1 - 0.5 / mesh_.dimension);
    n_rounds_ = static_cast<int>(std::ceil(cells_per_side / 50 - 1e-9));
  }

  double iterate() override
  {
    if (residual_ == infinity) {
      set_stage(1e-4);
      system_.solve_roughly(allowed_error_);
      system_.linear.changed().add_all();
      tracker_.refresh();
    } else {
      if (residual_ <= stage_)
        set_stage(0.1 * residual_);
      for (int round = 0; round < (system_.linear.sweeps() ? n_rounds_ : 1); ++round)
        run_round();
    }
    return residual_ = system_.relative(tracker_.norm());
  }

  const char *name() const override { return "fixed point"; }

  // The undamped detector of Newton's iterate is a worse start than the last alpha.
  void pause() override { paused_alpha_ = system_.alpha; }
  void recover() override
  {
    system_.alpha = paused_alpha_;
    system_.linear.invalidate_all();
    residual_ = infinity;
  }

private:
  /// A tolerance is approached in stages, each with its own pass of the window.
  void set_stage(double residual)
  {
    stage_ = std::max(system_.goal, std::min(stage_, residual));

    tracker_.set_settled_norm(0.7 * stage_ * system_.reference_norm);
    window_ = least_window_;
    furthest_end_ = 0;
  }

  void run_round()
  {
    if (system_.linear.sweeps() &&
        mesh_.communicator.sum(tracker_.n_unsettled()) > global_window_) {
      // The detector reads downstream too, so the sweep goes a little further.
      const Index end = move_alpha(window_) + static_cast<Index>(0.3 * window_);
      system_.linear.sweep_once(system_.alpha, allowed_error_, std::min(end, mesh_.n_owned),
                                system_.u);
      // Cells that are slow to settle must not hold up the rest.
      n_stuck_rounds_ = end > furthest_end_ ? 0 : n_stuck_rounds_ + 1;
      furthest_end_ = std::max(furthest_end_, end);
      if (n_stuck_rounds_ > 10 && end < mesh_.n_owned)
        window_ *= 1.05;
      else if (n_stuck_rounds_ == 0)
        window_ = std::max(0.98 * window_, least_window_);
    } else {
      move_alpha(infinity);
      system_.solve_roughly(allowed_error_);
    }
    tracker_.refresh();
  }

  /// In the first @p n_cells unsettled cells. Returns the position after the last.
  Index move_alpha(double n_cells)
  {
    Index position = 0;
    for (Index n = 0; n < n_cells && (position = tracker_.next_unsettled(position)) < mesh_.n_owned;
         ++n) {
      const Index cell = system_.discretization.ordering.cells[position++];
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
        system_.alpha[a] = damping_[a].step(system_.alpha[a], tracker_.detector()[a]);
      system_.linear.invalidate(cell);
    }
    return position;
  }

  System &system_;
  const mesh::LocalMesh &mesh_;
  ResidualTracker tracker_;
  std::vector<graph::Damping> damping_;
  double allowed_error_; ///< of the linear solves
  std::vector<double> paused_alpha_;
  double residual_ = infinity, stage_ = infinity;
  double global_window_ = 0, least_window_ = 0, window_ = 0; ///< in cells
  Index furthest_end_ = 0;
  int n_rounds_ = 1, n_stuck_rounds_ = 0;
};
} // namespace

std::unique_ptr<FixedPoint> make_detector_iteration(System &system)
{
  return std::make_unique<DetectorIteration>(system);
}
} // namespace levee::solve
