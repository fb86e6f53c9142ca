#pragma once

#include <levee/base/time_span.h>
#include <levee/dg/geometry.h>

namespace levee::dg
{
/// What one source does at one owned node, as a mean over a step.
struct NodeRates {
  Index node = 0;
  double rate = 0;                      ///< of mass without fluid
  double injection = 0, extraction = 0; ///< of fluid, both positive
  double value = 0;                     ///< of what is injected
};

/// By source. A node may stand several times.
using SourceRates = std::vector<std::vector<NodeRates>>;

/// The snapshots of the problem's flow that make up its mean over a step, with their shares.
std::map<std::size_t, double> snapshot_shares(const Problem &problem, const StepTimes &times);

/// Where the sources lie on one mesh.
class Sources
{
public:
  /// Collective. Refuses one that lies outside.
  Sources(const Geometry &geometry, const Problem &problem);

  /// Does not communicate, and may refuse the data.
  SourceRates rates(const Problem &problem, const StepTimes &times) const;

  /// By node: the volume that the flow's storage releases in unit time. Empty without storage.
  std::vector<double> storage(const Problem &problem, const StepTimes &times) const;

private:
  void add_package(const Problem &problem, const Source &source, const StepTimes &times,
                   std::vector<NodeRates> &rates) const;

  const mesh::LocalMesh &mesh_;
  // Owned nodes with their shares, which add up to one over all ranks:
  std::vector<std::vector<graph::MatrixEntry>> of_source_;
  Lists<graph::MatrixEntry> of_parent_; ///< by cell of the flow solver
};
} // namespace levee::dg
