// The balanced flow during one step.
#pragma once

#include <levee/base/ordering.h>
#include <levee/flow/report.h>
#include <levee/problem/sources.h>
#include <levee/viscosity/space/balancing.h>

namespace levee::dg
{
/// Which cell reads which: the one downstream of a face the one upstream, or both each other.
void list_links(const mesh::LocalMesh &mesh, std::span<const FaceFlow> flows, bool is_two_way,
                std::vector<Link> &links);

/// Stores the cells in the order of the flow at time zero, so that sweeps stream through memory.
void renumber_downstream(mesh::LocalMesh &mesh, const Problem &problem);

/// The flow at one time, balanced if the parameters ask for it. Its functions are collective.
class FlowField
{
public:
  FlowField(const Geometry &geometry, const Sources &sources, const Problem &problem,
            const input::Parameters &parameters, double time);

  bool is_time_dependent() const { return is_time_dependent_; }
  /// Only of a flow that depends on time.
  void update(const StepTimes &times);
  /// Frees the samples of a flow that does not depend on time, once all terms are assembled.
  void release_samples();

  double time() const { return time_; }
  /// Counts the changes. A flow that depends on time may stay as it is for many steps.
  std::uint64_t revision() const { return revision_; }
  const FlowSamples &samples() const;
  /// Null unless the flow is balanced.
  const FlowCorrection *correction() const { return is_balanced_ ? &correction_ : nullptr; }
  /// Of the last attempt, even if its correction was too large to use.
  const std::optional<BalancingReport> &balancing() const { return balancing_; }

  const std::vector<FaceFlow> &face_flows() const { return face_flows_; }
  /// By boundary face: what leaves, and what enters.
  const std::vector<FaceFlow> &boundary_flows() const { return boundary_flows_; }
  /// By cell: the volume that crosses its faces in unit time, either way.
  const std::vector<double> &throughput() const { return throughput_; }
  /// By node: the integral of its function with the divergence that no well explains.
  /// Round-off is set to zero.
  const std::vector<double> &divergence() const { return divergence_; }

  /// By node: the volumes that wells bring and take in unit time. Either may be empty.
  const std::vector<double> &injection() const { return injection_; }
  const std::vector<double> &extraction() const { return extraction_; }
  /// The same for what the flow's storage releases.
  const std::vector<double> &release() const { return release_; }

  /// The largest component, over all ranks.
  double speed() const { return speed_; }
  /// The largest divergence, or flow through a wall, in units of speed over length.
  double relative_divergence() const { return relative_divergence_; }
  /// Whether that is more than quadrature errors explain.
  bool has_divergence() const { return report().has_divergence(); }

  FlowReport report() const
  {
    return {balancing_, is_balanced_, relative_divergence_, boundary_flows_};
  }

private:
  /// One snapshot of a series, balanced.
  struct Keyframe {
    FlowSamples samples;
    std::optional<BalancingReport> balancing;
    bool is_balanced = false;
  };

  bool has_changed(const StepTimes &times);
  void sample(const StepTimes &times);
  void take_sources(const StepTimes &times);
  void blend_keyframes(const StepTimes &times);

  void balance();
  void sum_over_faces();
  void measure();

  const Geometry &geometry_;
  const Sources &sources_;
  const Problem &problem_;
  const input::Parameters &parameters_;
  bool is_time_dependent_, is_balanced_ = false;
  double time_ = 0;
  std::uint64_t revision_ = 0;
  ChangeTracker changes_;
  mesh::Flow::Cache<std::shared_ptr<const Keyframe>> keyframes_;
  FlowSampler sampler_;
  std::optional<FlowSamples> samples_;
  /// A library's field can change at any step, but often stays as it was when last balanced.
  FlowSamples last_unbalanced_, last_balanced_;
  FlowCorrection correction_;
  std::optional<BalancingReport> balancing_;
  std::vector<FaceFlow> face_flows_, boundary_flows_;
  std::vector<double> throughput_, divergence_, injection_, extraction_, release_;
  std::vector<double> fluid_source_, last_fluid_source_; ///< the sum of those three
  double speed_ = 0, relative_divergence_ = 0;
};
} // namespace levee::dg
