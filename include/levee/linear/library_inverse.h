// Hands a matrix of blocks to the preconditioners of Trilinos.
#pragma once

#include <levee/base/sparse.h>
#include <levee/linear/block_matrix.h>
#include <levee/mesh/whole_cells.h>

namespace levee::linear
{
/// Of a matrix plus the capacities times a rate. Collective.
class LibraryInverse
{
public:
  LibraryInverse(const mesh::WholeCells &cells, const BlockMatrix &matrix,
                 std::span<const double> capacities, double rate, Preconditioner kind);

  /// Scales the @p defect.
  void apply(std::span<double> defect, std::span<double> correction) const;

private:
  std::unique_ptr<SparseMatrix> matrix_;
  double unit_ = 1; ///< of its entries, since ML has absolute thresholds
};
} // namespace levee::linear
