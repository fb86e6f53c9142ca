// A distributed sparse matrix and its solvers.
#pragma once

#include <levee/base/communicator.h>
#include <levee/base/lists.h>

#include <functional>
#include <memory>

/// All that levee asks of a library for sparse systems. sparse_epetra.cc is the only file that
/// knows which one that is.
namespace levee
{
enum class Preconditioner {
  ilu,               ///< on each rank alone, in the order of the rows
  filled_ilu,        ///< the same with one level of fill
  multigrid,         ///< smoothed by ILU
  light_multigrid,   ///< its finest level is smoothed by Gauss-Seidel, which needs no memory
  poisson_multigrid, ///< for a symmetric M-matrix
  direct
};

/// Writes the product of some matrix with its first argument to its second. Collective.
using LinearMap = std::function<void(std::span<const double>, std::span<double>)>;

struct KrylovSettings {
  double reduction = 0; ///< of the residual
  int most_iterations = 0;
  int basis = 30; ///< the vectors of GMRES before it restarts; zero for conjugate gradients
  /// If not empty, this is solved, and the matrix only preconditions it.
  LinearMap product{};
};

struct KrylovResult {
  int n_iterations = 0;
  /// Of the true residual. Infinite after a breakdown that left no usable solution.
  double reduction = infinity;
  bool is_cut_short = false; ///< by the limit on iterations
};

/// A square matrix with a fixed pattern. Each rank has some rows, numbered from zero. Columns
/// beyond them stand for rows of other ranks. All functions but add() and clear_row() are
/// collective.
class SparseMatrix
{
public:
  virtual ~SparseMatrix() = default;

  virtual void clear_row(Index row) = 0;
  /// A column may stand several times, and must be in the pattern.
  virtual void add(Index row, std::span<const Index> columns, std::span<const double> values) = 0;
  /// From the present entries. False if that fails on any rank. Multigrid keeps @p n_fields apart,
  /// whose rows take turns.
  virtual bool precondition(Preconditioner kind, int n_fields = 1) = 0;
  /// One application of the last preconditioner.
  virtual void apply_preconditioner(std::span<const double> in, std::span<double> out) = 0;
  /// Starts from zero, with the last preconditioner.
  virtual KrylovResult solve(std::span<const double> right_side, const KrylovSettings &settings,
                             std::span<double> solution) = 0;
};

/// Collective. Solves with the settings' product, from zero. The residual that it reduces is the
/// true one, since the @p preconditioner acts from the right.
KrylovResult solve_without_matrix(const Communicator &ranks, const LinearMap &preconditioner,
                                  std::span<const double> right_side,
                                  const KrylovSettings &settings, std::span<double> solution);

/// Collective. Rows are numbered rank by rank, and @p ghost_numbers has those of the further
/// columns.
std::unique_ptr<SparseMatrix> make_sparse_matrix(const Communicator &ranks,
                                                 const Lists<Index> &pattern,
                                                 std::span<const double> ghost_numbers);
} // namespace levee
