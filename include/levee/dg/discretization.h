#pragma once

#include <levee/dg/species_operator.h>

namespace levee::dg
{
/// A problem on one mesh. It keeps the flow and the operator at the same time.
class Discretization
{
public:
  /// Collective.
  Discretization(const mesh::LocalMesh &mesh, const Problem &problem,
                 const input::Parameters &parameters, double time)
      : geometry_(mesh, problem,
                  parameters.stabilization.scheme == input::Scheme::paper ? Metric::euclidean
                                                                          : Metric::of_patch),
        flow_(geometry_, problem, parameters, time), species_(geometry_, flow_, problem, parameters)
  {
    if (!flow_.is_time_dependent())
      flow_.release_samples();
  }

  /// Collective.
  const SpeciesOperator &during(const TimeSpan &span)
  {
    if (flow_.is_time_dependent())
      flow_.update(span.at);
    species_.update(span);
    return species_;
  }
  /// As of the last span.
  const SpeciesOperator &species() const { return species_; }

private:
  const Geometry geometry_;
  FlowField flow_;
  SpeciesOperator species_;
};
} // namespace levee::dg
