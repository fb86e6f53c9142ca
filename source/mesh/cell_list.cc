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
  return cells.items.size() == std::size_t{cells.size()} << dimension;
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

  Lists<Index> cells;
  std::vector<int> region;
  for (const Index cell : order) {
    cells.items.insert(cells.items.end(), list.cells[cell].begin(), list.cells[cell].end());
    cells.close_list();
    region.push_back(list.region[cell]);
  }
  list.cells = std::move(cells);
  list.region = std::move(region);
}
} // namespace levee::mesh
