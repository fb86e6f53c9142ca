#pragma once

#include <levee/graph/stencils.h>

namespace levee::graph
{
struct DetectorSettings {
  double exponent = 100;
  double tau = 0;
  double gamma = 0;
  double scale = 1; ///< U
  bool extrapolates = false;
  /// Whether smooth extrema are left alone, at the price of the local maximum principle.
  bool is_relaxed = false;
};

/// All that alpha depends on, besides u.
struct Detector {
  const Stencils &stencils;
  DetectorSettings settings;
  std::span<const double> caps;            ///< by vertex: multiply alpha. Empty if all are one.
  std::span<const double> boundary_values; ///< by boundary vertex: ubar_a; NaN if none is imposed

  double cap(Index vertex) const { return caps.empty() ? 1 : caps[vertex]; }
};

/// Writes, at the owned members of @p vertices, alpha before smooth extrema are spared. A relaxed
/// detector writes the @p curvature there too.
void detect_extrema(const Detector &detector, std::span<const double> u,
                    std::span<const Index> vertices, std::span<double> alpha,
                    std::span<double> curvature);

/// The derivative of detect_extrema's alpha by u, without the rows that vanish. Needs tau > 0.
SparseRows extrema_derivative(const Detector &detector, std::span<const double> u);
} // namespace levee::graph
