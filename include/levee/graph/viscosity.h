#pragma once

#include <levee/graph/operator.h>

namespace levee::graph
{
/// Symmetric, zero with both alphas, and at least K_ab where alpha_a = 1, which is what the
/// maximum principle needs. A boundary slot is the case k_ab = -B_as, k_ba = 0.
inline double product_viscosity(double alpha_a, double alpha_b, double k_ab, double k_ba)
{
  const double forward = k_ab > 0 ? k_ab : 0;
  const double backward = k_ba > 0 ? k_ba : 0;
  return alpha_a * forward + alpha_b * backward -
         alpha_a * alpha_b * (forward < backward ? forward : backward);
}

/// Never below the maximum of x and y.
inline double smooth_max(double x, double y, double sigma)
{
  return 0.5 * (std::sqrt((x - y) * (x - y) + sigma) + x + y);
}

/// The derivative by x; the one by y is its complement.
inline double smooth_max_slope(double x, double y, double sigma)
{
  return 0.5 + 0.5 * (x - y) / std::sqrt((x - y) * (x - y) + sigma);
}

inline double paper_viscosity(double alpha_a, double alpha_b, double k_ab, double k_ba,
                              double sigma)
{
  return smooth_max(0, smooth_max(alpha_a * k_ab, alpha_b * k_ba, sigma), sigma);
}

inline double edge_sigma(const Stabilization &s, double size_a, double size_b)
{
  const double h = 0.5 * (size_a + size_b);
  const double root = s.sigma_factor * h * (s.dimension > 1 ? h : 1) * (s.dimension > 2 ? h : 1);
  return root * root;
}

/// nub_as, from the entry @p b of B in the row of @p node.
inline double boundary_viscosity(const Equations &equations, Index node, double alpha, double b)
{
  if (!equations.stabilization.follows_paper)
    return product_viscosity(alpha, 0, -b, 0);
  const double h = equations.op->node_size[node];
  return b == 0 ? 0 : smooth_max(-alpha * b, 0, edge_sigma(equations.stabilization, h, h));
}

/// Raises n values in [0, 1] to a power, which may be infinite. Whole powers vectorise.
template <Index n>
inline void raise_to(double *values, double exponent)
{
  if (exponent > 1e6 || exponent != static_cast<int>(exponent)) {
    for (Index i = 0; i < n; ++i)
      values[i] = std::pow(values[i], exponent);
    return;
  }
  std::array<double, n> square;
#pragma omp simd
  for (Index i = 0; i < n; ++i) {
    square[i] = values[i];
    values[i] = 1;
  }
  for (auto rest = static_cast<unsigned>(exponent); rest > 0; rest >>= 1U) {
    const bool takes_this_square = (rest & 1U) != 0;
#pragma omp simd
    for (Index i = 0; i < n; ++i) {
      values[i] *= takes_this_square ? square[i] : 1;
      square[i] *= square[i];
    }
  }
}
} // namespace levee::graph
