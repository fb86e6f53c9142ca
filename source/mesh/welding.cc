// Joins points that coincide.
#include <levee/mesh/welding.h>

namespace levee::mesh
{
namespace
{
/// Of the shortest edge at a point. Single precision may round two copies differently.
constexpr double coincidence = 1e-3;

} // namespace

std::vector<std::pair<Index, Index>> find_coincident(std::span<const Point> points,
                                                     std::span<const double> tolerances)
{
  // Along a direction that no mesh follows, few points are near each other by chance.
  const Point direction(0.7071067811865476, 0.5773502691896258, 0.408248290463863);
  std::vector<std::pair<double, Index>> sorted;
  for (Index p = 0; p < points.size(); ++p)
    if (const double position = dot(direction, points[p]);
        tolerances[p] > 0 && std::isfinite(position))
      sorted.emplace_back(position, p);
  std::ranges::sort(sorted);
  std::vector<std::pair<Index, Index>> pairs;
  // Heaps of coincident points would give pairs without end; a chain of them is enough.
  constexpr int most_partners = 32;
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    const Index a = sorted[i].second;
    int n_partners = 0;
    for (std::size_t j = i + 1; j < sorted.size() && n_partners < most_partners &&
                                sorted[j].first - sorted[i].first <= tolerances[a];
         ++j)
      if (const Index b = sorted[j].second;
          norm(points[a] - points[b]) <= std::min(tolerances[a], tolerances[b])) {
        pairs.emplace_back(a, b);
        ++n_partners;
      }
  }
  return pairs;
}

std::vector<Index> weld_points(const Polytopes &polytopes, const std::set<FaceKey> &tagged,
                               std::span<const Index> ties)
{
  const std::vector<Point> &points = polytopes.points;
  Partition pieces(points.size());
  for (Index point = 0; point < ties.size(); ++point)
    pieces.join(point, ties[point]);
  std::vector<double> shortest(points.size(), infinity), tolerances(points.size());
  for (Index cell = 0; cell < polytopes.n_cells(); ++cell)
    for (Index l = polytopes.first_loop[cell]; l < polytopes.first_loop[cell + 1]; ++l) {
      const auto loop = polytopes.loops[l];
      const Index first = polytopes.loops[polytopes.first_loop[cell]][0];
      for (std::size_t i = 0; i < loop.size(); ++i) {
        const Index next = loop.size() > 1 ? loop[(i + 1) % loop.size()] : first;
        pieces.join(loop[i], first);
        for (const Index end : {loop[i], next})
          if (next != loop[i])
            shortest[end] = std::min(shortest[end], norm(points[next] - points[loop[i]]));
      }
    }
  const auto is_used = [&](Index point) { return shortest[point] < infinity; };
  const std::vector<Index> open = polytopes.open_loops();
  double widest = 0;
  for (const Index loop : open)
    for (const Index point : polytopes.loops[loop])
      widest =
          std::max(widest, tolerances[point] = is_used(point) ? coincidence * shortest[point] : 0);
  for (const FaceKey &key : tagged)
    for (const Index point : key)
      if (point != no_index && !is_used(point))
        tolerances[point] = widest;

  const auto pairs = find_coincident(points, tolerances);
  if (pairs.empty())
    return all_indices(static_cast<Index>(points.size()));

  Partition places(points.size());
  for (const auto &[a, b] : pairs)
    places.join(a, b);
  std::map<FaceKey, Index> at_place;
  std::vector<bool> is_kept(points.size());
  for (const Index loop : open) {
    std::vector<Index> corners(polytopes.loops[loop].begin(), polytopes.loops[loop].end());
    for (Index &corner : corners)
      corner = places.root(corner);
    const auto is_tagged = [&](Index l) {
      return tagged.contains(make_face_key(polytopes.loops[l]));
    };
    if (const auto [other, is_new] = at_place.emplace(make_face_key(corners), loop);
        !is_new && (is_tagged(loop) || is_tagged(other->second)))
      for (const Index corner : corners)
        is_kept[corner] = true;
  }

  Partition merged(points.size());
  for (const auto &[a, b] : pairs)
    if (is_used(a) && is_used(b) && pieces.root(a) != pieces.root(b) && !is_kept[places.root(a)])
      merged.join(a, b);
  std::vector<Index> replacement = merged.roots();
  for (const auto &[a, b] : pairs)
    if (is_used(a) != is_used(b))
      replacement[is_used(a) ? b : a] = merged.root(is_used(a) ? a : b);
  return replacement;
}
} // namespace levee::mesh
