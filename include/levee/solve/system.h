#pragma once

#include <levee/solve/linear_solver.h>

namespace levee::solve
{
/// The nonlinear equations of a steady problem or of one time step, with the present iterate. The
/// solvers work on it. Its functions are collective.
class System
{
public:
  System(dg::Discretization &space, const input::Parameters &settings, Progress &state,
         const Listener &reports);

  /// New equations, with u as the first guess. A time step starts from `old`, whose range is @p
  /// known.
  void begin(double step, double theta, Range known);
  void solve_roughly(double error) { linear.solve(alpha, {error, magnitude()}, u); }
  void solve_exactly() { solve_roughly(0); }

  bool has_detector() const;
  graph::DetectorSettings detector_settings() const;
  /// The detector of @p values, with ghosts.
  void detect(std::span<const double> values, std::span<double> result) const;

  /// Sets the scales that relative() and is_converged() use.
  void calibrate();
  double relative(double norm) const { return norm / reference_norm; }
  /// The error in u, at all nodes, that would give this relative residual.
  double error_for(double relative_residual) const
  {
    return relative_residual * reference_norm / diagonal_norm_;
  }
  bool is_converged(double residual) const { return residual <= goal; }
  /// Sets alpha to the detector of u, and returns the relative size of R, which is in `residual`.
  double evaluate();
  /// Counts and reports an iteration.
  void record(const char *method, double relative_residual);
  bool has_iterations_left() const { return n_iterations < parameters.solver.maximum_iterations; }

  Range range_of(std::span<const double> values) const;
  double norm_of(std::span<const double> values) const;
  double magnitude() const { return std::max(magnitude_, progress.scale); }

  dg::Discretization &discretization;
  const mesh::LocalMesh &mesh;
  const input::Parameters &parameters;
  Progress &progress;
  const Listener &listener;
  const std::vector<Index> cells, vertices; ///< all owned ones

  /// `old` is the last time level; in a steady problem, any field near the solution.
  std::vector<double> u, alpha, old, residual, pinned;
  graph::Equations equations;
  LinearSolver linear;

  double reference_norm = 1;
  double goal = 0;         ///< the tolerance, or the round-off if that is larger
  std::int64_t number = 0; ///< of the step or cycle
  int n_iterations = 0;

private:
  double magnitude_ = 0, diagonal_norm_ = 1;
};
} // namespace levee::solve
