// Incomplete LU factors by blocks.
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

LEVEE_KERNEL void IncompleteFactors::scale(const BlockMatrix &matrix, const Lists<Index> &entries,
                                           Triangle &triangle) const
{
  triangle.columns.first.resize(1);
  triangle.columns.items.clear();
  triangle.blocks.resize(entries.items.size() * matrix.area() + spare);
  with_block_size(size_, [&](auto size) {
    constexpr std::size_t n = size();
    float *out = triangle.blocks.data();
    for (const Index cell : order_) {
      for (const Index entry : entries[cell]) {
        triangle.columns.items.push_back(matrix.columns.items[entry]);
        for (std::size_t j = 0; j < n; ++j) {
          Packet<n> column{};
          column.add_product(&inverses_[cell * n * n], matrix.block(entry) + j * n);
          for (std::size_t i = 0; i < n; ++i)
            *out++ = static_cast<float>(column[i]);
        }
      }
      triangle.columns.close_list();
    }
  });
}

void IncompleteFactors::factorize(const BlockMatrix &matrix, std::span<const double> shifts,
                                  std::span<const Index> order)
{
  size_ = matrix.size;
  order_ = order;
  std::array<Lists<Index>, 2> entries;
  std::vector<Index> position(order.size());
  for (Index p = 0; p < order.size(); ++p)
    position[order[p]] = p;
  for (const bool is_later : {false, true})
    entries[is_later ? 1 : 0].fill(matrix.n_rows(), [&](const auto &add) {
      for (Index row = 0; row < matrix.n_rows(); ++row)
        for (Index e = matrix.columns.first[row]; e < matrix.columns.first[row + 1]; ++e)
          if (const Index column = matrix.columns.items[e];
              column < matrix.n_rows() && (position[column] > position[row]) == is_later)
            add(row, e);
    });
  inverses_.resize(matrix.diagonal.size());
  invert_pivots(matrix, shifts, order, entries[0], inverses_.data());
  for (const int half : {0, 1})
    scale(matrix, entries[half], triangles_[half]);
}

LEVEE_KERNEL void IncompleteFactors::solve(double *values) const
{
  with_block_size(size_, [&](auto size) {
    constexpr std::size_t n = size();
    const auto finish = [&](const Triangle &triangle, std::size_t place, Packet<n> &solved) {
      for (std::size_t e = triangle.columns.first[place]; e < triangle.columns.first[place + 1];
           ++e) {
        Packet<n> product{};
        product.add_product(&triangle.blocks[e * n * n], values + triangle.columns.items[e] * n);
        solved.add(-1, product);
      }
      solved.put(values + order_[place] * n);
    };
    for (std::size_t p = 0; p < order_.size(); ++p) {
      Packet<n> solved{};
      solved.add_product(&inverses_[order_[p] * n * n], values + order_[p] * n);
      finish(triangles_[0], p, solved);
    }
    for (std::size_t p = order_.size(); p-- > 0;) {
      Packet<n> solved = Packet<n>::at(values + order_[p] * n);
      finish(triangles_[1], p, solved);
    }
  });
}
} // namespace levee::linear
