// GMRES for equations on which sweeps stall: strong diffusion, and long steps on closed
// streamlines.
#pragma once

#include <levee/base/sparse.h>
#include <levee/linear/equations.h>
#include <levee/linear/incomplete_factors.h>
#include <levee/mesh/whole_cells.h>

namespace levee::linear
{
/// Solves stage after stage. The preconditioner is multigrid on the cells' means, between two uses
/// of incomplete factors. All unknowns share one Krylov space, so the result is one linear map of
/// their right sides. Collective.
class Krylov
{
public:
  Krylov(const mesh::WholeCells &cells, bool uses_multigrid)
      : cells_(cells), uses_multigrid_(uses_multigrid)
  {
  }

  /// @p shifts must stay alive. The multigrid is kept if @p has_new_matrix is false, and the rate
  /// is near its own.
  void prepare(const Equations &equations, std::span<const double> shifts, bool has_new_matrix);

  struct Result {
    int n_iterations = 0;
    bool has_converged = true;
  };
  /// Starts from the increments as they are.
  Result solve(const Stages &stages, std::span<const Unknown> unknowns);

private:
  void make_multigrid(const Equations &equations, double rate);
  // Residuals are in units of their accuracy, and all unknowns follow each other.
  void multiply(std::span<const double> x, std::span<double> result);
  void precondition(std::span<const double> residual, std::span<double> result);
  /// Improves @p x until @p residual is below one. Keeps the two consistent.
  void iterate(std::vector<double> &x, std::vector<double> &residual, Result &result);

  const mesh::WholeCells &cells_;
  bool uses_multigrid_;
  const BlockMatrix *matrix_ = nullptr;
  std::span<const double> shifts_;
  std::span<const Unknown> unknowns_;
  IncompleteFactors factors_;
  std::unique_ptr<SparseMatrix> multigrid_;
  double multigrid_rate_ = 0, multigrid_unit_ = 1;
  std::vector<double> with_ghosts_, defect_, means_, coarse_defect_;
};
} // namespace levee::linear
