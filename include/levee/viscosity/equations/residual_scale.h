// The norm in which residuals are measured.
#pragma once

#include <levee/viscosity/equations/system.h>

namespace levee::viscosity
{
/**
 * Measures a residual so that no part of the domain hides the rest. Each row is divided by its
 * diagonal, which makes it the change of u that would remove it. The norm of these is relative to
 * that of a change of U / 2 in one layer of cells across the domain.
 */
class ResidualScale
{
public:
  /// Collective.
  explicit ResidualScale(const System &system);

  /// The factor of one row. The Euclidean norm of the weighted rows is the relative residual.
  double weight(Index node) const { return weights_[node]; }
  /// Collective.
  double norm(std::span<const double> residual) const;
  /// The tolerance, or the round-off if that is larger.
  double goal() const { return goal_; }
  /// The error in u, at all nodes, that would give this relative residual.
  double error_for(double relative_residual) const { return relative_residual / diagonal_norm_; }

private:
  const Communicator &ranks_;
  std::vector<double> weights_;
  double diagonal_norm_, goal_;
};
} // namespace levee::viscosity
