// The largest alpha at each vertex, from its Péclet number.
#pragma once

#include <levee/viscosity/weak_form/assembly.h>

/// What the stabilization takes from the coefficients. All functions are collective.
namespace levee::dg
{
/// By vertex, a factor of alpha for the relaxed principle. Where the mesh resolves the diffusion,
/// that makes no wiggles, so the factor is zero and the problem stays linear.
std::vector<double> peclet_caps(const Geometry &geometry, const Integrals &integrals);

/// The same for the strict principle. On the boundary, and beside a far better conductor, a smooth
/// solution looks like an extremum. Where diffusion dominates, alpha = 1 there would cost an order.
std::vector<double> boundary_caps(const Geometry &geometry, const Problem &problem,
                                  const StepTimes &times);

/// V of the paper's smoothing: the largest speed, plus the largest diffusion over the length.
double typical_speed(const Geometry &geometry, const Problem &problem, const StepTimes &times);

} // namespace levee::dg
