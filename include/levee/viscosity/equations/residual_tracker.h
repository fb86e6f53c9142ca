// Updates detector and residual only where u has changed.
#pragma once

#include <levee/viscosity/equations/residual_scale.h>

namespace levee::viscosity
{
/// Keeps the detector of u, and the residual with it, up to date at the cost of what has changed.
class ResidualTracker
{
public:
  ResidualTracker(System &system, const ResidualScale &scale);

  /// Collective. Takes in, and clears, the cells that the linear solver has changed.
  void refresh();
  /// Updates only the detector, and only in @p cells.
  void detect_in(std::span<const Index> cells);
  /// Collective. The relative residual.
  double norm() const;
  const std::vector<double> &detector() const { return alpha_; }
  double weighted_residual(Index node) const { return scale_.weight(node) * residual_[node]; }

  /// A cell is settled if, were all cells like it, the norm would be at most this.
  void set_settled_norm(double norm);
  /// The first position in downstream order from @p position on, or the number of cells.
  Index next_unsettled(Index position) const;
  int n_unsettled() const { return n_unsettled_; }

private:
  void dirty_readers(Index cell);
  void dirty_vertices_of(Index cell);
  void dirty_cells_at(Index vertex);
  void detect_at_dirty_vertices();
  void relax_detector();
  void classify(Index cell);

  System &system_;
  const ResidualScale &scale_;
  const mesh::LocalMesh &mesh_;
  const Ordering &ordering_;
  const graph::Detector detector_;
  graph::Staircase staircase_;
  Lists<Index> vertices_of_cell_; ///< those whose stencils hold it
  Lists<Index> cells_of_vertex_;
  Marks dirty_vertices_, dirty_cells_;
  /// The relaxed detector in its three stages.
  std::vector<double> extrema_, without_staircase_, alpha_;
  std::vector<double> curvature_, residual_, ghosts_;
  std::vector<double> squares_;    ///< of the residual, by cell
  std::vector<char> is_unsettled_; ///< by position
  double settled_square_ = 0;
  int n_unsettled_ = 0;
};
} // namespace levee::viscosity
