// Lets an immobile species follow a mobile one during transport, if they exchange quickly.
#pragma once

#include <levee/correction/limiting/local_bounds.h>
#include <levee/correction/steps/reacting_points.h>

namespace levee::correction
{
/**
 * Splitting would let the mobile species run ahead for a whole step, unhindered by a reaction that
 * holds it back at once. So transport gives it more capacity, and what that takes up goes to the
 * immobile species. The capacity comes from the slope of the equilibrium, and fades where the
 * exchange is slower than the step. The reactions then only have the rest to do.
 */
class Exchanges
{
public:
  /// The arguments must outlive it.
  Exchanges(const modal::Discretization &discretization, const ReactingPoints &points);

  bool holds_back(std::size_t species) const
  {
    return std::ranges::count(exchanges_, species, &Exchange::mobile) > 0;
  }
  /// Collective. Before the transport of a species that is held back. Returns its added capacity by
  /// owned cell.
  std::vector<double> begin(std::size_t species, std::span<const State> states,
                            const TimeSpan &span);
  /// Collective. After it. Adds to the @p gains as ReactingPoints::react does.
  void end(std::size_t species, std::span<State> states,
           std::span<std::array<double, 2>> gains) const;

private:
  /// One with one mobile species, of which it consumes one.
  struct Exchange : NetReaction {
    std::size_t mobile;
    std::vector<double> capacities{}; ///< by owned cell
  };

  /// By owned cell: the rate; and how fast the mobile species alone, and the others alone, make it
  /// fade.
  struct Tangent {
    Values rate, forward, backward;
  };

  Tangent linearize(const Exchange &exchange, const Columns &values, std::span<const double> sizes);
  /// Also makes sure that no immobile species is overdrawn while the mobile one stays in its @p
  /// range.
  void set_capacities(Exchange &exchange, const Tangent &tangent, std::span<const double> ratios,
                      double step, const Range &range) const;
  std::vector<double> sum_capacities(std::size_t species) const;

  const modal::Discretization &discretization_;
  const ReactingPoints &points_;
  const mesh::WholeCells &cells_;
  std::vector<Exchange> exchanges_;
  RateLaws laws_;
  Columns means_;           ///< by species, before the transport
  std::vector<double> old_; ///< the coefficients of the mobile species then
};
} // namespace levee::correction
