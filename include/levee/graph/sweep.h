#pragma once

#include <levee/graph/operator.h>
#include <levee/graph/ordering.h>

namespace levee::graph
{
/**
 * Block Gauss-Seidel for R(u, alpha) = 0 with alpha frozen, cell by cell in downstream order.
 * One pass solves pure convection. A pass visits only cells whose equations or inputs changed, so
 * closed streamlines, rank borders, guard passes and late nonlinear iterations cost what they
 * touch.
 *
 * With diffusion, each cell is over-relaxed by a factor of its own.
 *
 * The unknown is u - base. In a time step the base is the old solution.
 */
class Sweep
{
public:
  /// A pass stops at whichever it meets first.
  struct Limits {
    Index end_position = no_index;
    double n_visits = infinity;
    bool only_invalid = false; ///< leaves the cells that merely have new inputs for later
  };
  struct Result {
    std::size_t n_visited = 0;
    Index end_position = 0;
    double largest_change = 0; ///< NaN if a cell's equations are singular
  };

  Sweep(const Operator &op, const Ordering &ordering);

  /// The base or the equations of all cells are new.
  void invalidate_all();
  /// alpha, theta or an imposed value changed at a node of this cell, which may be a ghost.
  void invalidate(Index cell);
  /// Values of this cell were changed from outside.
  void wake_readers(Index cell);
  /// Changes that were too small to make may count now.
  void wake_all();
  bool has_work() const { return next_position(0, op_.n_cells) < op_.n_cells; }

  /// One pass. Changes below @p threshold, or at round-off, are not made.
  Result run(const Equations &equations, std::span<const double> alpha,
             std::span<const double> base, double threshold, const Limits &limits,
             std::span<double> u);

  /// The cells whose values changed. Never cleared here.
  Marks changed;

private:
  /// A pending cell has new inputs, a stale one new equations.
  enum class Flag : std::uint8_t { settled, pending, stale };

  Index next_position(Index position, Index end) const;
  // The solve functions return u - base in one cell.
  template <typename Rows>
  static auto solve_directly(const Rows &rows, const double *base, const double *u);
  template <typename Rows>
  void freeze(const Rows &rows, const Equations &equations, const double *base, Index cell);
  template <Index n>
  auto solve_frozen(const double *base, const double *u, Index cell) const;

  const Operator &op_;
  const Ordering &ordering_;
  std::vector<Flag> flags_; ///< by position
  /// The frozen equations of a two-way operator, whose cells are visited many times.
  std::vector<double> inverse_, right_side_, coupling_;
  std::vector<double> overshoot_; ///< by cell: its factor of over-relaxation, less one
};
} // namespace levee::graph
