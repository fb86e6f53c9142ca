#pragma once

#include <levee/dg/fine_integrals.h>

namespace levee::dg
{
using SmallMatrix = std::array<mesh::NodeValues, max_cell_nodes>;

/// Of a symmetric positive definite system of size @p n.
mesh::NodeValues solve_small(Index n, SmallMatrix matrix, mesh::NodeValues right_side);

/// The L2 projection with these @p moments, scaled toward its mean until it lies within @p range.
/// Its integral is the sum of the moments.
mesh::NodeValues project_within(Index n, const SmallMatrix &mass, mesh::NodeValues moments,
                                const Range &range);

/// Turns a field into values at the trace nodes of cells or faces.
class Projector
{
public:
  /// @p density weighs the projection, and may be null.
  Projector(const mesh::LocalMesh &mesh, input::Projection kind, const Field *density = nullptr)
      : batch_(mesh), kind_(kind), density_(density)
  {
  }

  /// @p fine, which is sorted by cell, replaces the integrals of those cells.
  void project(const Field &field, const StepTimes &times, const Chunk &chunk,
               std::span<const CellMoments> fine = {});

  // By lane:
  std::array<mesh::NodeValues, n_lanes> values{};
  std::array<Range, n_lanes> ranges; ///< of the samples

private:
  Batch batch_;
  input::Projection kind_;
  const Field *density_;
  Values samples_, weights_;
  Block mass_, moments_;
};

/// Collective. The projected initial value, with ghosts. Returns the range of its samples.
Range project_initial_value(const Geometry &geometry, const Problem &problem,
                            input::Projection kind, std::vector<double> &u);
} // namespace levee::dg
