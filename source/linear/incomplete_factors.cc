#include <levee/linear/incomplete_factors.h>

#include <levee/linear/registers.h>

namespace levee::linear
{
namespace
{
LEVEE_KERNEL void invert_pivots(const BlockMatrix &matrix, std::span<const double> shifts,
                                std::span<const Index> order, const Lists<Index> &earlier,
                                double *inverses)
{
  with_block_size(matrix.size, [&](auto size) {
    constexpr std::size_t n = size();
    std::array<double, n * n + spare> pivot{};
    for (const Index cell : order) {
      std::copy_n(matrix.own(cell), n * n, pivot.begin());
      for (const Index entry : earlier[cell]) {
        const Index other = matrix.columns.items[entry], back = matrix.find(other, cell);
        for (std::size_t j = 0; j < n && back != no_index; ++j) {
          Packet<n> solved{}, column = Packet<n>::at(&pivot[j * n]);
          solved.add_product(inverses + other * n * n, matrix.block(back) + j * n);
          column.add_product(matrix.block(entry), solved, -1);
          column.put(&pivot[j * n]);
        }
      }
      invert_block<n>(pivot.data(), shifts[cell], inverses + cell * n * n);
    }
  });
}
} // namespace

void IncompleteFactors::factorize(const BlockMatrix &matrix, std::span<const double> shifts,
                                  std::span<const Index> order)
{
  matrix_ = &matrix;
  order_ = order;
  std::vector<Index> position(order.size());
  for (Index p = 0; p < order.size(); ++p)
    position[order[p]] = p;
  for (const bool is_later : {false, true})
    entries_[is_later ? 1 : 0].fill(matrix.n_rows(), [&](const auto &add) {
      for (Index row = 0; row < matrix.n_rows(); ++row)
        for (Index e = matrix.columns.first[row]; e < matrix.columns.first[row + 1]; ++e)
          if (const Index column = matrix.columns.items[e];
              column < matrix.n_rows() && (position[column] > position[row]) == is_later)
            add(row, e);
    });
  inverses_.resize(matrix.diagonal.size());
  invert_pivots(matrix, shifts, order, entries_[0], inverses_.data());
}

LEVEE_KERNEL void IncompleteFactors::solve(double *values) const
{
  with_block_size(matrix_->size, [&](auto size) {
    constexpr std::size_t n = size();
    const auto gather = [&](std::span<const Index> entries) {
      Packet<n> sum{};
      for (const std::size_t entry : entries) {
        Packet<n> product{};
        product.add_product(&matrix_->blocks[entry * n * n],
                            values + matrix_->columns.items[entry] * n);
        sum.add(-1, product);
      }
      return sum;
    };
    for (const Index cell : order_) {
      Packet<n> fed = gather(entries_[0][cell]), solved{};
      fed.add(1, Packet<n>::at(values + cell * n));
      solved.add_product(&inverses_[cell * n * n], fed);
      solved.put(values + cell * n);
    }
    for (std::size_t p = order_.size(); p-- > 0;) {
      const Index cell = order_[p];
      Packet<n> solved = Packet<n>::at(values + cell * n);
      solved.add_product(&inverses_[cell * n * n], gather(entries_[1][cell]));
      solved.put(values + cell * n);
    }
  });
}
} // namespace levee::linear
