// The detector of whole fields, on all ranks.
#pragma once

#include <levee/viscosity/graph/smoothness.h>
#include <levee/viscosity/graph/staircase.h>
#include <levee/viscosity/weak_form/species_operator.h>

namespace levee::viscosity
{
/// The detector of whole fields, on all ranks.
class Detection
{
public:
  Detection(const dg::SpeciesOperator &space, const input::StabilizationParameters &s);

  /// Whether alpha depends on u. A constant solution has no @p scale, and needs no detector.
  bool is_needed(double scale) const;
  graph::Detector detector(double scale, std::span<const double> boundary_values) const;

  /// Collective. Writes @p alpha with ghosts.
  void detect(const graph::Detector &detector, std::span<const double> u, std::span<double> alpha);
  struct Subject {
    graph::Detector detector;
    std::span<const double> u;
  };
  /// Collective. The largest alpha of several species, where a species that is locally constant
  /// does not count.
  void detect(std::span<const Subject> subjects, std::span<double> alpha);
  /// Collective. It is whole only where the vertex @p is_wanted.
  graph::DetectorDerivative derivative(const graph::Detector &detector, std::span<const double> u,
                                       const std::vector<bool> &is_wanted);
  /// The alpha of a scheme without a detector, or else the largest that the detector can give.
  void fill(std::span<double> alpha) const;

  /// Collective. Follows the operator, which is that of this @p time.
  void update_caps(double time);
  /// Collective. Multiplies the caps by the smallest of these @p factors, by node, around each
  /// vertex.
  void lower_caps(std::span<double> factors);

private:
  /// Collective. Writes @p alpha at the owned nodes.
  void detect_owned(const graph::Detector &detector, std::span<const double> u,
                    std::span<double> alpha, std::span<double> activity = {});

  const dg::SpeciesOperator &space_;
  const input::StabilizationParameters &stabilization_;
  const std::vector<Index> vertices_, cells_;
  graph::Staircase staircase_;
  std::vector<double> curvature_; ///< with ghosts; empty under the strict principle
  graph::DetectorSettings settings_;
  std::vector<double> caps_;              ///< of alpha, by vertex; empty if all are one
  bool is_off_ = false;                   ///< all caps are zero, on all ranks
  std::optional<std::uint64_t> revision_; ///< of the operator that they belong to
  std::vector<double> own_alpha_, activity_, largest_activity_;
};
} // namespace levee::viscosity
