// The most upstream cells that still need work.
#pragma once

#include <levee/mesh/local_mesh.h>

namespace levee::viscosity
{
inline double cells_per_side(const mesh::LocalMesh &mesh)
{
  return std::pow(static_cast<double>(mesh.n_global_cells), 1. / mesh.dimension);
}

/**
 * In a steady problem with a strong flow, cells settle from upstream to downstream, and work far
 * ahead of that front is lost. So a pass takes only the most upstream of the cells that need work.
 * This is how many, on one rank.
 */
class Window
{
public:
  /// @p depth is in layers of cells across the domain. If it is infinite, a pass takes all cells.
  /// The window grows if so many passes as its @p patience get no further.
  Window(const mesh::LocalMesh &mesh, double depth, int patience = 10)
      : patience_(patience), n_owned_(mesh.n_owned),
        on_all_ranks_(depth * static_cast<double>(mesh.n_global_cells) / cells_per_side(mesh)),
        // Between an equal fraction of the cells, which takes more passes, and an equal depth.
        least_(on_all_ranks_ / std::pow(mesh.communicator.size(), 1 - 0.5 / mesh.dimension))
  {
  }

  double size() const { return size_; }
  double size_on_all_ranks() const { return on_all_ranks_; }

  void restart()
  {
    size_ = least_;
    furthest_end_ = 0;
  }

  /// A pass stopped at position @p end. Cells that are slow to settle must not hold up the rest.
  void note_pass(Index end)
  {
    n_stuck_passes_ = end > furthest_end_ ? 0 : n_stuck_passes_ + 1;
    furthest_end_ = std::max(furthest_end_, end);
    if (n_stuck_passes_ > patience_ && end < n_owned_)
      size_ *= 1.05;
    else if (n_stuck_passes_ == 0)
      size_ = std::max(0.98 * size_, least_);
  }

private:
  int patience_;
  Index n_owned_, furthest_end_ = 0;
  double on_all_ranks_, least_, size_ = least_;
  int n_stuck_passes_ = 0;
};
} // namespace levee::viscosity
