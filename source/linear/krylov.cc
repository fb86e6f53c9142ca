#include <levee/linear/krylov.h>

#include <levee/error.h>

namespace levee::linear
{
namespace
{
constexpr int krylov_basis = 25, iterations_in_round = 200, most_rounds = 30;
/// Of the residual: about what one round can gain before round-off shows.
constexpr double deepest_reduction = 1e-11;

double scalar_product(const Communicator &ranks, std::span<const double> a,
                      std::span<const double> b)
{
  return ranks.sum(std::transform_reduce(a.begin(), a.end(), b.begin(), 0.));
}

void add_multiple(std::span<double> sum, double factor, std::span<const double> part)
{
  for (std::size_t i = 0; i < sum.size(); ++i)
    sum[i] += factor * part[i];
}

double largest_entry(const Communicator &ranks, std::span<const double> values)
{
  double largest = 0;
  for (const double value : values)
    largest = std::isnan(value) ? infinity : std::max(largest, std::abs(value));
  return ranks.max(largest);
}

/// The solutions so far, with orthonormal images. The stages of a stiff step are nearly parallel,
/// so the best combination of the earlier ones is a good start (Fischer 1998).
class EarlierSolutions
{
public:
  explicit EarlierSolutions(const Communicator &ranks) : ranks_(ranks) {}

  /// Takes from @p image its part in the span, and adds @p sign times the matching solution to @p
  /// x.
  void project(std::span<double> x, std::span<double> image, double sign) const
  {
    for (const auto &[solution, direction] : pairs_) {
      const double weight = scalar_product(ranks_, direction, image);
      add_multiple(image, -weight, direction);
      add_multiple(x, sign * weight, solution);
    }
  }

  void add(std::vector<double> x, std::vector<double> image)
  {
    constexpr double least_news = 1e-12; // of the squared length; the rest is round-off
    const double before = scalar_product(ranks_, image, image);
    project(x, image, -1);
    const double after = scalar_product(ranks_, image, image);
    if (!(after > least_news * before))
      return;
    for (std::vector<double> *vector : {&x, &image})
      for (double &value : *vector)
        value /= std::sqrt(after);
    pairs_.emplace_back(std::move(x), std::move(image));
  }

private:
  const Communicator &ranks_;
  std::vector<std::pair<std::vector<double>, std::vector<double>>> pairs_;
};
} // namespace

void Krylov::prepare(const Equations &equations, std::span<const double> shifts,
                     bool has_new_matrix)
{
  matrix_ = equations.matrix;
  shifts_ = shifts;
  factors_.factorize(*matrix_, shifts, equations.order);
  with_ghosts_ = padded(std::size_t{cells_.size()} * matrix_->size);
  defect_ = with_ghosts_;
  means_.resize(cells_.n_owned);
  coarse_defect_.resize(cells_.n_owned);
  // A function of the rate alone, so that a resumed run has the same multigrid.
  const double rate = std::exp2(std::round(std::log2(equations.rate)));
  if (uses_multigrid_ && (has_new_matrix || rate != multigrid_rate_))
    make_multigrid(equations, rate);
}

void Krylov::make_multigrid(const Equations &equations, double rate)
{
  const BlockMatrix &means = *equations.matrix_of_means;
  LEVEE_ASSERT(means.size == 1);
  const auto diagonal = [&](Index cell) {
    return std::abs(means.diagonal[cell]) + rate * equations.capacities[cell];
  };
  Lists<Index> pattern;
  double largest = 0;
  for (Index cell = 0; cell < cells_.n_owned; ++cell) {
    pattern.items.push_back(cell);
    pattern.items.insert(pattern.items.end(), means.columns[cell].begin(),
                         means.columns[cell].end());
    pattern.close_list();
    largest = std::max(largest, diagonal(cell));
  }
  multigrid_unit_ = cells_.ranks.max(largest);
  multigrid_.reset();
  multigrid_ = make_sparse_matrix(cells_.ranks, pattern, cells_.ghost_numbers());
  std::vector<double> values;
  for (Index cell = 0; cell < cells_.n_owned; ++cell) {
    values = {diagonal(cell) / multigrid_unit_};
    for (Index e = means.columns.first[cell]; e < means.columns.first[cell + 1]; ++e)
      values.push_back(means.blocks[e] / multigrid_unit_);
    multigrid_->add(cell, pattern[cell], values);
  }
  if (!multigrid_->precondition(Preconditioner::multigrid))
    throw RunError("", "Multigrid fails on the cells' means. Set Solver/Linear solver = ilu.");
  multigrid_rate_ = rate;
}

void Krylov::multiply(std::span<const double> x, std::span<double> result)
{
  const std::size_t size = matrix_->size, length = size * cells_.n_owned;
  for (std::size_t u = 0; u < unknowns_.size(); ++u) {
    std::ranges::copy(x.subspan(u * length, length), with_ghosts_.begin());
    cells_.halo.update(with_ghosts_, size);
    double *image = result.data() + u * length;
    linear::multiply(*matrix_, shifts_, with_ghosts_.data(), image);
    for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
      const double factor = 1 / (shifts_[cell] * unknowns_[u].accuracy);
      for (std::size_t i = 0; i < size; ++i)
        image[cell * size + i] *= factor;
    }
  }
}

void Krylov::precondition(std::span<const double> residual, std::span<double> result)
{
  const std::size_t size = matrix_->size, length = size * cells_.n_owned;
  for (std::size_t u = 0; u < unknowns_.size(); ++u) {
    const double *own = residual.data() + u * length;
    const auto smooth = [&] {
      factors_.solve(defect_.data());
      std::transform(defect_.data(), defect_.data() + length, with_ghosts_.begin(),
                     with_ghosts_.begin(), std::plus<>());
    };
    // From the matrix times the correction so far.
    const auto finish_defect = [&] {
      for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
        for (std::size_t i = cell * size; i < (cell + 1) * size; ++i)
          defect_[i] = shifts_[cell] * own[i] - defect_[i];
    };
    const auto find_defect = [&] {
      cells_.halo.update(with_ghosts_, size);
      linear::multiply(*matrix_, shifts_, with_ghosts_.data(), defect_.data());
      finish_defect();
    };
    std::ranges::fill(with_ghosts_, 0);
    std::ranges::fill(defect_, 0);
    finish_defect();
    smooth();
    if (multigrid_) {
      find_defect();
      for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
        coarse_defect_[cell] = defect_[cell * size] / multigrid_unit_;
      multigrid_->apply_preconditioner(coarse_defect_, means_);
      for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
        with_ghosts_[cell * size] += means_[cell];
      find_defect();
      smooth();
    }
    for (std::size_t i = 0; i < length; ++i)
      result[u * length + i] = unknowns_[u].accuracy * with_ghosts_[i];
  }
}

void Krylov::iterate(std::vector<double> &x, std::vector<double> &residual, Result &result)
{
  const Communicator &ranks = cells_.ranks;
  std::vector<double> correction(x.size()), image(x.size());
  double excess = largest_entry(ranks, residual);
  for (int round = 0; excess > 1; ++round) {
    // The next round finds it out if the largest entry falls more slowly than their norm.
    const double reduction = std::max(0.5 / excess, deepest_reduction);
    const KrylovResult step =
        excess == infinity
            ? KrylovResult()
            : solve_without_matrix(
                  ranks, [this](auto in, auto out) { precondition(in, out); }, residual,
                  {reduction, iterations_in_round, krylov_basis,
                   [this](auto in, auto out) { multiply(in, out); }},
                  correction);
    result.n_iterations += step.n_iterations;
    if (round == most_rounds || step.reduction == infinity ||
        (step.is_cut_short && step.reduction > 0.5)) {
      result.has_converged = false;
      return;
    }
    multiply(correction, image);
    add_multiple(x, 1, correction);
    add_multiple(residual, -1, image);
    excess = largest_entry(ranks, residual);
  }
}

Krylov::Result Krylov::solve(const Stages &stages, std::span<const Unknown> unknowns)
{
  unknowns_ = unknowns;
  const std::size_t size = matrix_->size, length = size * cells_.n_owned;
  const auto for_entries = [&](const auto &visit) {
    for (std::size_t u = 0; u < unknowns.size(); ++u)
      for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
        for (std::size_t i = 0; i < size; ++i)
          visit(unknowns[u], cell, cell * size + i,
                &unknowns[u].increments[cell * stages.n * size + i], u * length + cell * size + i);
  };
  Result result;
  EarlierSolutions earlier(cells_.ranks);
  for (Index s = 0; s < stages.n && result.has_converged; ++s) {
    std::vector<double> x(unknowns.size() * length), right_side(x.size()), residual(x.size());
    for_entries([&](const Unknown &unknown, std::size_t cell, std::size_t own,
                    const double *increments, std::size_t stacked) {
      double sum = unknown.right_side[own];
      for (std::size_t k = 0; k < 2 && !unknown.variations[0].empty(); ++k)
        sum += stages.variation[s][k] * unknown.variations[k][own];
      sum /= shifts_[cell];
      for (Index j = 0; j < s; ++j)
        sum += stages.earlier[s][j] * increments[j * size];
      right_side[stacked] = sum / unknown.accuracy;
      x[stacked] = increments[s * size];
    });
    multiply(x, residual);
    std::ranges::transform(right_side, residual, residual.begin(), std::minus<>());
    earlier.project(x, residual, 1);
    iterate(x, residual, result);
    for_entries([&](const Unknown &, std::size_t, std::size_t, double *increments,
                    std::size_t stacked) { increments[s * size] = x[stacked]; });
    add_multiple(right_side, -1, residual);
    if (s + 1 < stages.n)
      earlier.add(x, std::move(right_side));
  }
  for (const Unknown &unknown : unknowns)
    cells_.halo.update(unknown.increments, stages.n * size);
  return result;
}
} // namespace levee::linear
