#pragma once

#include <levee/base/types.h>

namespace levee::graph
{
/// Moves one node's alpha toward its detector, by a share that it learns from its own history.
class Damping
{
public:
  double step(double alpha, double target)
  {
    constexpr float least = 0.001F, most = 0.7F;
    const double change = target - alpha;
    const bool turns = change * share_ < 0;
    // Swings lower a ceiling that recovers only slowly, wide ones most. That ends limit cycles.
    const float wear = std::abs(change) > 0.02 ? 0.7F : 0.96F;
    // A long run one way is no cycle: the swings came from upstream, and are over.
    n_straight_ = turns ? 0 : n_straight_ + 1;
    const float recovery = n_straight_ > 25 ? 1.1F : 1.003F;
    ceiling_ = std::clamp((turns ? wear : recovery) * ceiling_, least, most);
    const float share = std::clamp((turns ? 0.5F : 1.2F) * std::abs(share_), least, ceiling_);
    share_ = change < 0 ? -share : share;
    // A little viscosity often removes an extremum, where the detector asks for all of it.
    return std::min(alpha + share * change, 1.5 * alpha + 0.002);
  }

private:
  float share_ = -0.17F; ///< with the sign of the last change
  float ceiling_ = 0.7F;
  int n_straight_ = 0;
};
} // namespace levee::graph
