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
  /// Up to this quotient, alpha is taken for zero.
  double quiet_quotient = 0;
  /// Whether three digits of alpha are enough.
  bool is_rough = false;
};

/// The quotient up to which alpha is below @p resolution.
double quotient_for(double resolution, double exponent);

/// All that alpha depends on, besides u.
struct Detector {
  const Stencils &stencils;
  DetectorSettings settings;
  std::span<const double> caps;            ///< by vertex: multiply alpha. Empty if all are one.
  std::span<const double> boundary_values; ///< by boundary vertex: ubar_a; NaN if none is imposed

  Range bounds{}; ///< of u; only its votes need them

  double cap(Index vertex) const { return caps.empty() ? 1 : caps[vertex]; }
};

/// Writes, at the owned members of @p vertices, alpha before terraces and smooth extrema are
/// spared. A relaxed detector writes the @p curvature there too. If @p votes is not empty, it gets
/// by vertex a weight in (0, 1], which is small where u is flat and in no danger from its bounds. A
/// species must not force its alpha of one on others there.
void detect_extrema(const Detector &detector, std::span<const double> u,
                    std::span<const Index> vertices, std::span<double> alpha,
                    std::span<double> curvature, std::span<double> votes = {});

/// The derivative of detect_extrema's alpha by u, without the rows that vanish. Needs tau > 0.
SparseRows extrema_derivative(const Detector &detector, std::span<const double> u);
} // namespace levee::graph
