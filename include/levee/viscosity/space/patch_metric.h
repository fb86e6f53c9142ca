// Distances in the shape of the cells around a vertex.
#pragma once

#include <levee/mesh/local_mesh.h>

namespace levee::dg
{
/**
 * Distance in units of the size L of the domain. It starts as the Euclidean one, with the longest
 * side of the bounding box for L.
 *
 * fit() makes it |r|^2 = r . G^-1 r / L^2, where G is the sum of e e^T over the edges e at a
 * vertex, and L the root mean square of the domain's extents in the metric G^-1. No affine map of
 * the mesh changes that, and on a square of square cells it is the Euclidean distance.
 */
class PatchMetric
{
public:
  /// Collective.
  explicit PatchMetric(const mesh::LocalMesh &mesh);

  void fit(std::span<const Point> edges);

  double distance(const Point &offset) const { return norm(map(offset)); }
  /// Of a cube with sides of length @p size, or of any shape with its measure.
  double relative_size(double size) const;

private:
  Point map(const Point &v) const { return {dot(rows_[0], v), dot(rows_[1], v), dot(rows_[2], v)}; }

  int dimension_;
  /// 12 times the covariance of the domain: of a box, the squares of its sides.
  std::array<Point, 3> extents_{};
  std::array<Point, 3> rows_{}; ///< lower triangular
};
} // namespace levee::dg
