// A Poisson problem on the cells, from two-point fluxes.
#pragma once

#include <levee/base/sparse.h>
#include <levee/mesh/whole_cells.h>

#include <memory>

namespace levee
{
/// sum_F w_F (p_K - p_K') = r_K for each cell K, with p = 0 beyond the boundary. Conjugate
/// gradients with Trilinos' multigrid solve it. Collective.
class CellPoisson
{
public:
  /// @p weights are by connection. @p boundary_weights are by cell, and may all be zero.
  CellPoisson(const mesh::WholeCells &cells, std::span<const double> weights,
              std::span<const double> boundary_weights);

  /// p by cell, with ghosts, to about eight digits. Callers refine it by their own residual.
  std::vector<double> solve(std::span<const double> right_side) const;

private:
  const mesh::WholeCells &cells_;
  std::unique_ptr<SparseMatrix> matrix_;
  double unit_ = 1; ///< of the weights
};
} // namespace levee
