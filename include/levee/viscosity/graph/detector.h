// The extremum detector, and its derivative.
#pragma once

#include <levee/viscosity/graph/stencils.h>

namespace levee::graph
{
/// An alpha that changes no digit of a coefficient.
constexpr double negligible_alpha = 1e-17;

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

  /// Never zero. Beside this, a difference or a curvature counts as flat.
  double flat() const { return gamma * scale + std::numeric_limits<double>::min(); }
};

/// The quotient up to which alpha is below @p resolution.
double quotient_for(double resolution, double exponent);

/// All that alpha depends on, besides u.
struct Detector {
  const Stencils &stencils;
  DetectorSettings settings;
  std::span<const double> caps;            ///< by vertex: multiply alpha. Empty if all are one.
  std::span<const double> boundary_values; ///< by boundary vertex: ubar_a; NaN if none is imposed

  double cap(Index vertex) const { return caps.empty() ? 1 : caps[vertex]; }
};

/// What detect_extrema finds, by node. Only a relaxed detector writes the curvature and the means.
struct Readings {
  std::span<double> extrema; ///< alpha before staircases and smooth extrema are spared
  std::span<double> curvature;
  std::span<double> means; ///< of all nodes at the vertex
  /// If not empty, by vertex: S without smoothing, over S plus gamma. It is near zero where u is
  /// flat.
  std::span<double> activity{};
};

/// Writes the @p readings at the owned members of @p vertices.
void detect_extrema(const Detector &detector, std::span<const double> u,
                    std::span<const Index> vertices, const Readings &readings);

/// The derivative of detect_extrema's alpha by u, without the rows that vanish. Needs tau > 0.
/// Rows are left empty unless their vertex @p is_wanted.
SparseRows extrema_derivative(const Detector &detector, std::span<const double> u,
                              const std::vector<bool> &is_wanted);
} // namespace levee::graph
