#pragma once

#include <levee/solve/residual_scale.h>

namespace levee::solve
{
/**
 * Linearizes R(u, alpha) = 0 and alpha = detector(u) together. With A = dR/du, Ra = dR/dalpha,
 * Au = d detector/du, the gap c = detector(u) - alpha and a share lambda,
 *
 *     (A + Ra lambda Au) du = -Ra lambda c,      dalpha = lambda (c + Au du).
 *
 * A small share gives the damped fixed point, and one gives Newton's method. This writes dalpha
 * at the owned nodes, for the system's u and alpha, or returns false if GMRES fails. Collective.
 */
bool compute_newton_step(System &system, const ResidualScale &scale, std::span<const double> gaps,
                         double share, std::span<double> step);
} // namespace levee::solve
