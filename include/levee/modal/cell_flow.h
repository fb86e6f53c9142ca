// The fluid that enters and leaves each cell, as a mean over a step.
#pragma once

#include <levee/flow/report.h>
#include <levee/modal/face_fluxes.h>
#include <levee/problem/sources.h>

namespace levee::modal
{
class CellFlow
{
public:
  /// The arguments must outlive it. It is empty until the first update.
  CellFlow(const Space &space, const Sources &sources, const Problem &problem,
           const input::Parameters &parameters)
      : space_(space), sources_(sources), problem_(problem), parameters_(parameters),
        sampler_(space, problem)
  {
  }

  /// Collective.
  void update(const StepTimes &times);
  bool has_own_uptake() const { return problem_.has_own_uptake(); }
  FlowReport report() const
  {
    return {fluxes.balancing, fluxes.is_balanced, relative_divergence_, boundary_flows};
  }

  std::uint64_t revision = 0; ///< counts its changes
  FaceFluxes fluxes;
  std::vector<FaceFlow> connection_flows; ///< out of the first cell, and out of the second
  std::vector<FaceFlow> boundary_flows;   ///< by boundary face
  SourceRates wells;                      ///< empty without any
  // By owned cell, in unit time:
  std::vector<double> release;    ///< by storage; may be empty
  std::vector<double> throughput; ///< what enters and what leaves
  std::vector<double> divergence; ///< what leaves beyond all that enters; zero if that is round-off
  double speed = 0;               ///< the largest

private:
  bool has_changed(const StepTimes &times);
  void take_sources(const StepTimes &times);
  void blend_snapshots(const StepTimes &times);
  void sample(const StepTimes &times);
  void sum_over_faces();

  const Space &space_;
  const Sources &sources_;
  const Problem &problem_;
  const input::Parameters &parameters_;
  FluxSampler sampler_;
  ChangeTracker changes_;
  std::vector<double> fluid_source_; ///< of the forward flow
  double relative_divergence_ = 0;
  mesh::Flow::Cache<std::shared_ptr<const FaceFluxes>> snapshots_;
  /// What was last balanced. A program may give the same velocity in each step.
  FaceFluxes last_sample_;
  std::vector<double> last_fluid_source_;
};
} // namespace levee::modal
