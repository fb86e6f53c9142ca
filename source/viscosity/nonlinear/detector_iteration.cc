// The fixed point of alpha, damped node by node.
#include <levee/viscosity/nonlinear/nonlinear.h>

#include <levee/viscosity/equations/residual_tracker.h>
#include <levee/viscosity/equations/window.h>
#include <levee/viscosity/graph/damping.h>

namespace levee::viscosity
{
namespace
{
constexpr int n_local_moves = 3;
/// Between two solves with a matrix come so many sweeps, and alpha moves before each fourth.
constexpr int sweeps_between_solves = 60, sweeps_for_each_move = 4;
/// The detector reads downstream too, so a sweep goes this fraction of a window further.
constexpr double window_overlap = 0.3;
/// Of the approach to a tolerance.
constexpr double first_stage = 1e-4;

/**
 * The fixed point alpha <- alpha + omega (detector(u) - alpha), with R(u, alpha) = 0. A round
 *
 * 1. chooses the cells whose residual is not settled; with a strong flow, only a window of the most
 *    upstream ones,
 * 2. with a window, moves their alpha and solves in them alone, a few times,
 * 3. moves their alpha, passes the change downstream, and updates detector and residual where u has
 *    changed.
 */
class DetectorIteration : public FixedPoint
{
public:
  DetectorIteration(System &system, const ResidualScale &scale, bool may_use_window)
      : system_(system), mesh_(system.mesh), may_use_window_(may_use_window), goal_(scale.goal()),
        tracker_(system, scale), damping_(mesh_.n_owned_nodes()),
        allowed_error_(linear_fraction * scale.error_for(goal_)), window_(mesh_, settling_depth)
  {
    chosen_.reserve(mesh_.n_owned);
  }

  double iterate() override
  {
    if (residual_ == infinity) {
      set_stage(first_stage);
      system_.solve_roughly(allowed_error_);
      system_.linear.changed().add_all();
      tracker_.refresh();
    } else {
      if (residual_ <= stage_)
        set_stage(stage_ratio * residual_);
      // One linear solve, or rounds that visit as many cells as there are.
      for (double visits = 0; visits < static_cast<double>(mesh_.n_global_cells);)
        visits += mesh_.communicator.sum(
            system_.linear.can_relax() && n_relaxations_ < sweeps_between_solves ? relax()
                                                                                 : run_round());
    }
    return residual_ = tracker_.norm();
  }

  const char *name() const override { return "fixed point"; }

  void recover() override
  {
    system_.linear.invalidate_all();
    residual_ = infinity;
  }

private:
  bool uses_window() const
  {
    return may_use_window_ && system_.linear.sweeps_with_flow() &&
           mesh_.n_global_cells > fewest_cells_for_window;
  }

  /// A tolerance is approached in stages, each with its own pass of the window.
  void set_stage(double residual)
  {
    stage_ = std::max(goal_, std::min(stage_, residual));
    tracker_.set_settled_norm(settled_fraction * stage_);
    window_.restart();
  }

  /// This and the next return the cells that they have visited.
  double relax()
  {
    if (n_relaxations_++ % sweeps_for_each_move == 0) {
      choose_unsettled_cells(infinity);
      move_alpha();
    }
    const std::size_t n_visited =
        system_.linear.sweep_once(system_.alpha, allowed_error_, {}, system_.u).n_visited;
    tracker_.refresh();
    return static_cast<double>(n_visited);
  }

  double run_round()
  {
    n_relaxations_ = 0;
    double n_visited = 0;
    const bool has_window = uses_window() && mesh_.communicator.sum(tracker_.n_unsettled()) >
                                                 window_.size_on_all_ranks();
    const Index after_chosen = choose_cells(has_window ? window_.size() : infinity);
    for (int move = 0; move < n_local_moves && uses_window(); ++move) {
      move_alpha();
      n_visited += static_cast<double>(
          system_.linear
              .sweep_once(system_.alpha, allowed_error_, {.only_invalid = true}, system_.u)
              .n_visited);
      tracker_.detect_in(chosen_);
    }
    move_alpha();
    if (has_window) {
      const Index end = after_chosen + static_cast<Index>(window_overlap * window_.size());
      n_visited += static_cast<double>(
          system_.linear.sweep_once(system_.alpha, allowed_error_, {.end_position = end}, system_.u)
              .n_visited);
      window_.note_pass(end);
    } else
      system_.solve_roughly(allowed_error_);
    tracker_.refresh();
    return has_window ? n_visited : infinity;
  }

  /// The first @p n_cells unsettled cells. Returns the position after the last.
  Index choose_cells(double n_cells)
  {
    // Where diffusion dominates, a remnant of alpha in settled cells has a small residual but a
    // large error. A matrix solver visits all cells anyway.
    if (!system_.linear.sweeps()) {
      chosen_.resize(mesh_.n_owned);
      std::iota(chosen_.begin(), chosen_.end(), 0);
      return mesh_.n_owned;
    }
    return choose_unsettled_cells(n_cells);
  }

  Index choose_unsettled_cells(double n_cells)
  {
    chosen_.clear();
    Index position = 0;
    while (static_cast<double>(chosen_.size()) < n_cells &&
           (position = tracker_.next_unsettled(position)) < mesh_.n_owned)
      chosen_.push_back(system_.space.ordering().cells[position++]);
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
  bool may_use_window_;
  double goal_;
  ResidualTracker tracker_;
  std::vector<graph::Damping> damping_;
  double allowed_error_; ///< of the linear solves

  double residual_ = infinity, stage_ = infinity;
  Window window_;
  int n_relaxations_ = 0; ///< since the last solve
  std::vector<Index> chosen_;
};
} // namespace

std::unique_ptr<FixedPoint> make_detector_iteration(System &system, const ResidualScale &scale,
                                                    bool may_use_window)
{
  return std::make_unique<DetectorIteration>(system, scale, may_use_window);
}
} // namespace levee::viscosity
