#include <levee/solve/matrix_solver.h>

#include <levee/dg/measures.h>
#include <levee/graph/residual.h>
#include <levee/solve/node_maps.h>

#include <AztecOO.h>
#include <Ifpack.h>
#include <ml_MultiLevelPreconditioner.h>

#include <utility>

namespace levee::solve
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
constexpr int most_rounds = 12;
/// A correction above this share of the last shows that only round-off is left,
constexpr double stagnation = 0.25;
/// which passes as a solution up to this share of u.
constexpr double worst_round_off = 1e-7;

std::unique_ptr<Epetra_Operator> make_multigrid(const Epetra_CrsMatrix &matrix, bool is_light)
{
  Teuchos::ParameterList settings;
  ML_Epetra::SetDefaults("SA", settings);
  settings.set("ML output", 0);
  settings.set("aggregation: type", "Uncoupled");
  settings.set("aggregation: threshold", 0.02);
  settings.set("eigen-analysis: type", "Anorm"); // needs no random numbers
  settings.set("smoother: type", "IFPACK");
  settings.set("smoother: ifpack type", "ILU");
  settings.set("smoother: ifpack overlap", 0);
  settings.set("smoother: sweeps", 1);
  if (is_light)
    settings.set("smoother: type (level 0)", "ML symmetric Gauss-Seidel");
  settings.set("coarse: max size", 500);
  settings.set("low memory usage", true);
  return std::make_unique<ML_Epetra::MultiLevelPreconditioner>(matrix, settings);
}

/// Iterative refinement. Each round evaluates R(u, alpha) in differences, which loses no digits,
/// solves for the correction by GMRES, and adds it to u.
class TrilinosSolver : public MatrixSolver
{
public:
  TrilinosSolver(const dg::SpeciesOperator &space, LinearMethod method, bool is_last_resort)
      : space_(space), mesh_(space.mesh), method_(method),
        most_iterations_(is_last_resort                ? last_resort_iterations
                         : method == LinearMethod::ilu ? ilu_iterations
                                                       : multigrid_iterations),
        maps_(space), all_cells_(all_indices(mesh_.n_owned)), residual_(mesh_.n_owned_nodes()),
        diagonal_(mesh_.n_owned_nodes()), right_side_(maps_.rows()), correction_(maps_.rows())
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
      build_pattern(equations, alpha);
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
      for (Index i = 0; i < rows_.size(); ++i)
        write_row(mesh_.first_node[cell] + i, rows_[i]);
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
    for (int round = 0; round < most_rounds; ++round) {
      const double size = form_right_side(equations, alpha, u, is_loose ? 0 : accuracy.magnitude);
      if (size == 0)
        return true;
      if (!std::isfinite(size) || !solve_for_correction(reduction, n_iterations))
        return false;
      std::array<double, 2> largest{0, accuracy.magnitude};
      for (Index a = 0; a < mesh_.n_owned_nodes(); ++a) {
        const double change = -size * correction_[maps_.index(a)], before = u[a];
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
  void build_pattern(const graph::Equations &equations, std::span<const double> alpha)
  {
    std::vector<int> lengths(mesh_.n_owned_nodes() + 1), columns;
    const auto for_rows = [&](const auto &visit) {
      for (const Index cell : all_cells_) {
        graph::frozen_matrix(equations, alpha, {&cell, 1}, rows_);
        for (Index i = 0; i < rows_.size(); ++i)
          visit(maps_.index(mesh_.first_node[cell] + i), rows_[i]);
      }
    };
    for_rows([&](int row, auto entries) { lengths[row] = static_cast<int>(entries.size()); });
    Epetra_CrsGraph graph(Copy, maps_.rows(), maps_.columns(), lengths.data(), true);
    for_rows([&](int row, auto entries) {
      columns.clear();
      for (const graph::MatrixEntry &entry : entries)
        columns.push_back(maps_.index(entry.column));
      graph.InsertMyIndices(row, static_cast<int>(columns.size()), columns.data());
    });
    graph.FillComplete();
    graph.OptimizeStorage();
    matrix_ = std::make_unique<Epetra_CrsMatrix>(Copy, graph);
    matrix_->FillComplete();
  }

  void write_row(Index node, std::span<const graph::MatrixEntry> entries)
  {
    int length = 0;
    int *columns = nullptr;
    double *values = nullptr;
    matrix_->ExtractMyRowView(maps_.index(node), length, values, columns);
    std::fill_n(values, length, 0);
    for (const graph::MatrixEntry &entry : entries)
      values[std::lower_bound(columns, columns + length, maps_.index(entry.column)) - columns] +=
          scale_ * entry.value;
    diagonal_[node] = entries[0].value;
  }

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
    if (largest > 0)
      maps_.import(residual_, 1 / largest, right_side_);
    return largest * scale_;
  }

  bool make_preconditioner()
  {
    preconditioner_.reset();
    needs_preconditioner_ = false;
    is_fresh_ = true;
    spent_on_staleness_ = 0;
    if (method_ == LinearMethod::amg) {
      preconditioner_ = make_multigrid(*matrix_, is_light_);
      return true;
    }
    if (method_ == LinearMethod::direct) {
      auto factorization = std::make_unique<Factorization>(*matrix_);
      const bool is_regular = factorization->factorize();
      preconditioner_ = std::move(factorization);
      return is_regular;
    }
    std::unique_ptr<Ifpack_Preconditioner> ilu(Ifpack().Create("ILU", matrix_.get(), 0));
    const bool has_failed = ilu->Initialize() != 0 || ilu->Compute() != 0;
    preconditioner_ = std::move(ilu);
    return !mesh_.communicator.any(has_failed);
  }

  /// Returns the iterations, and whether the residual fell by @p reduction.
  std::pair<int, bool> run_gmres(double reduction, int most_iterations)
  {
    correction_.PutScalar(0);
    std::ostream silence(nullptr);
    AztecOO gmres(matrix_.get(), &correction_, &right_side_);
    gmres.SetOutputStream(silence);
    gmres.SetErrorStream(silence);
    gmres.SetPrecOperator(preconditioner_.get());
    gmres.SetAztecOption(AZ_solver, AZ_gmres);
    gmres.SetAztecOption(AZ_kspace, std::min(is_light_ ? light_basis : basis, most_iterations));
    gmres.SetAztecOption(AZ_output, AZ_none);
    gmres.SetAztecOption(AZ_diagnostics, AZ_none);
    gmres.Iterate(most_iterations, reduction);
    // Round-off can keep the true residual from following GMRES's own estimate all the way.
    const bool has_stopped = gmres.NumIters() < most_iterations;
    return {gmres.NumIters(),
            gmres.ScaledResidual() <= (has_stopped ? loosest_reduction : reduction)};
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
  NodeMaps maps_;
  std::vector<Index> all_cells_;
  std::vector<double> residual_, diagonal_;
  graph::SparseRows rows_;
  Epetra_Vector right_side_, correction_;
  double scale_ = 1; ///< frees the matrix of units
  std::unique_ptr<Epetra_CrsMatrix> matrix_;
  std::unique_ptr<Epetra_Operator> preconditioner_;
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
  return std::make_unique<TrilinosSolver>(space, method, is_last_resort);
}
} // namespace levee::solve
