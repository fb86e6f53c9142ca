// When the data switch, and how fast they change.
#pragma once

#include <levee/mesh/local_mesh.h>
#include <levee/problem/problem.h>
#include <levee/problem/timeline.h>

namespace levee
{
/// The timelines of all data of a run. It is the same on all ranks, and on all meshes that
/// adaptation makes of the starting one.
class Schedule
{
public:
  /// Collective. Empty for a steady run.
  Schedule(const mesh::LocalMesh &mesh, const Mixture &mixture, const input::TimeParameters &run);

  /// Collective.
  StepTimes times(const TimeSpan &span) const;

  /// The first switch after @p time, or @p limit if that comes first.
  double next_switch(double time, double limit) const;
  bool jumps_at(double time) const;
  /// Whether any datum jumps in [from, to).
  bool jumps_between(double from, double to) const;
  /// The longest step from @p time that follows all data, or only the velocity.
  double longest_step(double time) const;
  double longest_step_for_flow(double time) const;
  /// At most about @p n times that show all values which the data take.
  std::vector<double> telling_times(std::size_t n) const;
  /// Roughly, and from above: the mass that sources and given fluxes which vary will bring.
  double foreseen_mass(std::size_t species) const { return foreseen_masses_[species]; }

private:
  void unify_rules(const std::vector<const Field *> &fields, StepTimes &times) const;

  Communicator ranks_;
  const Field *velocity_;
  double slack_; ///< times closer than this are one
  std::vector<double> foreseen_masses_;
  /// The values of all species at one boundary or well. They take one rule, which keeps their sums.
  std::vector<std::vector<const Field *>> linked_;
  bool has_functions_ = false; ///< which may throw on one rank alone

  std::map<const Field *, Timeline> timelines_;
  std::vector<Switch> switches_;
};
} // namespace levee
