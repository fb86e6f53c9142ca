// A sparse matrix of small dense blocks, one row of blocks for each cell.
#pragma once

#include <levee/base/lists.h>

namespace levee::linear
{
/// Kernels read vectors and blocks in fours, so each array has so many entries to spare.
constexpr std::size_t spare = 3;

/// Zeros for @p n values that kernels may read.
inline std::vector<double> padded(std::size_t n)
{
  return std::vector<double>(n + spare);
}

/// The rows are those of the owned cells; columns may be ghosts. Blocks are stored by columns.
struct BlockMatrix {
  Index size = 0;       ///< of a block
  Lists<Index> columns; ///< by row, without the diagonal
  std::vector<double> diagonal, blocks;

  Index n_rows() const { return columns.size(); }
  std::size_t area() const { return std::size_t{size} * size; }
  double *own(Index row) { return &diagonal[row * area()]; }
  const double *own(Index row) const { return &diagonal[row * area()]; }
  /// @p entry is a place in columns.items.
  double *block(Index entry) { return &blocks[entry * area()]; }
  const double *block(Index entry) const { return &blocks[entry * area()]; }

  /// no_index if the pattern lacks it.
  Index find(Index row, Index column) const
  {
    for (Index entry = columns.first[row]; entry < columns.first[row + 1]; ++entry)
      if (columns.items[entry] == column)
        return entry;
    return no_index;
  }

  /// Makes room for the present pattern.
  void set_zero()
  {
    diagonal.assign(n_rows() * area() + spare, 0);
    blocks.assign(columns.items.size() * area() + spare, 0);
  }
};

/// @p inverses has the size of the diagonal.
void invert_diagonal(const BlockMatrix &matrix, double *inverses);

/// result = (matrix + shift) x. @p shift is by row, and may be empty.
void multiply(const BlockMatrix &matrix, std::span<const double> shift, const double *x,
              double *result);

/// result = load - matrix x. The first entry of each cell of x is a mean, and @p row_sums is the
/// matrix times means of one. Working on differences keeps constants exactly. @p load may be empty.
void find_residual(const BlockMatrix &matrix, std::span<const double> row_sums,
                   std::span<const double> load, const double *x, double *result);
} // namespace levee::linear
