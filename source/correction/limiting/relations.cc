// Linear relations between species, which limiting must keep.
#include <levee/correction/limiting/relations.h>

namespace levee::correction
{
namespace
{
using Matrix = std::vector<std::vector<double>>;

std::vector<Range> find_ranges(const mesh::WholeCells &cells, std::span<const double *const> means,
                               std::size_t stride)
{
  std::vector<double> ends;
  for (const double *own : means) {
    Range range;
    for (std::size_t cell = 0; cell < cells.n_owned; ++cell)
      range.include(own[cell * stride]);
    ends.insert(ends.end(), {-range.low, range.high});
  }
  cells.ranks.max_each(ends);
  std::vector<Range> ranges;
  for (std::size_t s = 0; s < means.size(); ++s)
    ranges.push_back({-ends[2 * s], ends[2 * s + 1]});
  return ranges;
}

/// Each species is in units of its width.
Matrix find_covariances(const mesh::WholeCells &cells, std::span<const double *const> means,
                        std::size_t stride, std::span<const Range> ranges,
                        std::span<const double> widths)
{
  const std::size_t n = means.size();
  std::vector<double> sums((n + 1) * (n + 1)), row(n + 1, 1), units(n);
  std::ranges::transform(widths, units.begin(),
                         [](double width) { return width > 0 ? 1 / width : 0; });
  for (std::size_t cell = 0; cell < cells.n_owned; ++cell) {
    for (std::size_t s = 0; s < n; ++s)
      row[s] = units[s] * (means[s][cell * stride] - ranges[s].low);
    for (std::size_t j = 0; j <= n; ++j)
      for (std::size_t i = j; i <= n; ++i)
        sums[j * (n + 1) + i] += row[i] * row[j];
  }
  cells.ranks.sum_each(sums);
  Matrix result(n, std::vector<double>(n));
  for (std::size_t j = 0; j < n; ++j)
    for (std::size_t i = j; i < n; ++i)
      result[i][j] = result[j][i] =
          (sums[j * (n + 1) + i] - sums[j * (n + 1) + n] * sums[i * (n + 1) + n] / sums.back()) /
          sums.back();
  return result;
}

/// Makes the entry of @p row in that @p column one, and that of all other rows zero.
void eliminate(Matrix &matrix, std::size_t row, std::size_t column)
{
  std::vector<double> &pivot = matrix[row];
  std::ranges::transform(pivot, pivot.begin(),
                         [entry = pivot[column]](double value) { return value / entry; });
  for (std::vector<double> &other : matrix)
    if (&other != &pivot && other[column] != 0)
      std::ranges::transform(
          other, pivot, other.begin(),
          [factor = other[column]](double a, double b) { return a - factor * b; });
}

/// As if the values were spread along what the reaction makes too.
void add_reaction(std::vector<double> made, std::span<const double> widths, Matrix &covariances)
{
  double largest = 0;
  for (std::size_t s = 0; s < made.size(); ++s) {
    if (made[s] != 0 && widths[s] == 0)
      return; // it has not begun
    made[s] = made[s] == 0 ? 0 : made[s] / widths[s];
    largest = std::max(largest, std::abs(made[s]));
  }
  for (std::size_t s = 0; s < made.size(); ++s)
    for (std::size_t t = 0; t < made.size() && made[s] != 0; ++t)
      covariances[s][t] += made[s] / largest * (made[t] / largest);
}
} // namespace

Yields yields_of(const Mixture &mixture, const SpeciesGroup &species)
{
  Yields yields(mixture.reactions.size());
  for (std::size_t r = 0; r < yields.size(); ++r)
    for (const std::size_t s : species)
      yields[r].push_back(mixture.reactions[r].coefficients[s]);
  return yields;
}

Relations::Relations(const mesh::WholeCells &cells, std::span<const double *const> means,
                     std::size_t stride, const Yields &yields)
{
  constexpr double round_off = 1e-13, explained = 1e-11; // of a size, and of a variance
  const std::size_t n = means.size();
  if (n == 1)
    return;
  const std::vector<Range> ranges = find_ranges(cells, means, stride);
  for (const Range &range : ranges)
    widths_.push_back(range.width() > round_off * range.magnitude() + 1e-200 ? range.width() : 0);
  Matrix matrix = find_covariances(cells, means, stride, ranges, widths_);
  for (const std::vector<double> &made : yields)
    add_reaction(made, widths_, matrix);
  const Matrix whole = matrix;
  // The species that the earlier ones explain least is taken next.
  std::vector<std::size_t> left, taken;
  for (std::size_t s = 0; s < n; ++s)
    if (widths_[s] > 0)
      left.push_back(s);
  const auto unexplained = [&](std::size_t s) { return matrix[s][s] / whole[s][s]; };
  while (!left.empty()) {
    const std::size_t next = std::ranges::max(left, {}, unexplained);
    if (unexplained(next) <= explained)
      break;
    eliminate(matrix, next, next);
    taken.push_back(next);
    std::erase(left, next);
  }
  if (left.empty())
    return;
  for (const std::size_t s : taken) {
    std::vector<double> &direction = directions_.emplace_back(n);
    direction[s] = widths_[s];
    for (const std::size_t other : left)
      direction[other] = matrix[s][other] * widths_[other];
  }
}

std::vector<double> Relations::make_up(std::size_t species, double size,
                                       std::span<const double> rooms) const
{
  if (directions_.empty() || widths_[species] == 0) {
    std::vector<double> changes(rooms.size());
    changes[species] = 1;
    return changes;
  }
  // No species takes more than so many times the change. Else round-off could pass for a relation.
  constexpr double most_gearing = 1e4;
  Matrix rows = directions_;
  std::swap(rows[0], *std::ranges::max_element(
                         rows, {}, [&](const auto &row) { return std::abs(row[species]); }));
  eliminate(rows, 0, species);
  // Each further direction lets one species stay as it is: the one that could least afford a
  // change.
  for (std::size_t r = 1; r < rows.size(); ++r) {
    std::size_t neediest = 0;
    double largest = 0;
    for (std::size_t s = 0; s < rooms.size(); ++s) {
      const double room =
          widths_[s] + std::min(most_gearing * widths_[s],
                                rooms[s] > 0 ? rooms[s] * widths_[species] / size : 0);
      if (std::abs(rows[r][s]) > largest * room) {
        largest = std::abs(rows[r][s]) / room;
        neediest = s;
      }
    }
    eliminate(rows, r, neediest);
  }
  return std::move(rows[0]);
}

std::vector<std::vector<std::size_t>> sets_of(std::size_t n, const Relations &relations)
{
  std::vector<std::vector<std::size_t>> sets(relations.empty() ? n : 1);
  for (std::size_t s = 0; s < n; ++s)
    sets[relations.empty() ? s : 0].push_back(s);
  return sets;
}
} // namespace levee::correction
