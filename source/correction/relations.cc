#include <levee/correction/relations.h>

#include <numeric>

namespace levee::correction
{
namespace
{
/// By columns, of which the lower triangle is filled. Each species is in units of its own width.
std::vector<double> covariances(const mesh::WholeCells &cells, std::span<const double *const> means,
                                std::size_t stride)
{
  const std::size_t n = means.size();
  std::vector<double> ends(2 * n, -infinity);
  for (std::size_t s = 0; s < n; ++s)
    for (std::size_t cell = 0; cell < cells.n_owned; ++cell) {
      ends[2 * s] = std::max(ends[2 * s], -means[s][cell * stride]);
      ends[2 * s + 1] = std::max(ends[2 * s + 1], means[s][cell * stride]);
    }
  cells.ranks.max_each(ends);
  // The last entry of a row is 1, which makes room for a constant in the relation.
  std::vector<double> sums((n + 1) * (n + 1)), row(n + 1, 1), units(n);
  for (std::size_t s = 0; s < n; ++s) {
    constexpr double round_off = 1e-13;
    const Range range{-ends[2 * s], ends[2 * s + 1]};
    units[s] = range.width() > round_off * range.magnitude() + std::numeric_limits<double>::min()
                   ? 1 / range.width()
                   : 0;
  }
  for (std::size_t cell = 0; cell < cells.n_owned; ++cell) {
    for (std::size_t s = 0; s < n; ++s)
      row[s] = units[s] * (means[s][cell * stride] + ends[2 * s]);
    for (std::size_t j = 0; j <= n; ++j)
      for (std::size_t i = j; i <= n; ++i)
        sums[j * (n + 1) + i] += row[i] * row[j];
  }
  cells.ranks.sum_each(sums);
  return sums;
}

/// Whether elimination meets a species that the earlier ones explain. One that is constant takes no
/// part.
bool is_singular(std::size_t n, std::vector<double> matrix)
{
  constexpr double explained = 1e-11; // of a sum of squares
  const std::vector<double> before = matrix;
  for (std::size_t k = 0; k < n; ++k) {
    if (before[k * n + k] == 0)
      continue;
    if (matrix[k * n + k] <= explained * before[k * n + k])
      return true;
    for (std::size_t j = k + 1; j < n; ++j)
      for (std::size_t i = j; i < n; ++i)
        matrix[j * n + i] -= matrix[k * n + i] * matrix[k * n + j] / matrix[k * n + k];
  }
  return false;
}
} // namespace

std::vector<std::vector<std::size_t>> find_related(const mesh::WholeCells &cells,
                                                   std::span<const double *const> means,
                                                   std::size_t stride)
{
  const bool are_related =
      means.size() == 1 || is_singular(means.size() + 1, covariances(cells, means, stride));
  std::vector<std::vector<std::size_t>> sets(are_related ? 1 : means.size());
  for (std::size_t s = 0; s < means.size(); ++s)
    sets[are_related ? 0 : s].push_back(s);
  return sets;
}
} // namespace levee::correction
