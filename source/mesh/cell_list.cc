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
  std::copy(vertices.begin(), vertices.end(), key.begin());
  std::sort(key.begin(), key.end());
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
  for (Index corner = 0; corner < s.face_shape().n_nodes; ++corner)
    vertices[corner] = cells[cell][s.face_node(face, corner)];
  return make_face_key(vertices);
}

bool CellList::has_only_cubes() const
{
  return std::ranges::all_of(kinds, [](Shape shape) { return shape.is_cube(); });
}

void CellList::orient(Index cell)
{
  if (geometry(cell).measure() >= 0)
    return;
  Index *vertices = &cells.items[cells.first[cell]];
  for (Index i = 0; i < (shape(cell).is_cube() ? shape(cell).n_nodes : 2); i += 2)
    std::swap(vertices[i], vertices[i + 1]);
}

void sort_by_position(CellList &list)
{
  std::vector<Index> order = all_indices(list.cells.size());
  std::vector<Point> centers(order.size());
  for (const Index cell : order)
    centers[cell] = list.geometry(cell).center();
  bisect(order, centers);
  list = select_cells(list, order);
}

CellList select_cells(const CellList &list, std::span<const Index> chosen)
{
  CellList result = list;
  result.cells = {};
  result.kinds.clear();
  result.region.clear();
  for (const Index cell : chosen) {
    result.cells.items.insert(result.cells.items.end(), list.cells[cell].begin(),
                              list.cells[cell].end());
    result.cells.close_list();
    result.kinds.push_back(list.kinds[cell]);
    result.region.push_back(list.region[cell]);
  }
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
