// Newton's method from far away: continuation in a pseudo-time whose step differs from node to
// node.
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
      : system_(system), scale_(scale), mesh_(system.mesh), n_(mesh_.n_owned_nodes()),
        diagonal_(graph::low_order_diagonal(system.equations())), lambda_(n_, lambdas.low),
        shifts_(n_), step_(n_), misses_(mesh_.n_nodes())
  {
  }

  /// One step from the system's u. Returns whether the linear model held at all nodes.
  bool advance(Monitor &monitor)
  {
    const std::vector<double> start(system_.u.begin(), system_.u.begin() + n_);
    const double norm = evaluate_at(system_, scale_, start, before_);
    for (Index a = 0; a < n_; ++a)
      shifts_[a] = lambda_[a] * diagonal_[a];
    const bool is_solved = compute_newton_step(system_, scale_, shifts_, step_);
    ++system_.work.newton_iterations;
    std::vector<double> trial(n_);
    std::ranges::transform(start, step_, trial.begin(), std::plus());
    const double next_norm = evaluate_at(system_, scale_, trial, after_);
    if (is_solved && std::isfinite(next_norm))
      find_misses(norm);
    else
      std::ranges::fill(misses_, infinity);

    bool has_missed = false, can_do_better = false;
    for (Index a = 0; a < n_; ++a) {
      const double miss = largest_around(misses_, a);
      can_do_better |= miss > 4 * allowed_miss && lambda_[a] < lambdas.high;
      has_missed |= miss > allowed_miss;
      if (miss > allowed_miss)
        lambda_[a] = std::clamp(4 * lambda_[a], lambdas.low, lambdas.high);
      else if (miss < allowed_miss / 4)
        lambda_[a] /= 2;
    }
    const bool is_rejected = !std::isfinite(next_norm) ||
                             (mesh_.communicator.any(can_do_better) && next_norm > 2 * norm);
    monitor.record("continuation",
                   is_rejected ? evaluate_at(system_, scale_, start, after_) : next_norm, false);
    return !mesh_.communicator.any(has_missed);
  }

private:
  /// Of the residual nearby.
  static constexpr double allowed_miss = 0.5;
  /// A smaller lambda hardly damps. With the largest, a step is taken whatever it does.
  static constexpr Range lambdas{0.05, 100};

  double largest_around(std::span<const double> values, Index a) const
  {
    double largest = 0;
    for (const Index b : system_.space.geometry.stencils.nodes[mesh_.vertex_of_node[a]])
      largest = std::max(largest, std::abs(values[b]));
    return largest;
  }

  void find_misses(double norm)
  {
    constexpr double negligible = 0.03; // of the norm: a few times what the linear solver leaves
    before_.resize(mesh_.n_nodes());
    mesh_.halo.update(before_);
    for (Index a = 0; a < n_; ++a) {
      const double expected = -scale_.weight(a) * shifts_[a] * step_[a];
      misses_[a] = (after_[a] - expected) / std::max(negligible * norm, largest_around(before_, a));
    }
    mesh_.halo.update(misses_);
  }

  System &system_;
  const ResidualScale &scale_;
  const mesh::LocalMesh &mesh_;
  Index n_;
  std::vector<double> diagonal_, lambda_, shifts_, step_, misses_;
  std::vector<double> before_, after_; ///< weighted residuals
};
} // namespace

void continue_to_newton(System &system, const ResidualScale &scale, Monitor &monitor)
{
  Continuation continuation(system, scale);
  for (double next_try = system.solver.newton_switch; monitor.goes_on();)
    if (continuation.advance(monitor) && monitor.residual() < next_try) {
      run_newton(system, scale, monitor);
      next_try = monitor.residual() / 2;
    }
  system.restart();
}
} // namespace levee::viscosity
