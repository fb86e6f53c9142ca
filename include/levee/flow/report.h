// What the user is told about the flow that a scheme works with.
#pragma once

#include <levee/flow/balancing.h>

namespace levee
{
/// The volume that crosses a face in unit time, out of its first and out of its second side.
using FaceFlow = std::array<double, 2>;

struct FlowReport {
  /// Of the last attempt, even if its correction was too large to use.
  std::optional<BalancingReport> balancing;
  bool is_balanced = false;
  /// The largest divergence, or flow through a wall, in units of speed over length.
  double relative_divergence = 0;
  std::span<const FaceFlow> boundary_flows; ///< by boundary face: what leaves, and what enters

  /// Whether the divergence is more than quadrature errors explain.
  bool has_divergence() const { return relative_divergence > 1e-6; }
  double correction() const { return is_balanced && balancing ? balancing->correction : 0; }
};

/// What the user should know about the divergence, if anything.
std::optional<std::string> describe_divergence(const FlowReport &flow, const Problem &problem,
                                               const input::Parameters &parameters);
} // namespace levee
