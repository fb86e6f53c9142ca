// Block Gauss-Seidel sweeps along the flow.
#pragma once

#include <levee/base/ordering.h>
#include <levee/viscosity/graph/cell_inverses.h>

#include <memory>
#include <optional>

namespace levee::graph
{
/**
 * Block Gauss-Seidel for R(u, alpha) = 0 with alpha frozen, cell by cell in downstream order.
 * One pass solves pure convection. A pass visits only cells whose equations or inputs changed, so
 * closed streamlines, rank borders, guard passes and late nonlinear iterations cost what they
 * touch.
 *
 * With diffusion, each cell is over-relaxed by a factor of its own. In a time step, a cell is
 * passed over if all that it reads is one constant.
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

  /// Sweeps with the same operator and alpha can share their @p inverses.
  Sweep(const Operator &op, const Ordering &ordering,
        std::shared_ptr<StepInverses> inverses = std::make_shared<StepInverses>());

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
  class Pass;

  const Operator &op_;
  const Ordering &ordering_;
  std::vector<Flag> flags_; ///< by position
  std::shared_ptr<StepInverses> inverses_;
  std::optional<FrozenCells> frozen_;
  std::vector<Flag> frozen_flags_; ///< by cell: stale until it is frozen
};
} // namespace levee::graph
