// The viscosity on one edge of the graph.
#pragma once

#include <levee/base/column.h>
#include <levee/viscosity/graph/operator.h>

namespace levee::graph
{
/// Symmetric, zero with both alphas, and at least K_ab where alpha_a = 1, which is what the
/// maximum principle needs. A boundary node is the case k_ab = -B_as, k_ba = 0.
template <typename Values>
inline Values product_viscosity(Values alpha_a, double alpha_b, Values k_ab, Values k_ba)
{
  const Values forward = positive_part(k_ab), backward = positive_part(k_ba);
  const Values smaller = backward - positive_part(backward - forward);
  return alpha_a * forward + alpha_b * (backward - alpha_a * smaller);
}

/// Never below the maximum of x and y.
template <typename Values>
inline Values smooth_max(Values x, Values y, Values sigma)
{
  return 0.5 * (square_root((x - y) * (x - y) + sigma) + x + y);
}

/// The derivative by x; the one by y is its complement.
inline double smooth_max_slope(double x, double y, double sigma)
{
  return 0.5 + 0.5 * (x - y) / std::sqrt((x - y) * (x - y) + sigma);
}

template <typename Values>
inline Values paper_viscosity(Values alpha_a, double alpha_b, Values k_ab, Values k_ba,
                              Values sigma)
{
  return smooth_max(Values{}, smooth_max(alpha_a * k_ab, alpha_b * k_ba, sigma), sigma);
}

template <typename Values>
inline Values edge_sigma(const Stabilization &s, Values size_a, double size_b)
{
  Values root = Values{} + s.sigma_factor;
  for (int d = 0; d < s.dimension; ++d)
    root *= 0.5 * (size_a + size_b);
  return root * root;
}

/// nub_as, from the entry @p b of B in the row of @p node.
inline double boundary_viscosity(const Equations &equations, Index node, double alpha, double b)
{
  // Only diffusion makes an entry of B negative.
  if (equations.stabilization.viscosity == Viscosity::split)
    return product_viscosity(positive_part(alpha - 1), 0, -b, 0.);
  if (equations.stabilization.viscosity == Viscosity::product)
    return product_viscosity(alpha, 0, -b, 0.);
  const double h = equations.op->node_size[node];
  return b == 0 ? 0 : smooth_max(-alpha * b, 0., edge_sigma(equations.stabilization, h, h));
}

} // namespace levee::graph
