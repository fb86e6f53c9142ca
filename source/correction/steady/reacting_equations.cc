// The steady equations with reactions, with the limiter frozen.
#include <levee/correction/steady/reacting_equations.h>

#include <deal.II/lac/full_matrix.h>

namespace levee::correction
{
namespace
{
using Multigrid = linear::CoupledSolver::Multigrid;

std::vector<double> weigh_sites(const CellPoints &sites, const Mixture &mixture)
{
  std::vector<double> volumes(sites.measures.size(), 1);
  if (mixture.weight)
    evaluate_mean(*mixture.weight, sites.points, 0, volumes);
  std::ranges::transform(volumes, sites.measures, volumes.begin(), std::multiplies<>());
  return volumes;
}

/// Of the rows and columns that are @p stride apart.
void invert(std::span<const double> block, std::size_t width, std::size_t stride, double *inverse)
{
  const std::size_t n = width / stride;
  dealii::FullMatrix<double> matrix(n, n);
  for (std::size_t i = 0; i < n; ++i)
    for (std::size_t j = 0; j < n; ++j)
      matrix(i, j) = block[(i * width + j) * stride];
  matrix.gauss_jordan();
  std::copy_n(&matrix(0, 0), n * n, inverse);
}
} // namespace

ReactingEquations::ReactingEquations(const modal::Discretization &discretization,
                                     const CellPoints &sites, const SpeciesGroup &species,
                                     std::span<State> states, input::LinearMethod method,
                                     bool has_guess)
    : SteadyNewton(discretization.space.mesh, discretization.mixture, sites.points,
                   weigh_sites(sites, discretization.mixture), has_guess),
      discretization_(discretization), cells_(discretization.space.cells), sites_(sites),
      species_(species), states_(states), m_(species.size()), n_(discretization.space.size),
      width_(m_ * n_), fractions_(cells_.n_owned * m_, 1),
      solver_(cells_, equations_,
              method == input::LinearMethod::automatic ? Multigrid::if_needed
              : method == input::LinearMethod::amg     ? Multigrid::always
                                                       : Multigrid::never),
      base_(cells_.size() * width_), residuals_(cells_.n_owned * width_),
      inverses_(residuals_.size() * width_), inverses_of_means_(cells_.n_owned * m_ * m_),
      couplings_(residuals_.size() * m_), changes_(base_.size()), fed_(width_), plain_(width_),
      own_changes_(width_)
{
  for (const std::size_t s : species) {
    const modal::Operator &op = discretization.op(s);
    equations_.transport.push_back(&op.terms.matrix);
    equations_.transport_of_means.push_back(&op.two_point);
    if (op.problem.is_mobile || s == species[0])
      equations_.order = op.order;
  }
  equations_.responses.resize(inverses_.size());
  equations_.balances.resize(residuals_.size() * m_);
  equations_.reactions_of_means.resize(inverses_of_means_.size());
}

std::vector<Range> ReactingEquations::sample(Columns &values) const
{
  std::vector<Range> ranges(states_.size());
  for (std::size_t s = 0; s < states_.size(); ++s) {
    const std::vector<double> &polynomials = sites_.polynomials(discretization_.op(s).basis);
    values[s].resize(volumes_.size());
    for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
      const double *own = &states_[s].coefficients[cell * n_];
      for (std::size_t p = sites_.first[cell]; p < sites_.first[cell + 1]; ++p)
        values[s][p] = std::inner_product(own, own + n_, &polynomials[p * n_], 0.);
      ranges[s].include(*own);
    }
    ranges[s] = ranks_.unite(ranges[s]);
    ranges[s].include(states_[s].progress.data);
  }
  return ranges;
}

std::vector<std::span<double>> ReactingEquations::unknowns()
{
  std::vector<std::span<double>> all;
  for (const std::size_t s : species_)
    all.emplace_back(states_[s].coefficients);
  return all;
}

void ReactingEquations::find_own_block(Index cell, double strength, std::vector<double> &block)
{
  // Of the block's entries. It gives an equation to a species that neither moves nor reacts here.
  constexpr double shift = 1e-13;
  block.assign(width_ * width_, 0);
  for (std::size_t r = 0; r < mixture_.reactions.size(); ++r) {
    const Reaction &reaction = mixture_.reactions[r];
    for (std::size_t k = 0; k < reaction.arguments.size(); ++k)
      for (std::size_t a = 0; a < m_; ++a) {
        const std::size_t s = species_[a], read = reaction.arguments[k],
                          b = std::ranges::find(species_, read) - species_.begin();
        if (reaction.coefficients[s] == 0)
          continue;
        const double factor = -strength * reaction.coefficients[s] * sizes_[read] / sizes_[s];
        const double *tests = sites_.polynomials(discretization_.op(s).basis).data(),
                     *trials = sites_.polynomials(discretization_.op(read).basis).data();
        for (std::size_t p = sites_.first[cell]; p < sites_.first[cell + 1]; ++p)
          for (std::size_t i = 0; i < n_; ++i) {
            const double weight = factor * volumes_[p] * laws_.slope(r, k)[p] * tests[p * n_ + i];
            for (std::size_t j = 0; j < n_; ++j)
              block[(a * n_ + i) * width_ + b * n_ + j] += weight * trials[p * n_ + j];
          }
      }
  }
  double typical = std::numeric_limits<double>::min() / shift / shift;
  for (std::size_t a = 0; a < m_; ++a)
    typical = std::max(typical, std::abs(*equations_.transport[a]->own(cell)));
  for (std::size_t a = 0; a < m_; ++a) {
    const double *own = equations_.transport[a]->own(cell);
    for (std::size_t i = 0, row = a * n_; i < n_; ++i, ++row)
      block[row * width_ + row] += shift * typical;
    for (std::size_t b = 0; b < m_; ++b)
      equations_.reactions_of_means[(cell * m_ + a) * m_ + b] = block[(a * width_ + b) * n_];
    for (std::size_t i = 0; i < n_; ++i)
      for (std::size_t j = 0; j < n_; ++j)
        block[(a * n_ + i) * width_ + a * n_ + j] += own[j * n_ + i];
  }
}

void ReactingEquations::take_rates(double strength)
{
  std::vector<double> residual = linear::padded(cells_.n_owned * n_), block;
  for (std::size_t a = 0; a < m_; ++a) {
    const std::size_t s = species_[a];
    const modal::Operator &op = discretization_.op(s);
    const std::vector<double> &u = states_[s].coefficients,
                              &polynomials = sites_.polynomials(op.basis);
    const Values gain = gain_of(s, strength);
    linear::find_residual(op.terms.matrix, op.terms.row_sums, discretization_.load(s).mean,
                          u.data(), residual.data());
    for (std::size_t cell = 0; cell < cells_.size(); ++cell)
      for (std::size_t i = 0, row = cell * width_ + a * n_; i < n_; ++i, ++row) {
        base_[row] = u[cell * n_ + i] / sizes_[s];
        if (cell >= cells_.n_owned)
          continue;
        for (std::size_t p = sites_.first[cell]; p < sites_.first[cell + 1]; ++p)
          residual[cell * n_ + i] += gain[p] * polynomials[p * n_ + i];
        residuals_[row] = residual[cell * n_ + i] / sizes_[s];
      }
  }
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
    find_own_block(cell, strength, block);
    invert(block, width_, 1, &inverses_[cell * width_ * width_]);
    invert(block, width_, n_, &inverses_of_means_[cell * m_ * m_]);
    for (std::size_t a = 0, row = cell * m_; a < m_; ++a, ++row) {
      std::copy_n(&block[a * n_ * width_], width_, &equations_.balances[row * width_]);
      for (std::size_t column = 0; column < width_; ++column) {
        double &sum = couplings_[row * width_ + column] = 0;
        for (std::size_t b = 0; b < m_ && column % n_ != 0; ++b)
          sum += inverses_of_means_[row * m_ + b] * block[b * n_ * width_ + column];
      }
    }
  }
}

void ReactingEquations::balance_means(Index cell, const double *imbalances, double *changes,
                                      std::size_t stride) const
{
  for (std::size_t a = 0, row = cell * m_; a < m_; ++a, ++row) {
    double change = 0;
    for (std::size_t b = 0; b < m_; ++b)
      change += inverses_of_means_[row * m_ + b] * imbalances[b * n_];
    for (std::size_t column = 0; column < width_; ++column)
      change -= couplings_[row * width_ + column] * changes[column * stride];
    changes[a * n_ * stride] = change;
  }
}

void ReactingEquations::find_changes(Index cell, const double *residual, const double *fractions,
                                     double *changes)
{
  for (std::size_t row = 0, at = cell * width_; row < width_; ++row, ++at) {
    const double fraction = fractions[row / n_],
                 to_plain =
                     std::inner_product(residual, residual + width_, &inverses_[at * width_], 0.);
    plain_[row] = base_[at] + to_plain;
    changes[row] = fraction * to_plain - (1 - fraction) * base_[at];
  }
  balance_means(cell, residual, changes, 1);
}

double ReactingEquations::correct(double, double reduction)
{
  std::vector<double> starts(residuals_.size()), imbalances(cells_.n_owned * m_), x, unit(width_);
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
    find_changes(cell, &residuals_[cell * width_], &fractions_[cell * m_], &starts[cell * width_]);
    for (std::size_t a = 0; a < m_; ++a)
      imbalances[cell * m_ + a] = residuals_[cell * width_ + a * n_];
    double *response = &equations_.responses[cell * width_ * width_];
    for (std::size_t entry = 0; entry < width_ * width_; ++entry)
      response[entry] =
          fractions_[cell * m_ + entry / (width_ * n_)] * inverses_[cell * width_ * width_ + entry];
    for (std::size_t column = 0; column < width_; ++column) {
      unit[column] = 1;
      balance_means(cell, unit.data(), response + column, width_);
      unit[column] = 0;
    }
  }
  const KrylovResult result = solver_.solve(starts, imbalances, reduction, x);
  Progress &ledger = states_[0].progress;
  ++ledger.work.newton_iterations;
  ledger.work.linear_iterations += result.n_iterations;
  ledger.weakest_solver =
      solver_.has_multigrid() ? input::LinearMethod::amg : ledger.weakest_solver;
  double largest = result.reduction < 0.1 ? 0 : infinity;
  for (std::size_t cell = 0, at = 0; cell < cells_.size(); ++cell)
    for (const std::size_t s : species_)
      for (std::size_t i = 0; i < n_; ++i, ++at) {
        states_[s].coefficients[cell * n_ + i] += sizes_[s] * x[at];
        largest = std::isnan(x[at]) ? infinity : std::max(largest, std::abs(x[at]));
      }
  return ranks_.max(largest);
}

double ReactingEquations::solve(std::span<const SteadyMember>, double accuracy)
{
  constexpr double roughest = 1e-4, round_off = 1e-12;
  return find_root(accuracy < round_off ? 0 : std::min(accuracy, roughest));
}

void ReactingEquations::propose(std::span<const SteadyMember>, Index cell,
                                std::span<const double> fractions, std::span<double> constants,
                                std::span<Coefficients> proposals)
{
  for (const Index c : cells_.connections_of[cell])
    for (std::size_t other = cells_.across(c, cell), at = other * width_;
         const std::size_t s : species_)
      for (std::size_t i = 0; i < n_; ++i, ++at)
        changes_[at] = states_[s].coefficients[other * n_ + i] / sizes_[s] - base_[at];
  std::copy_n(&residuals_[cell * width_], width_, fed_.begin());
  equations_.feed(cell, changes_.data(), fed_.data());
  find_changes(cell, fed_.data(), fractions.data(), own_changes_.data());
  for (std::size_t a = 0; a < m_; ++a) {
    const double size = sizes_[species_[a]];
    Coefficients &proposal = proposals[a];
    proposal[0] = 0;
    for (std::size_t i = 1; i < n_; ++i) {
      proposal[i] = size * plain_[a * n_ + i];
      proposal[0] -= couplings_[(cell * m_ + a) * width_ + a * n_ + i] * proposal[i];
    }
    constants[a] =
        size * (base_[cell * width_ + a * n_] + own_changes_[a * n_]) - fractions[a] * proposal[0];
  }
}
} // namespace levee::correction
