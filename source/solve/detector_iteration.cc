#include <levee/solve/nonlinear.h>

#include <levee/graph/damping.h>
#include <levee/solve/residual_tracker.h>
#include <levee/solve/window.h>

namespace levee::solve
{
namespace
{
/**
 * Works only where the residual is, in rounds. With a strong flow it marches: a round takes a
 * window of the unsettled cells, and moves their alpha several times before it passes the change
 * downstream. The front crosses a few cells in a round; an iteration has so many rounds that their
 * count does not grow with the mesh.
 */
class DetectorIteration : public FixedPoint
{
public:
  explicit DetectorIteration(System &system)
      : system_(system), mesh_(system.mesh), tracker_(system), damping_(mesh_.n_owned_nodes()),
        allowed_error_(0.05 * system.error_for(system.goal)), window_(mesh_, 3),
        n_rounds_(static_cast<int>(std::ceil(cells_per_side(mesh_) / 50 - 1e-9)))
  {
    chosen_.reserve(mesh_.n_owned);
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
      if (system_.linear.sweeps())
        for (int round = 0; round < n_rounds_; ++round)
          run_round();
      else
        run_round_on_all_cells();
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
  /// Solutions are unique only to about 1e-5, and the march depends on the ranks. So a tight
  /// tolerance goes without it, and finds the same solution on any number of ranks. On a small mesh
  /// it saves nothing.
  bool marches() const
  {
    return system_.linear.sweeps_with_flow() && system_.parameters.solver.tolerance >= 1e-6 &&
           mesh_.n_global_cells > 4000;
  }

  /// A tolerance is approached in stages, each with its own pass of the window.
  void set_stage(double residual)
  {
    stage_ = std::max(system_.goal, std::min(stage_, residual));
    tracker_.set_settled_norm(0.7 * stage_ * system_.reference_norm);
    window_.restart();
  }

  void run_round()
  {
    constexpr int n_local_moves = 3;
    const bool has_window =
        marches() && mesh_.communicator.sum(tracker_.n_unsettled()) > window_.size_on_all_ranks();
    const Index after_chosen = choose_cells(has_window ? window_.size() : infinity);
    for (int move = 0; move < n_local_moves && marches(); ++move) {
      move_alpha();
      system_.linear.sweep_once(system_.alpha, allowed_error_, {.only_invalid = true}, system_.u);
      tracker_.detect_in(chosen_);
    }
    move_alpha();
    if (has_window) {
      // The detector reads downstream too, so the sweep goes a little further.
      const Index end = after_chosen + static_cast<Index>(0.3 * window_.size());
      system_.linear.sweep_once(system_.alpha, allowed_error_, {.end_position = end}, system_.u);
      window_.note_pass(end);
    } else
      system_.solve_roughly(allowed_error_);
    tracker_.refresh();
  }

  /// Where diffusion dominates, a remnant of alpha in settled cells has a small residual but a
  /// large error. A matrix solver visits all cells anyway.
  void run_round_on_all_cells()
  {
    chosen_ = all_indices(mesh_.n_owned);
    move_alpha();
    system_.solve_roughly(allowed_error_);
    tracker_.refresh();
  }

  /// The first @p n_cells unsettled cells. Returns the position after the last.
  Index choose_cells(double n_cells)
  {
    chosen_.clear();
    Index position = 0;
    while (static_cast<double>(chosen_.size()) < n_cells &&
           (position = tracker_.next_unsettled(position)) < mesh_.n_owned)
      chosen_.push_back(system_.discretization.ordering.cells[position++]);
    return position;
  }

  void move_alpha()
  {
    for (const Index cell : chosen_) {
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a)
        system_.alpha[a] = damping_[a].step(system_.alpha[a], tracker_.detector()[a]);
      system_.linear.invalidate(cell);
    }
  }

  System &system_;
  const mesh::LocalMesh &mesh_;
  ResidualTracker tracker_;
  std::vector<graph::Damping> damping_;
  double allowed_error_; ///< of the linear solves
  std::vector<double> paused_alpha_;
  double residual_ = infinity, stage_ = infinity;
  Window window_;
  int n_rounds_;
  std::vector<Index> chosen_;
};
} // namespace

std::unique_ptr<FixedPoint> make_detector_iteration(System &system)
{
  return std::make_unique<DetectorIteration>(system);
}
} // namespace levee::solve
