#pragma once

#include <levee/solve/residual_scale.h>

namespace levee::solve
{
/// Of the error that the tolerance allows: what a linear solve within the iteration may leave.
constexpr double linear_share = 0.05;

/// An iteration that can pause for Newton's method, and go on afterwards.
class FixedPoint
{
public:
  virtual ~FixedPoint() = default;
  /// One iteration. Returns the relative residual.
  virtual double iterate() = 0;
  virtual const char *name() const = 0;
  /// Newton's method takes over.
  virtual void pause() {}
  /// Newton's method has changed u and alpha, and has stalled.
  virtual void recover() = 0;
};

/// Damps alpha node by node, starting from the system's. Every iterate keeps mass.
std::unique_ptr<FixedPoint> make_detector_iteration(System &system, const ResidualScale &scale);

/// The paper's Picard iteration, which damps u as John and Knobloch (2008) do.
std::unique_ptr<FixedPoint> make_picard_iteration(System &system, const ResidualScale &scale);

/// Newton's method from the system's u, until it converges or stalls. Returns the relative
/// residual, and leaves alpha as the detector of u.
double run_newton(System &system, const ResidualScale &scale, bool gives_up_early);

/// Sets alpha to the detector of u, and returns the relative residual.
double true_residual(System &system, const ResidualScale &scale);

enum class FirstGuess {
  given,    ///< the system's alpha
  unlimited ///< alpha = 0, which stays if plain dG meets the tolerance
};

/// Iterates by the method that the parameters name, and leaves u as the exact solution for the last
/// alpha.
void solve_nonlinear(System &system, FirstGuess guess);
} // namespace levee::solve
