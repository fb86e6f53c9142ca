// One detector for the species that are limited together.
#pragma once

#include <levee/reactions/rate_laws.h>
#include <levee/reactions/stoichiometry.h>
#include <levee/viscosity/equations/detection.h>
#include <levee/viscosity/weak_form/discretization.h>

#include <deque>

namespace levee::viscosity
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
class GroupDetection
{
public:
  struct Species {
    std::size_t number;
    std::span<const double> u, boundary_values;
    double scale;
  };

  GroupDetection(const dg::SpeciesOperator &space, const input::StabilizationParameters &settings)
      : detection(space, settings)
  {
  }

  /// Collective. Returns false, and writes nothing, if none of them needs a detector.
  bool detect(std::span<const Species> members, std::span<double> alpha);

  Detection detection;
  Stoichiometry fast_reactions;
};
} // namespace levee::viscosity
