#pragma once

#include <levee/dg/species_operator.h>
#include <levee/graph/smoothness.h>
#include <levee/graph/terraces.h>

namespace levee::solve
{
/// The detector of whole fields, on all ranks.
class Detection
{
public:
  Detection(const dg::SpeciesOperator &space, const input::Parameters &parameters);

  /// Whether alpha depends on u. A constant solution has no @p scale, and needs no detector.
  bool is_needed(double scale) const;
  graph::Detector detector(double scale, std::span<const double> boundary_values) const;

  /// Collective. Writes @p alpha with ghosts.
  void detect(const graph::Detector &detector, std::span<const double> u, std::span<double> alpha);
  struct Subject {
    graph::Detector detector;
    std::span<const double> u;
  };
  /// Collective. The largest alpha of several species, each weighted by its vote.
  void detect(std::span<const Subject> subjects, std::span<double> alpha);
  /// Collective.
  graph::DetectorDerivative derivative(const graph::Detector &detector, std::span<const double> u);
  /// The alpha of a scheme without a detector, or else the largest that the detector can give.
  void fill(std::span<double> alpha) const;

  /// Whether alpha is rounded to a grid of so many levels.
  static constexpr double alpha_levels = 256;
  bool rounds() const { return parameters_.is_lagged() && parameters_.stabilization.is_relaxed(); }

private:
  /// Collective. Writes @p alpha at the owned nodes.
  void detect_owned(const graph::Detector &detector, std::span<const double> u,
                    std::span<double> alpha, std::span<double> votes = {});

  const dg::SpeciesOperator &space_;
  const input::Parameters &parameters_;
  const std::vector<Index> vertices_, cells_;
  graph::Terraces terraces_;
  std::vector<double> curvature_; ///< with ghosts; empty under the strict principle
  graph::DetectorSettings settings_;
  std::vector<double> own_alpha_, votes_, largest_votes_;
};
} // namespace levee::solve
