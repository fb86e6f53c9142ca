#pragma once

#include <levee/dg/geometry.h>

namespace levee::dg
{
/// The means of one Source section's rates during a step.
struct SourceRates {
  double rate = 0, injection = 0, extraction = 0, injected_mass = 0;
};

/// Where the Source sections lie on one mesh.
class Sources
{
public:
  /// Collective. Refuses one that lies outside.
  Sources(const Geometry &geometry, const Problem &problem);

  std::size_t size() const { return shares_.size(); }
  /// The owned nodes of one source, with their shares. Over all ranks, those add up to one.
  const std::vector<graph::MatrixEntry> &shares(std::size_t source) const
  {
    return shares_[source];
  }
  /// The same on all ranks.
  std::vector<SourceRates> rates(const StepTimes &times) const;
  /// Adds the nodes' shares of one of the rates of all sources, times @p factor.
  void spread(std::span<const SourceRates> rates, double SourceRates::*which, double factor,
              std::vector<double> &nodal) const;

private:
  const Problem &problem_;
  Index n_nodes_;
  std::vector<std::vector<graph::MatrixEntry>> shares_;
};
} // namespace levee::dg
