// Sweeps of the steady equations that keep each polynomial within its bounds.
#pragma once

#include <levee/correction/limiting/scaling.h>
#include <levee/correction/steady/steady_equations.h>

namespace levee::correction
{
/**
 * A visit solves the equations of a cell, and blends the result toward the constant that has the
 * same balance, just enough to be within the cell's bounds. Both keep mass. The bounds come from
 * the data, along any path on which the solution is not flat.
 *
 * Only cells in or beside which a mean has strayed are blended. Elsewhere it would do no good, and
 * would add to the flux of the penalty.
 */
class Blending
{
public:
  using Member = SteadyMember;

  struct Rules {
    double accuracy;         ///< of a species' size: a smaller change is not passed on
    bool only_falls = false; ///< no fraction rises, so that an iteration must settle
    /// If positive, only the global bounds count. A fraction that breaks them loses this much more
    /// than it has to.
    double margin = 0;
  };

  /// Collective. Takes the first bounds of the members from their solutions.
  Blending(SteadyEquations &equations, std::span<const Member> members);

  /// Collective. Returns the largest change, over the size.
  double sweep(const Rules &rules);
  /// Takes this much more from the cells beside a mean that is outside the global bounds.
  /// Collective; returns whether there is any.
  bool flatten_around_outliers(double margin);

  std::vector<double> fractions; ///< as SteadyEquations has them

private:
  /// Of an owned cell: from its data, and from the cells that it reads.
  Range gather_bounds(std::size_t member, Index cell) const;
  /// Returns whether they have changed.
  bool pass_on(std::size_t member, Index cell, const Range &bounds);
  void find_first_bounds();
  double visit(Index cell, const Rules &rules);

  SteadyEquations &equations_;
  const modal::Operator &op_; ///< of a member that moves, if any does
  const mesh::WholeCells &cells_;
  const std::size_t n_, n_fractions_;
  std::span<const Member> members_;

  /// By member and cell: the range of its data; and with ghosts, the bounds that it gives to
  /// others.
  std::vector<std::vector<Range>> data_, passed_;
  std::vector<Coefficients> proposals_; ///< by member, less the constant
  std::vector<double> constants_;
  /// By cell, with ghosts, and fraction: one if its mean or its constant has ever been outside its
  /// bounds.
  std::vector<double> has_strayed_;
  bool has_news_ = false; ///< the last visit has added to those
};
} // namespace levee::correction
