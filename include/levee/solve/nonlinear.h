#pragma once

#include <levee/solve/system.h>

namespace levee::solve
{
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
std::unique_ptr<FixedPoint> make_detector_iteration(System &system);

/// The paper's Picard iteration, which damps u as John and Knobloch (2008) do.
std::unique_ptr<FixedPoint> make_picard_iteration(System &system);

/// Newton's method from the system's u, until it converges or stalls. Returns the relative
/// residual, and leaves alpha as the detector of u.
double run_newton(System &system, bool gives_up_early);

/// Iterates from the system's alpha by the method that the parameters name, and leaves u as the
/// exact solution for the last alpha. Returns whether it met the tolerance.
bool solve_nonlinear(System &system);

/// What an overshoot is relative to. Bounds of zero and infinity have no size of their own.
inline double size_of_bounds(const Range &bounds, const Range &values)
{
  return (bounds.magnitude() > 0 ? bounds : values).magnitude();
}

/// Treats the nodes outside @p bounds and solves again, until none is left. Returns how far u then
/// lies outside, which is round-off unless theta is too small for the step.
double enforce_bounds(System &system, const Range &bounds, double harmless_excess);
} // namespace levee::solve
