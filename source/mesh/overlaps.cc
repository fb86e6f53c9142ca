// Joins the faces of two patches that meet, but share no vertices.
#include <levee/mesh/overlaps.h>

#include <levee/mesh/polytopes.h>

#include <algorithm>

namespace levee::mesh
{
namespace
{
/// Of a face's diameter. Two polygons that follow one curved surface lie this close.
constexpr double widest_gap = 0.25;
/// The cosine of the largest angle between faces that meet.
constexpr double least_alignment = 0.5;
/// Of the smaller face. Less comes from the rounding of coordinates.
constexpr double sliver = 1e-7;

struct Polygon {
  Index side;
  std::vector<Point> corners;
  Point center, normal; ///< outward, of length 1
  double measure, diameter = 0;
  Box box{}; ///< with room for a gap

  /// Where a line meets its plane.
  Point project(const Point &x, const Point &direction) const
  {
    return x + dot(center - x, normal) / dot(direction, normal) * direction;
  }
};

Polygon make_polygon(const CellList &list, Index side, const Motion &motion)
{
  const Index cell = side / max_cell_faces, face = side % max_cell_faces;
  const CellGeometry geometry = list.geometry(cell);
  const Point normal = geometry.face_normal(face);
  Polygon polygon{side,
                  {},
                  motion.moved(geometry.face_center(face)),
                  1 / norm(normal) * motion.turned(normal),
                  norm(normal)};
  for (const Index vertex : loop_of(list, cell, face))
    polygon.corners.push_back(motion.moved(list.points[vertex]));
  polygon.diameter = list.dimension == 1 ? geometry.measure() : 0;
  for (const Point &corner : polygon.corners)
    polygon.diameter = std::max(polygon.diameter, 2 * norm(corner - polygon.center));
  for (const Point &corner : polygon.corners)
    for (int d = 0; d < 3; ++d)
      polygon.box[d].include(Range{corner[d] - widest_gap * polygon.diameter,
                                   corner[d] + widest_gap * polygon.diameter});
  return polygon;
}

/// Keeps what lies on the @p inward side of a plane through @p base (Sutherland and Hodgman 1974).
void clip(std::vector<Point> &corners, const Point &base, const Point &inward, bool is_closed)
{
  std::vector<Point> kept;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    const Point &from = corners[i], &to = corners[(i + 1) % corners.size()];
    const double here = dot(from - base, inward), there = dot(to - base, inward);
    if (here >= 0)
      kept.push_back(from);
    if ((here >= 0) != (there >= 0) && (is_closed || i + 1 < corners.size()))
      kept.push_back(from + here / (here - there) * (to - from));
  }
  corners = std::move(kept);
}

/// The part of @p other that lies before @p own, in the plane of that.
std::vector<Point> intersect(const Polygon &own, const Polygon &other, int dimension)
{
  std::vector<Point> corners;
  corners.reserve(other.corners.size());
  for (const Point &corner : other.corners)
    corners.push_back(own.project(corner, own.normal));
  for (std::size_t i = 0; i < own.corners.size() && dimension > 1; ++i) {
    const Point &from = own.corners[i], edge = own.corners[(i + 1) % own.corners.size()] - from;
    const Point across = dimension == 2 ? edge : cross(own.normal, edge);
    clip(corners, from, dot(own.center - from, across) * across, dimension == 3);
  }
  return corners;
}

void add_overlaps(const Polygon &own, const Polygon &other, int dimension, const Motion &motion,
                  std::vector<Overlap> &overlaps)
{
  if (dot(own.normal, other.normal) > -least_alignment)
    return;
  const std::vector<Point> corners = intersect(own, other, dimension);
  for (std::size_t last = dimension - 1; last < corners.size(); ++last) {
    const std::array simplex{corners[0], corners[dimension == 3 ? last - 1 : last], corners[last]};
    const Point edge = simplex[1] - simplex[0];
    Overlap overlap{{own.side, other.side},
                    {simplex, {}},
                    dimension == 1   ? 1
                    : dimension == 2 ? norm(edge)
                                     : norm(cross(edge, simplex[2] - simplex[0])) / 2};
    double gap = 0;
    for (int i = 0; i < 3; ++i) {
      const Point opposite = other.project(simplex[i], own.normal);
      gap = std::max(gap, norm(opposite - simplex[i]));
      overlap.corners[1][i] = motion.turn.solve(opposite - motion.shift);
    }
    if (overlap.measure > sliver * std::min(own.measure, other.measure) &&
        gap < widest_gap * std::max(own.diameter, other.diameter))
      overlaps.push_back(overlap);
  }
}
} // namespace

std::vector<Overlap> find_overlaps(const CellList &list, std::span<const Index> first,
                                   std::span<const Index> second, const Motion &motion)
{
  std::vector<Polygon> polygons;
  for (const Index side : first)
    polygons.push_back(make_polygon(list, side, {}));
  for (const Index side : second)
    polygons.push_back(make_polygon(list, side, motion));

  // A plane sweeps along the longest side of their box. Only faces that it cuts at once can meet.
  Box all;
  for (const Polygon &polygon : polygons)
    for (int d = 0; d < 3; ++d)
      all[d].include(polygon.box[d]);
  const auto axis = std::ranges::max_element(all, {}, &Range::width) - all.begin();
  std::vector<Index> order = all_indices(polygons.size());
  std::ranges::stable_sort(order, {}, [&](Index p) { return polygons[p].box[axis].low; });

  std::vector<Overlap> overlaps;
  std::array<std::vector<Index>, 2> cut; // by patch
  for (const Index p : order) {
    const Box &box = polygons[p].box;
    const std::size_t patch = p < first.size() ? 0 : 1;
    std::erase_if(cut[1 - patch],
                  [&](Index other) { return polygons[other].box[axis].high < box[axis].low; });
    for (const Index other : cut[1 - patch])
      if (std::ranges::equal(box, polygons[other].box, [](const Range &a, const Range &b) {
            return a.low <= b.high && b.low <= a.high;
          }))
        add_overlaps(polygons[std::min(p, other)], polygons[std::max(p, other)], list.dimension,
                     motion, overlaps);
    cut[patch].push_back(p);
  }
  return overlaps;
}
} // namespace levee::mesh
