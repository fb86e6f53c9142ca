// The range that each cell can have, from the values that can reach it.
#pragma once

#include <levee/correction/limiting/state.h>
#include <levee/modal/loads.h>

namespace levee::correction
{
/// Collective.
class BoundSpreader
{
public:
  /// Finds out how far values travel. @p inertias are the capacities of the owned cells.
  BoundSpreader(const modal::Operator &op, std::span<const double> inertias, double step);

  /// Widens the @p bounds of the owned cells, within the @p global ones, by all that flow,
  /// diffusion, sources and decay
  /// can bring in the step. Returns the union over all cells.
  Range spread(const modal::Load &load, const Range &global, std::vector<Range> &bounds) const;

private:
  /// Raises each pair to the largest within reach of its cell.
  void dilate(std::vector<double> &pairs) const;

  const modal::Operator &op_;
  std::span<const double> inertias_;
  double step_, longest_reach_ = 0;
  Lists<Index>
      by_rings_; ///< the owned cells, by the number of rings of cells from which they take values
  std::vector<std::uint8_t> all_round_; ///< by owned cell: so many of those lie in all directions
  int n_rings_ = 0;
  std::vector<double>
      exponents_; ///< by cell: of the decay and of the growth in the step; may be empty
};

/// The range of an owned cell's polynomial, and as much again on either side. That holds a smooth
/// peak between two cells.
inline Range near_values(const Basis &basis, Index cell, const double *coefficients)
{
  const double spread = 3 * basis.reach(cell) * slope_norm(coefficients, basis.size());
  return {coefficients[0] - spread, coefficients[0] + spread};
}

/// Shrinks the bounds of each cell to those values.
void forget_far_values(const Basis &basis, State &state);

/// For plain dG: bounds that limit nothing.
void bound_by_polynomials(const Basis &basis, State &state);
} // namespace levee::correction
