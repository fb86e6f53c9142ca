// GMRES for equations on which sweeps stall: strong diffusion, and long steps on closed
// streamlines.
#pragma once

#include <levee/base/sparse.h>
#include <levee/input/parameters.h>
#include <levee/linear/equations.h>
#include <levee/linear/incomplete_factors.h>
#include <levee/linear/library_inverse.h>
#include <levee/mesh/whole_cells.h>
#include <optional>

namespace levee::linear
{
/// Solves stage after stage. The preconditioner is multigrid on the cells' means, between two uses
/// of incomplete factors. All unknowns share one Krylov space, so the result is one linear map of
/// their right sides. Collective.
class Krylov
{
public:
  Krylov(const mesh::WholeCells &cells, input::LinearMethod method) : cells_(cells), method_(method)
  {
  }

  /// @p shifts must stay alive. A multigrid is kept while the matrix is, and the rate is near its
  /// own.
  void prepare(const Equations &equations, std::span<const double> shifts, bool has_new_matrix);

  struct Result {
    int n_iterations = 0;
    Strength strength = Strength::multigrid;
    bool has_converged = true;
  };
  /// Starts from the increments as they are.
  Result solve(const Equations &equations, const Stages &stages, std::span<const Unknown> unknowns,
               Strength least);

private:
  /// Of a solve, in iterations.
  double cost_of_exact_factors() const;
  void take_inverse(const Equations &equations, Strength strength);
  // Residuals are in units of their accuracy, and all unknowns follow each other.
  void multiply(std::span<const double> x, std::span<double> result);
  void precondition(std::span<const double> residual, std::span<double> result);
  /// Improves @p x until @p residual is below one. Keeps the two consistent.
  void iterate(const Equations &equations, std::vector<double> &x, std::vector<double> &residual,
               Result &result);

  const mesh::WholeCells &cells_;
  input::LinearMethod method_;
  const BlockMatrix *matrix_ = nullptr;
  std::span<const double> shifts_;
  std::span<const Unknown> unknowns_;
  std::vector<Index> order_; ///< of the factors
  IncompleteFactors factors_;
  std::optional<LibraryInverse> inverse_;
  Strength strength_ = Strength::multigrid; ///< of that inverse
  double inverse_rate_ = 0;
  std::uint64_t revision_of_slopes_ = 0;
  std::vector<double> with_ghosts_, defect_, coarse_defect_, coarse_correction_;
};
} // namespace levee::linear
