// The flows, operators and loads of one mesh.
#pragma once

#include <levee/problem/schedule.h>
#include <levee/viscosity/space/source_nodes.h>
#include <levee/viscosity/weak_form/species_operator.h>

#include <deque>

namespace levee::dg
{
/// A mixture on one mesh. It keeps the flow and the operators at the same time.
class Discretization
{
public:
  /// Collective.
  Discretization(const mesh::LocalMesh &mesh, const Mixture &all,
                 const input::Parameters &parameters, std::shared_ptr<const Schedule> schedule,
                 double time);

  /// Collective.
  void during(const TimeSpan &span);
  /// As of the last span.
  const SpeciesOperator &species(std::size_t number = 0) const { return species_[number]; }
  std::size_t n_species() const { return species_.size(); }
  const std::vector<SpeciesGroup> &groups() const { return groups_; }
  /// The other species in the group of this one.
  std::vector<const Problem *> partners_of(std::size_t species) const;
  const FlowField &flow() const { return carriers_[0].flow; }
  double time() const { return time_; }
  const Schedule &schedule() const { return *schedule_; }

  const Mixture &mixture;
  const Geometry geometry;

private:
  struct Carrier {
    Carrier(const Geometry &geometry, const Problem &problem, const input::Parameters &parameters,
            double time)
        : sources(place_sources(geometry, problem)),
          flow(geometry, sources, problem, parameters, time)
    {
    }

    const Sources sources;
    FlowField flow;
  };

  const std::shared_ptr<const Schedule> schedule_;
  std::vector<SpeciesGroup> groups_;
  double time_;
  std::deque<Carrier> carriers_; ///< the flow, and then rest for immobile species
  std::deque<TransportOperator> operators_;
  std::deque<SpeciesOperator> species_;
};
} // namespace levee::dg
