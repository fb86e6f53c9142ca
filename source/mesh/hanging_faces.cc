// Matches a coarse face with the fine faces that cover it.
#include <levee/mesh/polytopes.h>

#include <set>

namespace levee::mesh
{
namespace
{
/// Of the length of an edge. On a curved mesh, a hanging vertex lies off the straight edge.
constexpr double off_middle = 0.15;

using Loop = std::vector<Index>;
using Edge = std::pair<Index, Index>;

Edge edge_at(std::span<const Index> loop, std::size_t i)
{
  return std::minmax(loop[i], loop[(i + 1) % loop.size()]);
}

/// The faces that only one cell has, and the graph of their edges.
class OpenFaces
{
public:
  explicit OpenFaces(const Polytopes &cells) : cells_(cells)
  {
    for (const Index loop : cells.open_loops())
      loops.emplace(make_face_key(cells.loops[loop]), loop);
    for (const auto &[key, loop] : loops)
      for (std::size_t i = 0; i < cells.loops[loop].size(); ++i) {
        const auto [from, to] = edge_at(cells.loops[loop], i);
        neighbors_[from].insert(to);
        neighbors_[to].insert(from);
      }
  }

  /// The faces of half the size that cover @p loop, if they are all there. Notes its edges'
  /// middles.
  std::vector<Loop> finer_faces(std::span<const Index> loop, std::map<Edge, Index> &middles) const
  {
    const std::size_t n = loop.size();
    Loop middle;
    for (std::size_t i = 0; i < (n == 2 ? 1 : n); ++i)
      if (middle.emplace_back(between(edge_at(loop, i))) == no_index || n > 4)
        return {};
    const Index center = n == 4 ? between({middle[0], middle[2]}) : no_index;
    std::vector<Loop> parts;
    for (std::size_t i = 0; i < n; ++i)
      parts.push_back(n == 2   ? Loop{loop[i], middle[0]}
                      : n == 3 ? Loop{loop[i], middle[i], middle[(i + 2) % 3]}
                               : Loop{loop[i], middle[i], center, middle[(i + 3) % 4]});
    if (n == 3)
      parts.push_back(middle);
    if (!std::ranges::all_of(parts,
                             [&](const Loop &part) { return loops.contains(make_face_key(part)); }))
      return {};
    for (std::size_t i = 0; i < middle.size(); ++i)
      middles[edge_at(loop, i)] = middle[i];
    return parts;
  }

  std::map<FaceKey, Index> loops;

private:
  Index between(const Edge &ends) const
  {
    const Point &from = cells_.points[ends.first], &to = cells_.points[ends.second];
    Index nearest = no_index;
    double least = off_middle * norm(to - from);
    for (const Index vertex : neighbors_.at(ends.first))
      if (const double distance = norm(cells_.points[vertex] - 0.5 * (from + to));
          distance < least && neighbors_.at(ends.second).contains(vertex)) {
        least = distance;
        nearest = vertex;
      }
    return nearest;
  }

  const Polytopes &cells_;
  std::map<Index, std::set<Index>> neighbors_;
};
} // namespace

std::size_t join_hanging_faces(Polytopes &polytopes)
{
  const OpenFaces open(polytopes);
  std::map<Edge, Index> middles;
  std::map<Index, std::vector<Loop>> replacements;
  for (Index cell = 0; cell < polytopes.n_cells() && polytopes.dimension > 1; ++cell)
    for (Index loop = polytopes.first_loop[cell]; loop < polytopes.first_loop[cell + 1]; ++loop) {
      if (!open.loops.contains(make_face_key(polytopes.loops[loop])))
        continue;
      std::map<Edge, Index> own;
      auto parts = open.finer_faces(polytopes.loops[loop], own);
      // A flat triangle that is a mesh of its own hangs on nothing.
      const Index first = parts.empty() ? loop : open.loops.at(make_face_key(parts[0]));
      if (first < polytopes.first_loop[cell] || first >= polytopes.first_loop[cell + 1]) {
        replacements[loop] = std::move(parts);
        middles.merge(own);
      }
    }
  if (replacements.empty())
    return 0;

  Polytopes joined;
  joined.dimension = polytopes.dimension;
  joined.points = polytopes.points;
  const auto add = [&](std::span<const Index> loop, Index label) {
    Loop vertices;
    for (std::size_t i = 0; i < loop.size(); ++i) {
      vertices.push_back(loop[i]);
      if (const auto middle = middles.find(edge_at(loop, i));
          middle != middles.end() && loop.size() > 2)
        vertices.push_back(middle->second);
    }
    joined.add_loop(vertices, label);
  };
  for (Index cell = 0; cell < polytopes.n_cells(); ++cell) {
    for (Index loop = polytopes.first_loop[cell]; loop < polytopes.first_loop[cell + 1]; ++loop)
      if (const auto parts = replacements.find(loop); parts != replacements.end())
        for (const Loop &part : parts->second)
          add(part, polytopes.labels[loop]);
      else
        add(polytopes.loops[loop], polytopes.labels[loop]);
    joined.close_cell();
  }
  polytopes = std::move(joined);
  return replacements.size();
}
} // namespace levee::mesh
