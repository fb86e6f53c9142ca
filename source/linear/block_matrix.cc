// A sparse matrix of dense blocks, one row for each cell.
#include <levee/linear/block_matrix.h>

#include <levee/linear/registers.h>

namespace levee::linear
{
LEVEE_KERNEL void invert_diagonal(const BlockMatrix &matrix, double *inverses)
{
  with_block_size(matrix.size, [&](auto size) {
    for (Index cell = 0; cell < matrix.n_rows(); ++cell)
      invert_block<size()>(matrix.own(cell), 0, inverses + cell * matrix.area());
  });
}

LEVEE_KERNEL void multiply(const BlockMatrix &matrix, std::span<const double> shift,
                           const double *x, double *result)
{
  with_block_size(matrix.size, [&](auto size) {
    constexpr Index n = size();
    for (std::size_t row = 0; row < matrix.n_rows(); ++row) {
      Packet<n> own{}, others{};
      if (!shift.empty())
        own.add(shift[row], Packet<n>::at(x + row * n));
      own.add_product(&matrix.diagonal[row * n * n], x + row * n);
      for (std::size_t e = matrix.columns.first[row]; e < matrix.columns.first[row + 1]; ++e)
        others.add_product(&matrix.blocks[e * n * n], x + std::size_t{matrix.columns.items[e]} * n);
      own.add(1, others);
      own.put(result + row * n);
    }
  });
}

LEVEE_KERNEL void find_residual(const BlockMatrix &matrix, std::span<const double> row_sums,
                                std::span<const double> load, const double *x, double *result)
{
  with_block_size(matrix.size, [&](auto size) {
    constexpr Index n = size();
    for (std::size_t row = 0; row < matrix.n_rows(); ++row) {
      const double level = x[row * n];
      Packet<n> sum = load.empty() ? Packet<n>{} : Packet<n>::at(&load[row * n]);
      sum.add(-level, Packet<n>::at(&row_sums[row * n]));
      const auto subtract = [&](const double *block, const double *values) {
        Packet<n> product{};
#pragma GCC unroll 20
        for (Index j = 0; j < n; ++j)
          product.add(j == 0 ? values[0] - level : values[j], Packet<n>::at(block + j * n));
        sum.add(-1, product);
      };
      subtract(&matrix.diagonal[row * n * n], x + row * n);
      for (std::size_t e = matrix.columns.first[row]; e < matrix.columns.first[row + 1]; ++e)
        subtract(&matrix.blocks[e * n * n], x + std::size_t{matrix.columns.items[e]} * n);
      sum.put(result + row * n);
    }
  });
}
} // namespace levee::linear
