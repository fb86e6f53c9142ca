// The reactions, with those that share an equation taken as one.
#pragma once

#include <levee/reactions/rate_laws.h>

namespace levee
{
/// An equation that runs forward or backward.
struct NetReaction {
  /// The same, for an amount of one of this species that is consumed.
  NetReaction consuming(std::size_t species) const;

  std::vector<double> made;      ///< by species
  std::vector<double> fractions; ///< by reaction: of its rate in the net rate
};

std::vector<NetReaction> find_net_reactions(const Mixture &mixture);

/// By selected site.
struct NetTangent {
  /// From the @p rates and the slopes of the last linearization.
  NetTangent(const Mixture &mixture, const NetReaction &reaction, const RateLaws &laws,
             const Columns &rates);

  Values rate;
  std::map<std::size_t, Values> slopes; ///< by the species that it reads
};
} // namespace levee
