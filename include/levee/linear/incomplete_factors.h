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
  /// @p matrix and @p order must stay alive, and as they are.
  void factorize(const BlockMatrix &matrix, std::span<const double> shifts,
                 std::span<const Index> order);
  /// In place. @p values are padded.
  void solve(double *values) const;

private:
  const BlockMatrix *matrix_ = nullptr;
  std::span<const Index> order_;
  /// By cell: its entries that lie before it in the order, and those after it.
  std::array<Lists<Index>, 2> entries_;
  std::vector<double> inverses_;
};
} // namespace levee::linear
