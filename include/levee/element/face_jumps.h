// The jumps of a nodal field across faces.
#pragma once

#include <levee/element/projection.h>

namespace levee
{
/// One boundary face. Quadrature would misplace a jump of its data by up to a fifth of the face.
class DataFace
{
public:
  DataFace(const mesh::LocalMesh &mesh, const Chunk &chunk, Index lane);

  /// False for a field that cannot be asked.
  bool may_hold_jump(const Field &field, double time) const;
  /// From several hundred points. @p range holds what has been sampled so far.
  LimitedProjection project_finely(const Field &field, const StepTimes &times, Range range) const;

private:
  Index n_corners_, origin_;
  double region_;
  std::array<Point, 4> corners_{}; ///< of a square; a triangle has its last one twice
};
} // namespace levee
