// Block Gauss-Seidel sweeps along the flow.
#include <levee/linear/sweep.h>

#include <levee/linear/registers.h>

namespace levee::linear
{
void Sweep::set_matrix(const BlockMatrix &matrix, Index n_cells)
{
  matrix_ = &matrix;

  std::vector<double> weights(matrix.columns.items.size());
  unit_ = std::numeric_limits<double>::min();
  for (Index entry = 0; entry < weights.size(); ++entry) {
    for (std::size_t j = 0; j < matrix.size; ++j)
      weights[entry] += std::abs(matrix.block(entry)[j * matrix.size]);
    unit_ = std::max(unit_, weights[entry]);
  }
  for (Index row = 0; row < matrix.n_rows(); ++row)
    unit_ = std::max(unit_, std::abs(*matrix.own(row)));
  unit_ = unit_ > std::numeric_limits<double>::min() ? unit_ : 1;
  readers_.fill(n_cells, [&](const auto &add) {
    for (Index row = 0; row < matrix.n_rows(); ++row)
      for (Index e = matrix.columns.first[row]; e < matrix.columns.first[row + 1]; ++e)
        add(matrix.columns.items[e], Reader{row, static_cast<float>(weights[e] / unit_)});
  });
  inverses_.resize(matrix.diagonal.size());
  residuals_.resize(matrix.n_rows());
}

void Sweep::set_shifts(std::span<const double> shifts)
{
  LEVEE_ASSERT(shifts.size() == matrix_->n_rows());
  shifts_ = shifts;
  is_inverted_.assign(shifts.size(), 0);
}

LEVEE_KERNEL void Sweep::begin(std::span<const Unknown> unknowns)
{
  std::ranges::fill(residuals_, 0);
  with_block_size(matrix_->size, [&](auto size) {
    constexpr Index n = size();
    for (const Unknown &unknown : unknowns) {
      std::ranges::fill(unknown.increments, 0);
      const double factor = 1 / (unknown.accuracy * unit_);
      for (const auto part : {unknown.right_side, unknown.variations[0], unknown.variations[1]})
        for (std::size_t cell = 0; cell < residuals_.size() && !part.empty(); ++cell) {
          Packet<n> sizes{};
          sizes.raise_to(Packet<n>::at(&part[cell * n]));
          residuals_[cell] += factor * sizes.largest();
        }
    }
  });
}

/// Returns the largest change.
template <Index n, Index n_stages>
double Sweep::visit(Index cell, const Stages &stages, const Unknown &unknown)
{
  constexpr double round_off = 4e-15;
  constexpr std::size_t stride = std::size_t{n} * n_stages;
  const std::size_t first = std::size_t{cell} * n;
  Packet<n> fed[n_stages];
#pragma GCC unroll 5
  for (Index s = 0; s < n_stages; ++s) {
    fed[s] = Packet<n>::at(&unknown.right_side[first]);
    if (!unknown.variations[0].empty()) {
      fed[s].add(stages.variation[s][0], Packet<n>::at(&unknown.variations[0][first]));
      fed[s].add(stages.variation[s][1], Packet<n>::at(&unknown.variations[1][first]));
    }
  }
  const Lists<Index> &columns = matrix_->columns;
  for (std::size_t e = columns.first[cell]; e < columns.first[cell + 1]; ++e) {
    const double *block = &matrix_->blocks[e * n * n],
                 *other = &unknown.increments[columns.items[e] * stride];
#pragma GCC unroll 6
    for (Index j = 0; j < n; ++j) {
      const auto column = Packet<n>::at(block + j * n);
#pragma GCC unroll 5
      for (Index s = 0; s < n_stages; ++s)
        fed[s].add(-other[s * n + j], column);
    }
  }

  double *own = &unknown.increments[cell * stride];
  Packet<n> changes{}, sizes{};
#pragma GCC unroll 5
  for (Index s = 0; s < n_stages; ++s) {
    Packet<n> next{}, change = Packet<n>::at(own + s * n);
    next.add_product(&inverses_[first * n], fed[s]);
#pragma GCC unroll 5
    for (Index later = s + 1; later < n_stages; ++later)
      fed[later].add(shifts_[cell] * stages.earlier[later][s], next);
    change.add(-1, next);
    changes.raise_to(change);
    sizes.raise_to(next);
    next.put(own + s * n);
  }
  // In a stiff cell, round-off alone would keep its readers awake.
  return std::max(changes.largest() - round_off * sizes.largest(), 0.);
}

LEVEE_KERNEL Index Sweep::pass(std::span<const Index> cells, const Stages &stages,
                               std::span<const Unknown> unknowns, double threshold)
{
  LEVEE_ASSERT(stages.n == 1 || stages.n == most_stages);
  Index n_visits = 0;
  const double limit = threshold / unit_;
  with_block_size(matrix_->size, [&](auto size) {
    constexpr Index n = size();
    for (const Index cell : cells) {
      if (!(residuals_[cell] > limit * shifts_[cell]))
        continue;
      residuals_[cell] = 0;
      ++n_visits;
      if (is_inverted_[cell] == 0) {
        invert_block<n>(matrix_->own(cell), shifts_[cell], &inverses_[std::size_t{cell} * n * n]);
        is_inverted_[cell] = 1;
      }
      double change = 0;
      for (const Unknown &unknown : unknowns)
        change = std::max(change, (stages.n == 1 ? visit<n, 1>(cell, stages, unknown)
                                                 : visit<n, most_stages>(cell, stages, unknown)) /
                                      unknown.accuracy);
      wake_readers(cell, change);
    }
  });
  return n_visits;
}

LEVEE_KERNEL std::array<double, 2> Sweep::backlog() const
{
  double count = 0, sum = 0;
  const double *residuals = residuals_.data(), *shifts = shifts_.data();
  const double limit = 1 / unit_;
#pragma omp simd reduction(+ : count, sum)
  for (std::size_t cell = 0; cell < residuals_.size(); ++cell) {
    const bool waits = residuals[cell] > limit * shifts[cell];
    count += waits ? 1 : 0;
    sum += waits ? residuals[cell] / shifts[cell] : 0;
  }
  return {count, unit_ * sum};
}
} // namespace levee::linear
