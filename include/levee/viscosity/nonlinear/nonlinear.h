// Chooses and monitors the nonlinear iteration.
#pragma once

#include <levee/viscosity/equations/residual_scale.h>

namespace levee::viscosity
{
/// Of the error that the tolerance allows: what a linear solve within the iteration may leave.
constexpr double linear_fraction = 0.05;
/// The depth of an iteration's Window, in layers of cells. The front crosses a few in a round.
constexpr double settling_depth = 3;
/// On fewer cells a window saves nothing.
constexpr std::uint64_t fewest_cells_for_window = 4000;
/// A tolerance is approached in stages, each with its own pass of the window. Each gains a digit.
constexpr double stage_ratio = 0.1;
/// Of a stage's residual: if all cells were as settled as this, some room would be left.
constexpr double settled_fraction = 0.7;

/// Reports the iterations of one solve, and tells when it is over. Collective.
class Monitor
{
public:
  Monitor(System &system, double goal) : system_(system), goal_(goal) {}

  /// Unless the update @p is_telling, it is small for another reason than convergence.
  void record(const char *method, double relative_residual, bool is_telling = true);
  double residual() const { return residual_; }
  /// The relative change of u in the last iteration.
  double update() const { return update_; }
  bool has_converged() const { return has_converged_; }
  bool goes_on() const { return !has_converged_ && system_.has_iterations_left(); }

private:
  double relative_update();

  System &system_;
  double goal_, residual_ = infinity, update_ = infinity;
  bool has_converged_ = false;
  std::vector<double> last_u_;
};

/// Counts the iterations since the residual last halved.
class StallCount
{
public:
  explicit StallCount(double residual = infinity) : milestone_(residual / 2) {}

  void note(double residual)
  {
    n_stalled_ = residual < milestone_ ? 0 : n_stalled_ + 1;
    milestone_ = n_stalled_ == 0 ? residual / 2 : milestone_;
  }

  int n_stalled() const { return n_stalled_; }

private:
  double milestone_;
  int n_stalled_ = 0;
};

/// An iteration that can pause for Newton's method, and go on afterwards.
class FixedPoint
{
public:
  virtual ~FixedPoint() = default;
  /// One iteration. Returns the relative residual.
  virtual double iterate() = 0;
  virtual const char *name() const = 0;
  /// Newton's method has changed alpha.
  virtual void recover() = 0;
};

/// Damps alpha node by node, starting from the system's. Every iterate keeps mass. If it
/// @p may_use_window, a large mesh settles from upstream on, and the solution depends on the ranks.
std::unique_ptr<FixedPoint> make_detector_iteration(System &system, const ResidualScale &scale,
                                                    bool may_use_window);
/// The paper's Picard iteration, which damps u as John and Knobloch (2008) do.
std::unique_ptr<FixedPoint> make_picard_iteration(System &system, const ResidualScale &scale);

/// Newton's method with a line search, from the system's u. It stops where the residual no longer
/// falls, and leaves u with its detector.
void run_newton(System &system, const ResidualScale &scale, Monitor &monitor);

/// Goes on in pseudo-time from any u, and tries Newton's method wherever that looks safe.
void continue_to_newton(System &system, const ResidualScale &scale, Monitor &monitor);

/// Writes the detector of u to @p detected, and returns the relative residual with it.
double true_residual(System &system, const ResidualScale &scale, std::span<double> detected);

enum class FirstGuess {
  given,    ///< the system's alpha
  unlimited ///< alpha = 0, which stays if plain dG meets the tolerance
};

/// Iterates by the method that the parameters name, and leaves u as the exact solution for the last
/// alpha.
void solve_nonlinear(System &system, FirstGuess guess);

/// Solves for all species with alpha frozen, up to an error relative to their scales. Zero asks for
/// round-off.
using FrozenSolve = std::function<void(double relative_error)>;

/// The same for several species, by the fixed point of their common alphas.
void solve_together(std::span<GroupSystems> groups, const FrozenSolve &solve);
} // namespace levee::viscosity
