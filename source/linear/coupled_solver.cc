// Solves for species that reactions couple.
#include <levee/linear/coupled_solver.h>

#include <numeric>

namespace levee::linear
{
void CoupledEquations::feed(Index cell, const double *x, double *fed) const
{
  const std::size_t n = transport[0]->size, width = n * transport.size();
  for (std::size_t s = 0; s < transport.size(); ++s) {
    const BlockMatrix &matrix = *transport[s];
    for (Index e = matrix.columns.first[cell]; e < matrix.columns.first[cell + 1]; ++e) {
      const double *block = matrix.block(e), *other = x + matrix.columns.items[e] * width + s * n;
      for (std::size_t j = 0; j < n; ++j)
        for (std::size_t i = 0; i < n; ++i)
          fed[s * n + i] -= block[j * n + i] * other[j];
    }
  }
}

void CoupledSolver::sweep(bool is_backward, std::span<const double> starts,
                          std::vector<double> &x) const
{
  const std::span<const Index> order = equations_.order;
  std::vector<double> fed(width_);
  for (std::size_t k = 0; k < order.size(); ++k) {
    const std::size_t cell = order[is_backward ? order.size() - 1 - k : k];
    std::ranges::fill(fed, 0);
    equations_.feed(cell, x.data(), fed.data());
    for (std::size_t row = cell * width_; row < (cell + 1) * width_; ++row)
      x[row] = std::transform_reduce(fed.begin(), fed.end(), &equations_.responses[row * width_],
                                     starts.empty() ? 0 : starts[row]);
  }
  cells_.halo.update(x, width_);
}

void CoupledSolver::correct_means(std::span<const double> imbalances, std::vector<double> &x) const
{
  std::vector<double> fed(width_), defects(cells_.n_owned * n_species_), means(defects.size());
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
    std::ranges::fill(fed, 0);
    equations_.feed(cell, x.data(), fed.data());
    for (std::size_t s = 0, row = cell * n_species_; s < n_species_; ++s, ++row)
      defects[row] = ((imbalances.empty() ? 0 : imbalances[row]) + fed[s * size_] -
                      std::transform_reduce(&x[cell * width_], &x[cell * width_] + width_,
                                            &equations_.balances[row * width_], 0.)) /
                     unit_;
  }
  multigrid_->apply_preconditioner(defects, means);
  for (std::size_t row = 0; row < means.size(); ++row)
    x[row * size_] += means[row];
  cells_.halo.update(x, width_);
}

void CoupledSolver::make_multigrid()
{
  const std::size_t m = n_species_;
  Lists<Index> pattern;
  std::vector<double> values, ghost_numbers;
  double largest = 0;
  for (Index cell = 0; cell < cells_.n_owned; ++cell)
    for (std::size_t s = 0; s < m; ++s) {
      const BlockMatrix &means = *equations_.transport_of_means[s];
      for (std::size_t t = 0; t < m; ++t) {
        pattern.items.push_back(cell * m + t);
        values.push_back(equations_.reactions_of_means[(cell * m + s) * m + t] +
                         (s == t ? means.diagonal[cell] : 0));
        largest = std::max(largest, std::abs(values.back()));
      }
      // Multigrid needs all species of a neighbour in the pattern.
      for (Index e = means.columns.first[cell]; e < means.columns.first[cell + 1]; ++e)
        for (std::size_t t = 0; t < m; ++t) {
          pattern.items.push_back(means.columns.items[e] * m + t);
          values.push_back(s == t ? means.blocks[e] : 0);
        }
      pattern.close_list();
    }
  unit_ = cells_.ranks.max(largest);
  for (double &value : values)
    value /= unit_;
  for (const double number : cells_.ghost_numbers())
    for (std::size_t s = 0; s < m; ++s)
      ghost_numbers.push_back(number * static_cast<double>(m) + static_cast<double>(s));
  multigrid_ = make_sparse_matrix(cells_.ranks, pattern, ghost_numbers);
  for (Index row = 0; row < pattern.size(); ++row)
    multigrid_->add(row, pattern[row],
                    std::span(values).subspan(pattern.first[row], pattern[row].size()));
  if (!multigrid_->precondition(Preconditioner::multigrid, static_cast<int>(m)))
    multigrid_.reset();
}

KrylovResult CoupledSolver::solve(std::span<const double> starts,
                                  std::span<const double> imbalances, double reduction,
                                  std::vector<double> &x)
{
  constexpr int basis = 40, most_iterations = 1000;
  n_species_ = equations_.transport.size();
  size_ = equations_.transport[0]->size;
  width_ = n_species_ * size_;
  multigrid_.reset();
  if (use_ == Multigrid::always)
    make_multigrid();
  const auto cycle = [&](std::span<const double> own_starts,
                         std::span<const double> own_imbalances) {
    sweep(false, own_starts, x);
    if (multigrid_)
      correct_means(own_imbalances, x);
    sweep(true, own_starts, x);
  };
  const auto take = [&](std::span<const double> owned) {
    std::ranges::copy(owned, x.begin());
    cells_.halo.update(x, width_);
  };
  // The solution is the fixed point of the cycle.
  x.assign(cells_.size() * width_, 0);
  cycle(starts, imbalances);
  const std::vector<double> first(x.begin(), x.begin() + std::ssize(starts));
  if (!cells_.ranks.any(std::ranges::count(first, 0) < std::ssize(first)))
    return {1, 0};
  std::vector<double> solution(first.size());
  const LinearMap change = [&](auto in, auto out) {
    take(in);
    cycle({}, {});
    std::ranges::transform(in, x, out.begin(), std::minus<>());
  };
  KrylovResult result = solve_without_matrix(
      cells_.ranks,
      [](auto in, auto out) {
        if (in.data() != out.data())
          std::ranges::copy(in, out.begin());
      },
      first, {reduction, use_ == Multigrid::if_needed ? basis : most_iterations, basis, change},
      solution);
  take(solution);
  if (result.is_cut_short && use_ == Multigrid::if_needed) {
    use_ = Multigrid::always;
    result = solve(starts, imbalances, reduction, x);
    result.n_iterations += basis;
  }
  return result;
}
} // namespace levee::linear
