#pragma once

#include <levee/dg/schedule.h>
#include <levee/dg/species_operator.h>

namespace levee::dg
{
/// A problem on one mesh. It keeps the flow and the operator at the same time.
class Discretization
{
public:
  /// Collective.
  Discretization(const mesh::LocalMesh &mesh, const Problem &problem,
                 const input::Parameters &parameters, std::shared_ptr<const Schedule> schedule,
                 double time)
      : geometry_(mesh, problem,
                  parameters.stabilization.scheme == input::Scheme::paper ? Metric::euclidean
                                                                          : Metric::of_patch),
        schedule_(std::move(schedule)), sources_(geometry_, problem),
        flow_(geometry_, sources_, problem, parameters, time),
        species_(geometry_, sources_, flow_, problem, parameters)
  {
    if (!flow_.is_time_dependent())
      flow_.release_samples();
  }

  /// Collective.
  const SpeciesOperator &during(const TimeSpan &span)
  {
    const StepTimes times = schedule_->times(span);
    if (const mesh::FlowPointer &flow = species_.problem.flow)
      flow->prepare_for({span.from, span.to});
    if (flow_.is_time_dependent())
      flow_.update(times);
    species_.update(times);
    return species_;
  }
  /// As of the last span.
  const SpeciesOperator &species() const { return species_; }
  const Schedule &schedule() const { return *schedule_; }

private:
  const Geometry geometry_;
  const std::shared_ptr<const Schedule> schedule_;
  const Sources sources_;
  FlowField flow_;
  SpeciesOperator species_;
};
} // namespace levee::dg
