#pragma once

#include <levee/dg/discretization.h>
#include <levee/reactions/rate_laws.h>
#include <levee/reactions/stoichiometry.h>
#include <levee/solve/detection.h>

#include <deque>

namespace levee::solve
{
/**
 * Collective. By group: the reactions among its members that are over before the flow has crossed
 * a cell. They put kinks into the species that are no wiggles of the transport, and limiting those
 * would mix the reactants.
 */
std::vector<Stoichiometry> find_fast_reactions(const dg::Discretization &discretization,
                                               RateLaws &laws, std::span<const Range> ranges);

/// What the detector of one group looks at: its species, or the sums of them that its fast
/// reactions leave alone.
class Watch
{
public:
  struct Species {
    std::size_t number;
    std::span<const double> u, boundary_values;
    double scale;
    Range bounds;
  };

  Watch(const dg::SpeciesOperator &space, const input::Parameters &parameters)
      : detection(space, parameters), mesh_(space.mesh)
  {
  }

  /// Collective. Returns false, and writes nothing, if none of them needs a detector.
  bool detect(std::span<const Species> members, std::span<double> alpha);

  Detection detection;
  Stoichiometry fast_reactions;

private:
  const mesh::LocalMesh &mesh_;
};
} // namespace levee::solve
