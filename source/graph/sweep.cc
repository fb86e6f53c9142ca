#include <levee/graph/sweep.h>

#include <levee/graph/cell_rows.h>

namespace levee::graph
{
namespace
{
/// Gauss-Jordan in place. The symmetric part of a cell's block is definite, so it needs no pivots.
template <Index n>
inline void invert(typename CellRows<n>::Block &block)
{
#pragma GCC unroll 8
  for (Index p = 0; p < n; ++p) {
    const double scale = 1 / block[p][p];
#pragma omp simd
    for (Index i = 0; i < n; ++i)
      block[p][i] = scale * (i == p ? 1 : block[p][i]);
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j)
      if (j != p) {
        const double factor = block[j][p];
#pragma omp simd
        for (Index i = 0; i < n; ++i)
          block[j][i] = (i == p ? 0 : block[j][i]) - factor * block[p][i];
      }
  }
}
} // namespace

Sweep::Sweep(const Operator &op, const Ordering &ordering)
    : changed(static_cast<Index>(op.first_node.size() - 1)), op_(op), ordering_(ordering),
      flags_(op.n_cells, pending | stale), inverse_(op.at(op.n_rows())), right_side_(op.n_rows()),
      coupling_(op.k_transposed.size())
{
}

void Sweep::invalidate_all()
{
  std::fill(flags_.begin(), flags_.end(), pending | stale);
}

void Sweep::invalidate(Index cell)
{
  if (cell < op_.n_cells)
    flags_[ordering_.position[cell]] = pending | stale;
  if (op_.is_two_way())
    for (const Index position : ordering_.readers[cell])
      flags_[position] = pending | stale;
}

void Sweep::wake_readers(Index cell)
{
  for (const Index position : ordering_.readers[cell])
    flags_[position] |= pending;
}

void Sweep::wake_all()
{
  for (std::uint8_t &flags : flags_)
    flags |= pending;
}

bool Sweep::has_work(Index end_position) const
{
  std::uint8_t all = 0;
  for (Index position = 0; position < end_position; ++position)
    all |= flags_[position];
  return (all & pending) != 0;
}

template <Index n>
inline void Sweep::freeze(const Equations &equations, const double *alpha, const double *base,
                          Index cell)
{
  const CellRows<n> rows(equations, alpha, cell);
  const Index first = op_.first_node[cell], first_column = op_.columns.first[cell];
  typename CellRows<n>::Block block;
  auto residual = rows.linearize(base, block, [&](Index j, const auto &column) {
    if (op_.is_two_way())
      std::copy_n(column.begin(), n, &coupling_[op_.at(first_column + j)]);
  });
  for (Index i = 0; i < n && !equations.pinned.empty(); ++i)
    if (const double value = equations.pinned[first + i]; !std::isnan(value)) {
      residual[i] = block[i][i] * (base[first + i] - value);
      for (Index j = 0; j < n; ++j)
        block[j][i] = i == j ? block[j][i] : 0;
      for (Index j = n; j < rows.n_columns(); ++j)
        coupling_[op_.at(first_column + j) + i] = 0;
    }
  invert<n>(block);
  for (Index j = 0; j < n; ++j)
    std::copy_n(block[j].begin(), n, &inverse_[op_.at(first + j)]);
  std::copy_n(residual.begin(), n, &right_side_[first]);
}

template <Index n>
inline double Sweep::relax(double theta, const double *base, double threshold, Index cell,
                           double *u)
{
  const std::size_t first = op_.first_node[cell];
  const double *coupling = op_.is_two_way() ? coupling_.data() : op_.k.data();
  std::array<double, n> residual, next{};
  std::copy_n(&right_side_[first], n, residual.begin());
  for (Index j = op_.columns.first[cell] + n, end = op_.columns.first[cell + 1]; j < end; ++j) {
    const Index b = op_.columns.items[j];
    const double input = theta * (u[b] - base[b]);
    const double *column = coupling + op_.at(j);
#pragma omp simd
    for (Index i = 0; i < n; ++i)
      residual[i] += column[i] * input;
  }
  for (Index j = 0; j < n; ++j) {
    const double *column = &inverse_[(first + j) * op_.stride];
#pragma omp simd
    for (Index i = 0; i < n; ++i)
      next[i] -= column[i] * residual[j];
  }
  double change = 0, size = 0;
  for (Index i = 0; i < n; ++i) {
    size += std::abs(next[i]);
    next[i] += base[first + i];
    size += std::abs(next[i]);
    change += std::abs(next[i] - u[first + i]);
  }
  if (change <= n * threshold + 2e-16 * size)
    return 0;
  std::copy_n(next.begin(), n, u + first);
  changed.add(cell);
  wake_readers(cell);
  return change / n;
}

LEVEE_KERNEL Sweep::Result Sweep::run(const Equations &equations, std::span<const double> alpha,
                                      std::span<const double> base, double threshold,
                                      Index end_position, std::span<double> u)
{
  Result result;
  double total_change = 0;
  for (Index position = 0; position < end_position; ++position) {
    const std::uint8_t flags = flags_[position];
    if (flags == 0)
      continue;
    flags_[position] = 0;
    const Index cell = ordering_.cells[position];
    with_cell_size(op_.cell_size(cell), [&](auto n) {
      if ((flags & stale) != 0)
        freeze<n()>(equations, alpha.data(), base.data(), cell);
      const double change = relax<n()>(equations.theta, base.data(), threshold, cell, u.data());
      result.largest_change = std::max(result.largest_change, change);
      total_change += change;
    });
    ++result.n_visited;
  }
  if (!std::isfinite(total_change))
    result.largest_change = std::numeric_limits<double>::quiet_NaN();
  return result;
}
} // namespace levee::graph
