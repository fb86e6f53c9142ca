#pragma once

#include <levee/solve/residual_scale.h>

namespace levee::solve
{
/**
 * Linearizes R(u, alpha) = 0 and alpha = detector(u) together. With A = dR/du, Ra = dR/dalpha,
 * Au = d detector/du, the gap c = detector(u) - alpha and a share lambda for each node,
 *
 *     (A + Ra lambda Au) du = -Ra lambda c,      dalpha = lambda (c + Au du).
 *
 * A small share gives the damped fixed point, and one gives Newton's method. Collective.
 */
class NewtonStep
{
public:
  NewtonStep(System &system, const ResidualScale &scale) : system_(system), scale_(scale) {}

  /// At the system's u and alpha. Writes dalpha at the owned nodes. False if no solver gets there.
  bool compute(std::span<const double> gaps, std::span<const double> shares, double reduction,
               std::span<double> step);

private:
  System &system_;
  const ResidualScale &scale_;
  std::size_t weakest_ = 0; ///< the first preconditioner that has not failed
};
} // namespace levee::solve
