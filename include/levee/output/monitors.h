// The mean, range and variation of each species in the monitored regions.
#pragma once

#include <levee/model/model.h>

namespace levee::output
{
/// Of the means of cells, or of their parts in the region. Each counts with its capacity.
struct MonitorFigures {
  double volume = 0, mass = 0, mean = 0;
  Range range;
  double variation = 0; ///< the standard deviation over the size of the mean
};

/// The regions on the mesh of one model. All is collective.
class Monitors
{
public:
  /// Refuses a region that is empty.
  Monitors(const mesh::LocalMesh &mesh, const Mixture &mixture);

  /// By monitor and species.
  std::vector<std::vector<MonitorFigures>> measure(const Model &model) const;

private:
  /// What a piece of a cell that is cut has in the region.
  struct Part {
    Index piece;
    double fraction; ///< of the capacity of its whole cell
    mesh::NodeValues center;
  };
  struct Cover {
    std::vector<Index> whole_cells;
    std::vector<Part> parts;
    std::vector<double> volumes; ///< by piece, without any weight that changes
  };

  Cover find_cover(const Monitor &monitor) const;
  double volume_of(const Cover &cover, double time) const;
  Index cell_of(Index piece) const { return first_piece_[piece]; }

  const mesh::LocalMesh &mesh_;
  const Mixture &mixture_;
  std::vector<Index> first_piece_; ///< by piece. That of a whole cell names it.
  std::vector<Cover> covers_;
};
} // namespace levee::output
