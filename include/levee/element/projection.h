// Projects data onto cells and faces, within its range.
#pragma once

#include <levee/element/fine_integrals.h>
#include <levee/input/parameters.h>

namespace levee
{
using SmallMatrix = std::array<mesh::NodeValues, max_cell_nodes>;

/// Of a symmetric positive definite system of size @p n.
mesh::NodeValues solve_small(Index n, SmallMatrix matrix, mesh::NodeValues right_side);

/// A function on one cell that is scaled toward its mean until it lies within a range.
struct LimitedProjection {
  Range range;
  double mean = 0, fraction = 1;
  mesh::NodeValues deviation{};

  mesh::NodeValues values() const;
};

/// The L2 projection with these @p moments. Its integral is their sum.
LimitedProjection project_within(Index n, const SmallMatrix &mass, mesh::NodeValues moments,
                                 const Range &range);

/// Gives all the smallest fraction, so that linear relations between them hold.
void limit_alike(std::span<LimitedProjection *const> projections);

/// Turns fields into values at the trace nodes of cells or faces.
class Projector
{
public:
  /// @p density weighs the projection, and may be null.
  Projector(const mesh::LocalMesh &mesh, input::Projection kind, const Field *density = nullptr)
      : mesh_(mesh), batch_(mesh), kind_(kind), density_(density)
  {
  }

  /// All are limited alike. @p fine is empty or by field, and sorted by cell. It replaces the
  /// integrals of those cells.
  void project(std::span<const Field *const> fields, const StepTimes &times, const Chunk &chunk,
               std::span<const std::vector<CellMoments>> fine = {});

  using ByLane = std::array<LimitedProjection, n_lanes>;
  std::vector<ByLane> results; ///< by field; the ranges are those of the samples

private:
  void project_one(const Field &field, const StepTimes &times, const Chunk &chunk,
                   std::span<const CellMoments> fine, ByLane &result);

  const mesh::LocalMesh &mesh_;
  Batch batch_;
  input::Projection kind_;
  const Field *density_;
  Values samples_, weights_;
  Block mass_, moments_;
};

} // namespace levee
