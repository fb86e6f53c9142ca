// The incomplete block factorization that changes only the diagonal (D-ILU; Pommerell 1992).
#pragma once

#include <levee/linear/block_matrix.h>

namespace levee::linear
{
/// It is exact for convection along the order, and for diffusion along a line of cells. So it
/// smooths across thin layers, where Gauss-Seidel stalls. Each rank has its own.
class IncompleteFactors
{
public:
  /// @p order must stay alive, and as it is.
  void factorize(const BlockMatrix &matrix, std::span<const double> shifts,
                 std::span<const Index> order);
  /// In place. @p values are padded.
  void solve(double *values) const;

private:
  /// The blocks before the diagonal, or after it, each times the inverse pivot of its row. They
  /// only precondition, so single precision serves, and halves what a solve reads.
  struct Triangle {
    Lists<Index> columns; ///< by place in the order
    std::vector<float> blocks;
  };

  void scale(const BlockMatrix &matrix, const Lists<Index> &entries, Triangle &triangle) const;

  Index size_ = 0;
  std::span<const Index> order_;
  std::array<Triangle, 2> triangles_;
  std::vector<double> inverses_; ///< of the pivots
};
} // namespace levee::linear
