// Solves with a frozen alpha by Krylov's methods or exact factors.
#include <levee/viscosity/equations/matrix_solver.h>

#include <levee/viscosity/equations/node_matrix.h>
#include <levee/viscosity/graph/residual.h>
#include <levee/viscosity/weak_form/measures.h>

#include <utility>

namespace levee::viscosity
{
namespace
{
using input::LinearMethod;

/// Beyond these, the next stronger solver is quicker.
constexpr int ilu_iterations = 120, multigrid_iterations = 300, last_resort_iterations = 5000;
constexpr int light_iterations_per_digit = 12;
/// Vectors of GMRES before it restarts.
constexpr int basis = 30, light_basis = 14;
/// What one run of GMRES takes off the residual. Further digits are cheaper in a new round.
constexpr double loosest_reduction = 1e-2, tightest_reduction = 1e-8;
/// A rough solve starts close, so it takes off this multiple of the error that it may leave.
constexpr double loose_reduction = 1e6;
constexpr int most_refinements = 12;
/// A correction above this fraction of the last shows that only round-off is left,
constexpr double stagnation = 0.25;
/// which passes as a solution up to this fraction of u.
constexpr double worst_round_off = 1e-7;

/// Iterative refinement. Each round evaluates R(u, alpha) in differences, which loses no digits,
/// solves for the correction by GMRES, and adds it to u.
class RefiningSolver : public MatrixSolver
{
public:
  RefiningSolver(const dg::SpeciesOperator &space, LinearMethod method, bool is_last_resort)
      : space_(space), mesh_(space.mesh), method_(method),
        most_iterations_(is_last_resort                ? last_resort_iterations
                         : method == LinearMethod::ilu ? ilu_iterations
                                                       : multigrid_iterations),
        all_cells_(all_indices(mesh_.n_owned)), residual_(mesh_.n_owned_nodes()),
        diagonal_(mesh_.n_owned_nodes()), right_side_(residual_), correction_(residual_)
  {
  }

  void begin(bool diffusion_dominates) override
  {
    is_new_problem_ = true;
    is_light_ = method_ == LinearMethod::amg && diffusion_dominates;
  }

  void update(const graph::Equations &equations, std::span<const double> alpha,
              std::span<const Index> cells) override
  {
    if (!matrix_)
      matrix_.emplace(
          space_, [&](Index cell) -> const auto & {
            graph::frozen_matrix(equations, alpha, {&cell, 1}, rows_);
            return rows_;
          });
    is_fresh_ = false;
    const bool is_new_problem = std::exchange(is_new_problem_, false);
    if (is_new_problem) {
      needs_preconditioner_ = true;
      double largest = 0;
      for (const double entry : graph::low_order_diagonal(equations))
        largest = std::max(largest, entry);
      scale_ = 1 / mesh_.communicator.max(largest);
    }
    for (const Index cell : is_new_problem ? all_cells_ : cells) {
      graph::frozen_matrix(equations, alpha, {&cell, 1}, rows_);
      for (Index i = 0; i < rows_.size(); ++i) {
        matrix_->set_row(mesh_.first_node[cell] + i, rows_[i], scale_);
        diagonal_[mesh_.first_node[cell] + i] = rows_[i][0].value;
      }
    }
  }

  bool solve(const graph::Equations &equations, std::span<const double> alpha,
             const Accuracy &accuracy, std::span<double> u, std::span<double> remainder,
             std::int64_t &n_iterations) override
  {
    const bool is_loose = accuracy.error > 0;
    const double reduction =
        std::clamp(is_loose ? loose_reduction * accuracy.error / accuracy.magnitude : 0,
                   tightest_reduction, loosest_reduction);
    // Steady fluxes use the remainder, which lies below the round-off of u.
    const double round_off = equations.is_transient() ? 1e-16 : 1e-19;
    std::fill(remainder.begin(), remainder.end(), 0);
    double last_change = infinity;
    for (int round = 0; round < most_refinements; ++round) {
      const double size = form_right_side(equations, alpha, u, is_loose ? 0 : accuracy.magnitude);
      if (size == 0)
        return true;
      if (!std::isfinite(size) || !solve_for_correction(reduction, n_iterations))
        return false;
      std::array<double, 2> largest{0, accuracy.magnitude};
      for (Index a = 0; a < mesh_.n_owned_nodes(); ++a) {
        const double change = -size * correction_[matrix_->index(a)], before = u[a];
        u[a] += change;
        remainder[a] = change - (u[a] - before);
        largest = {std::max(largest[0], std::abs(change)), std::max(largest[1], std::abs(u[a]))};
      }
      mesh_.halo.update(u);
      mesh_.communicator.max_each(largest);
      if (is_loose || reduction * largest[0] <= round_off * largest[1])
        return true;
      // On thin cells, the round-off of the residual is worth far more than that of u.
      if (largest[0] > stagnation * std::exchange(last_change, largest[0]))
        return largest[0] <= worst_round_off * largest[1];
    }
    return false;
  }

private:
  /// On thin cells a row sums terms far larger than any flux, and their round-off adds up over the
  /// rows. The fluxes through the boundary give that sum without it.
  void correct_sum(const graph::Equations &equations, std::span<const double> alpha,
                   std::span<const double> u, double magnitude)
  {
    std::array<double, 3> sums{};
    for (Index a = 0; a < residual_.size(); ++a)
      if (!equations.is_imposed(a))
        sums = {sums[0] + residual_[a], sums[1] + diagonal_[a],
                sums[2] + diagonal_[a] * diagonal_[a]};
    mesh_.communicator.sum_each(sums);
    const double error = sums[0] - dg::measure_mass_defect(space_, equations, alpha, u);
    // A larger one is no round-off: the advective form does not keep mass.
    if (!(std::abs(error) < 1e-15 * magnitude * std::sqrt(sums[2])))
      return;
    for (Index a = 0; a < residual_.size(); ++a)
      residual_[a] -= error * diagonal_[a] / sums[1];
  }

  /// The residual, scaled to a largest entry of one. Returns the factor that undoes that.
  double form_right_side(const graph::Equations &equations, std::span<const double> alpha,
                         std::span<const double> u, double magnitude)
  {
    graph::evaluate_residual(equations, alpha, u, all_cells_, residual_);
    if (magnitude > 0)
      correct_sum(equations, alpha, u, magnitude);
    double largest = 0;
    for (Index a = 0; a < residual_.size(); ++a) {
      if (equations.is_imposed(a))
        residual_[a] = diagonal_[a] * (u[a] - equations.imposed[a]);
      largest = std::isnan(residual_[a]) ? infinity : std::max(largest, std::abs(residual_[a]));
    }
    largest = mesh_.communicator.max(largest);
    for (Index a = 0; a < residual_.size() && largest > 0; ++a)
      right_side_[matrix_->index(a)] = residual_[a] / largest;
    return largest * scale_;
  }

  bool make_preconditioner()
  {

    needs_preconditioner_ = false;
    is_fresh_ = true;
    spent_on_staleness_ = 0;
    return matrix_->matrix().precondition(method_ == LinearMethod::direct ? Preconditioner::direct
                                          : method_ == LinearMethod::ilu  ? Preconditioner::ilu
                                          : is_light_ ? Preconditioner::light_multigrid
                                                      : Preconditioner::multigrid);
  }

  /// Returns the iterations, and whether the residual fell by @p reduction.
  std::pair<int, bool> run_gmres(double reduction, int most_iterations)
  {
    const KrylovResult result = matrix_->matrix().solve(
        right_side_, {reduction, most_iterations, is_light_ ? light_basis : basis}, correction_);
    // Round-off can keep the true residual from following GMRES's own estimate all the way.
    return {result.n_iterations,
            result.reduction <= (result.is_cut_short ? reduction : loosest_reduction)};
  }

  /// An old preconditioner serves until its extra iterations have cost as much as a new one.
  bool solve_for_correction(double reduction, std::int64_t &n_iterations)
  {
    constexpr double setup_in_iterations = 20;
    const double digits = -std::log10(reduction);
    if (!needs_preconditioner_ && !is_fresh_) {
      const double expected = digits * iterations_per_digit_;
      const auto [n, has_converged] =
          run_gmres(reduction, static_cast<int>(expected + setup_in_iterations));
      n_iterations += n;
      spent_on_staleness_ += std::max(n - expected, 0.);
      needs_preconditioner_ = !has_converged || spent_on_staleness_ > setup_in_iterations;
      if (has_converged)
        return true;
    }
    if (needs_preconditioner_ && !make_preconditioner())
      return false;
    const auto [n, has_converged] =
        run_gmres(reduction, is_light_ ? static_cast<int>(light_iterations_per_digit * digits)
                                       : most_iterations_);
    n_iterations += n;
    iterations_per_digit_ = n / digits;
    if (has_converged || !is_light_)
      return has_converged;
    is_light_ = false;
    needs_preconditioner_ = true;
    return solve_for_correction(reduction, n_iterations);
  }

  const dg::SpeciesOperator &space_;
  const mesh::LocalMesh &mesh_;
  LinearMethod method_;
  int most_iterations_;

  std::vector<Index> all_cells_;
  std::vector<double> residual_, diagonal_;
  graph::SparseRows rows_;
  std::vector<double> right_side_, correction_;
  double scale_ = 1; ///< frees the matrix of units
  std::optional<NodeMatrix> matrix_;
  bool is_new_problem_ = true, needs_preconditioner_ = true, is_fresh_ = false;
  /// Multigrid without a factorisation of the finest level, and a short basis. That saves a fifth
  /// of all memory, but fails where flow dominates.
  bool is_light_ = false;
  double iterations_per_digit_ = 0, spent_on_staleness_ = 0;
};
} // namespace

std::unique_ptr<MatrixSolver> make_matrix_solver(const dg::SpeciesOperator &space,
                                                 LinearMethod method, bool is_last_resort)
{
  return std::make_unique<RefiningSolver>(space, method, is_last_resort);
}
} // namespace levee::viscosity
