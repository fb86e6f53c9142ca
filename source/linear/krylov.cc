// Krylov iterations for the species that have one matrix.
#include <levee/linear/krylov.h>

#include <levee/error.h>
#include <levee/linear/fill_order.h>

namespace levee::linear
{
namespace
{
constexpr int krylov_basis = 25, iterations_in_round = 100, most_rounds = 60;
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
  if (has_new_matrix)
    order_ = order_by_least_fill(*equations.matrix_of_means);
  factors_.factorize(*matrix_, shifts, order_);
  with_ghosts_ = padded(std::size_t{cells_.size()} * matrix_->size);
  defect_ = with_ghosts_;
  // A function of the rate alone, so that a resumed run has the same multigrid.
  const double rate = std::exp2(std::round(std::log2(equations.rate)));
  const bool has_new_slopes = std::exchange(revision_of_slopes_, equations.revision_of_slopes) !=
                              equations.revision_of_slopes;
  if (std::exchange(inverse_rate_, rate) != rate || has_new_matrix ||
      (has_new_slopes && strength_ == Strength::direct))
    inverse_.reset();
}

/// By nested dissection, factors cost the cube of the unknowns on a cut through the mesh.
double Krylov::cost_of_exact_factors() const
{
  constexpr double advantage_of_dense_work = 10;
  return matrix_->size *
         std::pow(static_cast<double>(cells_.n_global), 0.5 * (cells_.mesh.dimension - 1)) /
         advantage_of_dense_work;
}

void Krylov::take_inverse(const Equations &equations, Strength strength)
{
  if (method_ == input::LinearMethod::ilu ||
      (std::exchange(strength_, strength) == strength && inverse_))
    return;
  const bool takes_means = strength == Strength::multigrid;
  const BlockMatrix &matrix = takes_means ? *equations.matrix_of_means : *equations.matrix;
  inverse_.emplace(cells_, matrix, equations.capacities, inverse_rate_,
                   takes_means ? Preconditioner::multigrid : Preconditioner::direct);
  coarse_defect_.resize(std::size_t{matrix.size} * cells_.n_owned);
  coarse_correction_.resize(coarse_defect_.size());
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
    if (inverse_) {
      find_defect();
      const std::size_t stride = strength_ == Strength::multigrid ? size : 1;
      for (std::size_t i = 0; i < coarse_defect_.size(); ++i)
        coarse_defect_[i] = defect_[i * stride];
      inverse_->apply(coarse_defect_, coarse_correction_);
      for (std::size_t i = 0; i < coarse_defect_.size(); ++i)
        with_ghosts_[i * stride] += coarse_correction_[i];
      find_defect();
      smooth();
    }
    for (std::size_t i = 0; i < length; ++i)
      result[u * length + i] = unknowns_[u].accuracy * with_ghosts_[i];
  }
}

void Krylov::iterate(const Equations &equations, std::vector<double> &x,
                     std::vector<double> &residual, Result &result)
{
  const Communicator &ranks = cells_.ranks;
  std::vector<double> correction(x.size()), image(x.size());
  double excess = largest_entry(ranks, residual);
  for (int round = 0; excess > 1; ++round) {
    take_inverse(equations, result.strength);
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
    const bool has_stalled = round == most_rounds || (step.is_cut_short && step.reduction > 0.5);
    // Where thin cells are skewed, or ranks cut across them, slopes are as soft as the means.
    if (method_ == input::LinearMethod::automatic && result.strength == Strength::multigrid &&
        step.reduction < infinity &&
        (has_stalled || (step.is_cut_short && result.n_iterations > cost_of_exact_factors()))) {
      result.strength = Strength::direct;
      round = 0;
    } else if (has_stalled || step.reduction == infinity) {
      result.has_converged = false;
      return;
    }
    multiply(correction, image);
    add_multiple(x, 1, correction);
    add_multiple(residual, -1, image);
    excess = largest_entry(ranks, residual);
  }
}

Krylov::Result Krylov::solve(const Equations &equations, const Stages &stages,
                             std::span<const Unknown> unknowns, Strength least)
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
  Result result{.strength = std::max(least, Strength::multigrid)};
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
    const auto find_residual = [&] {
      multiply(x, residual);
      std::ranges::transform(right_side, residual, residual.begin(), std::minus<>());
    };
    find_residual();
    if (s > 0) {
      earlier.project(x, residual, 1);
      find_residual(); // nearly parallel images magnify their round-off
    }
    iterate(equations, x, residual, result);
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
