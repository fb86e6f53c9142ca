// A mesh as plain lists of points and cells.
#include <levee/mesh/cell_list.h>

namespace levee::mesh
{
namespace
{
void bisect(std::span<Index> cells, const std::vector<Point> &centers)
{
  if (cells.size() < 2)
    return;
  std::array<Range, 3> box;
  for (const Index cell : cells)
    for (int d = 0; d < 3; ++d)
      box[d].include(centers[cell][d]);
  const auto axis = std::max_element(box.begin(), box.end(),
                                     [](auto a, auto b) { return a.width() < b.width(); }) -
                    box.begin();
  const std::size_t half = cells.size() / 2;
  std::nth_element(cells.begin(), cells.begin() + static_cast<std::ptrdiff_t>(half), cells.end(),
                   [&](Index a, Index b) {
                     return std::pair(centers[a][axis], a) < std::pair(centers[b][axis], b);
                   });
  bisect(cells.first(half), centers);
  bisect(cells.subspan(half), centers);
}
} // namespace

FaceKey make_face_key(std::span<const Index> vertices)
{
  FaceKey key;
  key.fill(no_index);
  // Insertion without branches suits a key of four numbers.
  for (Index vertex : vertices)
    for (Index &place : key) {
      const Index larger = std::max(place, vertex);
      place = std::min(place, vertex);
      vertex = larger;
    }
  return key;
}

CellGeometry CellList::geometry(Index cell) const
{
  CellGeometry result{shape(cell), {}};
  for (Index i = 0; i < result.shape.n_nodes; ++i)
    result.x[i] = points[cells[cell][i]];
  return result;
}

FaceKey CellList::face_key(Index cell, Index face) const
{
  const Shape s = shape(cell);
  FaceKey vertices;
  vertices.fill(no_index);
  for (Index corner = 0; corner < s.face_shape(face).n_nodes; ++corner)
    vertices[corner] = cells[cell][s.face_node(face, corner)];
  return make_face_key(vertices);
}

bool CellList::has_only_cubes() const
{
  return std::ranges::all_of(kinds, [](Shape shape) { return shape.is_cube(); });
}

bool CellList::suits_deal_ii() const
{
  return dimension < 3 || (!shape(0).is_prism_or_pyramid() &&
                           std::ranges::count(kinds, kinds[0]) == std::ssize(kinds));
}

void CellList::add_cell(CellKind kind, std::span<const Index> vertices, int cell_region)
{
  LEVEE_ASSERT(vertices.size() == Shape(kind).n_nodes);
  cells.items.insert(cells.items.end(), vertices.begin(), vertices.end());
  cells.close_list();
  kinds.push_back(kind);
  region.push_back(cell_region);
}

void CellList::orient(Index cell)
{
  if (geometry(cell).measure() < 0)
    shape(cell).mirror(&cells.items[cells.first[cell]]);
}

std::vector<Index> pair_sides(const CellList &list,
                              const std::function<std::optional<FaceKey>(Index, Index)> &key_of,
                              const std::function<void(Index)> &refuse)
{
  // Only the few faces of each lowest vertex need sorting.
  std::vector<std::pair<FaceKey, Index>> all;
  for (Index cell = 0; cell < list.cells.size(); ++cell)
    for (Index face = 0; face < list.shape(cell).n_faces(); ++face)
      if (const auto key = key_of(cell, face))
        all.emplace_back(*key, side_of(cell, face));
  Lists<std::pair<FaceKey, Index>> by_vertex;
  by_vertex.fill(static_cast<Index>(list.points.size()), [&](const auto &add) {
    for (const auto &side : all)
      add(side.first[0], side);
  });
  auto &sides = by_vertex.items;
  for (Index vertex = 0; vertex < by_vertex.size(); ++vertex)
    std::sort(sides.begin() + by_vertex.first[vertex], sides.begin() + by_vertex.first[vertex + 1]);

  std::vector<Index> other(side_of(list.cells.size(), 0), no_index);
  for (std::size_t s = 1; s < sides.size(); ++s)
    if (sides[s].first == sides[s - 1].first) {
      if (other[sides[s - 1].second] != no_index)
        refuse(sides[s].second / max_cell_faces);
      other[sides[s].second] = sides[s - 1].second;
      other[sides[s - 1].second] = sides[s].second;
    }
  return other;
}

std::vector<Index> order_by_position(const CellList &list)
{
  std::vector<Index> order = all_indices(list.cells.size());
  std::vector<Point> centers(order.size());
  for (const Index cell : order)
    centers[cell] = list.geometry(cell).center();
  bisect(order, centers);
  return order;
}

CellList select_cells(const CellList &list, std::span<const Index> chosen)
{
  CellList result = list;
  result.cells = {};
  result.kinds.clear();
  result.region.clear();
  for (const Index cell : chosen)
    result.add_cell(list.kinds[cell], list.cells[cell], list.region[cell]);
  return result;
}

std::vector<Index> cells_touching(const CellList &list, std::span<const Index> cells,
                                  std::span<const Index> representative)
{
  std::vector<bool> is_touched(list.points.size());
  for (const Index cell : cells)
    for (const Index vertex : list.cells[cell])
      is_touched[representative[vertex]] = true;
  std::vector<Index> found;
  for (Index cell = 0; cell < list.cells.size(); ++cell)
    if (std::ranges::any_of(list.cells[cell],
                            [&](Index v) { return is_touched[representative[v]]; }))
      found.push_back(cell);
  return found;
}
} // namespace levee::mesh
