// Block Gauss-Seidel along the flow. It solves all stages of a cell in one visit.
#pragma once

#include <levee/linear/equations.h>

namespace levee::linear
{
/// Visits a cell again only if its inputs have changed enough to matter. All unknowns take the same
/// visits, so the result is one linear map of their right sides. Nothing here communicates.
class Sweep
{
public:
  /// @p n_cells counts the ghosts too.
  void set_matrix(const BlockMatrix &matrix, Index n_cells);
  /// @p shifts must stay alive, and as they are.
  void set_shifts(std::span<const double> shifts);

  /// Sets the increments to zero, and finds the cells that have something to do.
  void begin(std::span<const Unknown> unknowns);
  /// Visits those of the @p cells whose residual may exceed @p threshold times the accuracy.
  /// Returns how many.
  Index pass(std::span<const Index> cells, const Stages &stages, std::span<const Unknown> unknowns,
             double threshold);
  /// The increments of @p cell have changed by so many times the accuracy.
  void wake_readers(Index cell, double change)
  {
    for (const auto &[reader, weight] : readers_[cell])
      residuals_[reader] += weight * change;
  }

  /// Of the cells whose residual may exceed the accuracy: their number, and the sum of those
  /// ratios.
  std::array<double, 2> backlog() const;

private:
  struct Reader {
    Index cell;
    float weight; ///< of the balance of that cell, over the largest such weight
  };

  template <Index n, Index n_stages>
  double visit(Index cell, const Stages &stages, const Unknown &unknown);

  const BlockMatrix *matrix_ = nullptr;

  std::span<const double> shifts_;
  Lists<Reader> readers_;
  double unit_ = 1; ///< of the weights and residuals, which keeps them within single precision
  std::vector<double> inverses_;
  std::vector<std::uint8_t> is_inverted_;
  std::vector<double> residuals_; ///< bounds, by cell
};
} // namespace levee::linear
