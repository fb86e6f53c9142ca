// Joins the faces of two patches that meet, but share no vertices.
#pragma once

#include <levee/mesh/cell_list.h>

namespace levee::mesh
{
/// A turn, and then a shift.
struct Motion {
  Frame turn{};
  Point shift{};

  Point turned(const Point &v) const
  {
    return v[0] * turn.columns[0] + v[1] * turn.columns[1] + v[2] * turn.columns[2];
  }
  Point moved(const Point &x) const { return turned(x) + shift; }
};

/// By side: the corners of a point, a line or a triangle, each where that side's cell lies.
using OverlapCorners = std::array<std::array<Point, 3>, 2>;

/// A simplex that two sides have in common.
struct Overlap {
  std::array<Index, 2> sides;
  OverlapCorners corners;
  double measure;
};

/// All that coupled patches add to a mesh.
struct Couplings {
  std::vector<Overlap> overlaps;
  /// By side of a coupled patch: the fraction that is still boundary.
  std::map<Index, double> uncovered;
};

/// Where the @p first sides meet the @p second ones, once the @p motion has moved those.
std::vector<Overlap> find_overlaps(const CellList &list, std::span<const Index> first,
                                   std::span<const Index> second, const Motion &motion);
} // namespace levee::mesh
