// The damping of alpha at one node.
#pragma once

#include <levee/base/types.h>

namespace levee::graph
{
/**
 * Moves one node's alpha toward its detector, by a fraction omega that it learns from its history:
 *
 * 1. omega halves when the direction turns, and else grows, up to a ceiling.
 * 2. Turns lower the ceiling, wide swings most, and it recovers only slowly. That ends limit
 * cycles.
 * 3. A long run one way is no cycle: the swings came from upstream, and the ceiling recovers fast.
 *    If they come back it was a slow cycle after all, and the next run must be longer.
 */
class Damping
{
public:
  double step(double alpha, double target)
  {
    const double change = target - alpha;
    const bool turns = change * fraction_ < 0;
    if (turns && n_straight_ > patience_ && patience_ < most_patience)
      patience_ += patience_ / 2;
    n_straight_ = turns ? 0 : std::min(n_straight_ + 1, 2 * most_patience);
    const float wear = std::abs(change) > wide_swing ? 0.7F : 0.96F;
    const float recovery = n_straight_ > patience_ ? 1.1F : 1.003F;
    ceiling_ = std::clamp((turns ? wear : recovery) * ceiling_, least_fraction, most_fraction);
    const float fraction =
        std::clamp((turns ? 0.5F : 1.2F) * std::abs(fraction_), least_fraction, ceiling_);
    fraction_ = change < 0 ? -fraction : fraction;
    // A little viscosity often removes an extremum, where the detector asks for all of it.
    return std::min(alpha + fraction * change, 1.5 * alpha + first_rise);
  }

private:
  /// The detector's slope reaches about 1 / least_share; above most_share, neighbours overreact.
  static constexpr float least_fraction = 0.001F, most_fraction = 0.7F;
  static constexpr double wide_swing = 0.02;
  static constexpr double first_rise = 0.002; ///< lets alpha leave zero
  static constexpr int most_patience = 10000; ///< keeps the counts within 16 bits

  float fraction_ = -0.17F; ///< with the sign of the last change
  float ceiling_ = most_fraction;
  std::int16_t n_straight_ = 0, patience_ = 25;
};
} // namespace levee::graph
