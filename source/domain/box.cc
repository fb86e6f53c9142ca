// The cells of a box.
#include <levee/domain/box.h>

namespace levee::mesh
{
namespace
{
using Triple = std::array<Index, 3>;

/// Kuhn's split: one simplex for each order of the axes. Its faces match across all sides.
std::vector<std::vector<Index>> pieces_of_cube(int dimension, bool as_simplices)
{
  if (!as_simplices || dimension == 1)
    return {all_indices(1U << dimension)};
  std::vector<std::vector<Index>> pieces;
  std::vector<Index> axes = all_indices(dimension);
  do {
    std::vector<Index> &corners = pieces.emplace_back(1, 0);
    for (const Index axis : axes)
      corners.push_back(corners.back() | 1U << axis);
  } while (std::next_permutation(axes.begin(), axes.end()));
  return pieces;
}

void tag_sides(CellList &list, Index cell, const input::MeshParameters &box)
{
  for (Index face = 0; face < list.shape(cell).n_faces(); ++face) {
    const FaceKey key = list.face_key(cell, face);
    for (int side = 0; side < 2 * list.dimension; ++side) {
      const double plane = (side % 2 == 0 ? box.lower_corner : box.upper_corner)[side / 2];
      if (std::all_of(key.begin(), key.end(),
                      [&](Index v) { return v == no_index || list.points[v][side / 2] == plane; }))
        list.patch_of_face[key] = side;
    }
  }
}

/// A unit vector for an inner vertex of the box, and zero for one on its boundary.
Point direction_at(const input::MeshParameters &box, int dimension, const Triple &vertex)
{
  std::uint64_t seed = 0;
  for (int d = 0; d < dimension; ++d) {
    if (vertex[d] == 0 || vertex[d] >= box.cells[d])
      return {};
    seed = scramble(seed + vertex[d]);
  }
  Point direction;
  for (int d = 0; d < dimension; ++d)
    direction[d] = seeded_fraction(seed + d) - 0.5;
  return 1 / norm(direction) * direction;
}
} // namespace

CellList make_box(const input::MeshParameters &box, int dimension, const Triple &cells)
{
  CellList list;
  list.dimension = dimension;
  list.groups = box_groups(dimension);
  Triple n_points{1, 1, 1};
  for (int d = 0; d < dimension; ++d)
    n_points[d] = cells[d] + 1;
  const Triple stride{1, n_points[0], n_points[0] * n_points[1]};
  const Index n_all = stride[2] * n_points[2];

  list.points.resize(n_all);
  for (Index v = 0; v < n_all; ++v)
    for (int d = 0; d < dimension; ++d)
      list.points[v][d] = std::lerp(box.lower_corner[d], box.upper_corner[d],
                                    static_cast<double>(v / stride[d] % n_points[d]) / cells[d]);

  const auto pieces = pieces_of_cube(dimension, box.cell_type == input::CellType::simplex);
  for (Index v = 0; v < n_all; ++v) {
    bool starts_cube = true, touches_side = false;
    for (int d = 0; d < dimension; ++d) {
      const Index i = v / stride[d] % n_points[d];
      starts_cube &= i < cells[d];
      touches_side |= i == 0 || i + 1 == cells[d];
    }
    for (std::size_t p = 0; starts_cube && p < pieces.size(); ++p) {
      for (const Index corner : pieces[p])
        list.cells.items.push_back(v + corner % 2 + corner / 2 % 2 * stride[1] +
                                   corner / 4 * stride[2]);
      list.cells.close_list();
      list.kinds.push_back(
          (pieces.size() > 1 ? Shape::simplex(dimension) : Shape::cube(dimension)).kind);
      list.region.push_back(0);
      if (pieces.size() > 1)
        list.orient(list.cells.size() - 1);
      if (touches_side)
        tag_sides(list, list.cells.size() - 1, box);
    }
  }
  return list;
}

Point distort(const input::MeshParameters &box, int dimension, const Point &point)
{
  Triple cell{};
  Point reference, spacing;
  for (int d = 0; d < dimension; ++d) {
    spacing[d] = (box.upper_corner[d] - box.lower_corner[d]) / box.cells[d];
    // Rounding keeps vertices of the box, and so its sides, exactly in place in the grid.
    const double position =
        std::round((point[d] - box.lower_corner[d]) / spacing[d] * 0x1p24) * 0x1p-24;
    cell[d] = static_cast<Index>(position);
    reference[d] = position - cell[d];
  }
  const Shape cube = Shape::cube(dimension);
  const NodeValues weights = cube.values(reference);
  Point moved = point;
  for (Index i = 0; i < cube.n_nodes; ++i)
    if (weights[i] > 0) {
      const Point direction =
          direction_at(box, dimension, {cell[0] + i % 2, cell[1] + i / 2 % 2, cell[2] + i / 4});
      for (int d = 0; d < dimension; ++d)
        moved[d] += box.distortion * weights[i] * spacing[d] * direction[d];
    }
  return moved;
}
} // namespace levee::mesh
