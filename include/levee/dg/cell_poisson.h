#pragma once

#include <levee/base/sparse.h>
#include <levee/mesh/local_mesh.h>

#include <memory>

namespace levee::dg
{
/// sum_F w_F (p_K - p_K') = r_K for each cell K, with p = 0 beyond the boundary. Conjugate
/// gradients with Trilinos' multigrid solve it. Collective.
class CellPoisson
{
public:
  /// @p weights are by face and by boundary face. All of the latter may be zero.
  CellPoisson(const mesh::LocalMesh &mesh, std::span<const double> weights,
              std::span<const double> boundary_weights);

  /// p by cell, with ghosts, to about eight digits. Callers refine it by their own residual.
  std::vector<double> solve(std::span<const double> right_side) const;

private:
  const mesh::LocalMesh &mesh_;
  std::unique_ptr<SparseMatrix> matrix_;
  double unit_ = 1; ///< of the weights
};

/// Collective. From values by owned cell to values by cell, ghosts too.
std::vector<double> with_ghost_cells(const mesh::LocalMesh &mesh, std::span<const double> by_cell);
} // namespace levee::dg
