// Splits the cells of a plain list.
#include <levee/mesh/refinement.h>

#include <bit>

namespace levee::mesh
{
namespace
{
/// Each vertex of a child is the mean of some of the parent's, which are given as bits.
struct Child {
  Shape shape;
  std::array<unsigned, max_cell_nodes> vertices;
  std::array<Index, max_cell_faces> parent_faces{}; ///< no_index for a face inside the parent
};

unsigned face_bits(const Shape &shape, Index face)
{
  unsigned bits = 0;
  for (Index corner = 0; corner < shape.face_shape(face).n_nodes; ++corner)
    bits |= 1U << shape.face_node(face, corner);
  return bits;
}

/// The edge, face or cell at @p corner that has the edges of which @p axes has a bit.
unsigned spanned_by(const Shape &shape, Index corner, unsigned axes)
{
  unsigned bits = 1U << corner;
  for (int d = 0; d < shape.dimension; ++d)
    bits |= (axes >> d) % 2 << shape.edge_ends(corner)[d];
  if (std::popcount(axes) == shape.dimension)
    return (1U << shape.n_nodes) - 1;
  for (Index face = 0; face < shape.n_faces() && std::popcount(axes) == 2; ++face)
    if ((face_bits(shape, face) & bits) == bits)
      return face_bits(shape, face);
  return bits;
}

/// @p diagonal picks the one across the octahedron inside a tetrahedron.
std::vector<Child> list_children(const Shape &shape, Subdivision kind, Index diagonal)
{
  constexpr std::array<std::array<unsigned, 3>, 4> triangles = {
      {{1, 3, 5}, {3, 2, 6}, {5, 6, 4}, {6, 5, 3}}};
  constexpr std::array<std::array<unsigned, 6>, 3> octahedra = {
      {{3, 12, 5, 9, 10, 6}, {5, 10, 3, 9, 12, 6}, {9, 6, 3, 5, 12, 10}}};
  std::vector<Child> children;
  if (shape.is_cube() || kind == Subdivision::into_cubes)
    for (Index corner = 0; corner < shape.n_nodes; ++corner) {
      Child &child = children.emplace_back(Child{Shape::cube(shape.dimension), {}});
      for (unsigned axes = 0; axes < child.shape.n_nodes; ++axes)
        child.vertices[axes] = spanned_by(shape, corner, axes);
    }
  else if (shape.kind == CellKind::triangle)
    for (const auto &[a, b, c] : triangles)
      children.push_back({shape, {a, b, c}});
  else if (shape.kind == CellKind::prism)
    for (const auto &[a, b, c] : triangles)
      for (const unsigned end : {1U, 8U})
        children.push_back({shape, {end * a, end * b, end * c, 9 * a, 9 * b, 9 * c}});
  else if (shape.kind == CellKind::tetrahedron)
    for (Index i = 0; i < 4; ++i) {
      const unsigned own = 1U << i;
      const auto &around = octahedra[diagonal];
      children.push_back({shape, {own | 1U, own | 2U, own | 4U, own | 8U}});
      children.push_back({shape, {around[0], around[1], around[2 + i], around[2 + (i + 1) % 4]}});
    }
  else {
    constexpr unsigned base = 15, apex = 16;
    for (const unsigned tip : {base, apex})
      children.push_back({shape, {apex | 1U, apex | 2U, apex | 4U, apex | 8U, tip}});
    for (Index i = 0; i < 4; ++i) {
      const unsigned own = 1U << i, next = 1U << shape.edge_ends(i)[0],
                     last = 1U << shape.edge_ends(i)[1];
      children.push_back({shape, {own, own | next, own | last, base, own | apex}});
      children.push_back({CellKind::tetrahedron, {own | next, base, own | apex, next | apex}});
    }
  }
  return children;
}

/// Gives the child its parent's orientation, and finds the faces that they share.
void complete(const Shape &parent, Child &child)
{
  CellGeometry reference{child.shape, {}};
  for (Index i = 0; i < child.shape.n_nodes; ++i)
    for (Index v = 0; v < parent.n_nodes; ++v)
      reference.x[i] +=
          1. * ((child.vertices[i] >> v) % 2) / std::popcount(child.vertices[i]) * parent.vertex(v);
  if (reference.measure() < 0)
    child.shape.mirror(child.vertices.data());
  child.parent_faces.fill(no_index);
  for (Index face = 0; face < child.shape.n_faces(); ++face) {
    unsigned bits = 0;
    for (Index corner = 0; corner < child.shape.face_shape(face).n_nodes; ++corner)
      bits |= child.vertices[child.shape.face_node(face, corner)];
    for (Index outer = 0; outer < parent.n_faces(); ++outer)
      if ((face_bits(parent, outer) & bits) == bits)
        child.parent_faces[face] = outer;
  }
}

Index shortest_diagonal(const CellGeometry &cell)
{
  if (cell.shape.kind != CellKind::tetrahedron)
    return 0;
  const NodePoints &x = cell.x;
  const std::array lengths{norm(x[1] - x[2] + (x[0] - x[3])), norm(x[2] - x[1] + (x[0] - x[3])),
                           norm(x[3] - x[1] + (x[0] - x[2]))};
  return std::ranges::min_element(lengths) - lengths.begin();
}

class Subdivider
{
public:
  Subdivider(const MeshPart &part, Subdivision kind, const Curving &curve)
      : in_(part), kind_(kind), curve_(curve)
  {
    out_.list = select_cells(part.list, {});
    out_.list.patch_of_face.clear();
    middles_.resize(part.list.points.size());
  }

  MeshPart run()
  {
    for (Index cell = 0; cell < in_.list.cells.size(); ++cell)
      add_children(cell);
    return std::move(out_);
  }

private:
  const std::vector<Child> &children_of(const CellGeometry &cell)
  {
    const Index diagonal = shortest_diagonal(cell);
    std::vector<Child> &children = children_[static_cast<int>(cell.shape.kind)][diagonal];
    if (children.empty())
      for (Child &child : children = list_children(cell.shape, kind_, diagonal))
        complete(cell.shape, child);
    return children;
  }

  Index vertex_at(Index cell, unsigned bits)
  {
    const Shape shape = in_.list.shape(cell);
    std::vector<Point> &points = out_.list.points;
    corners_.clear();
    for (Index i = 0; i < shape.n_nodes; ++i)
      if ((bits >> i) % 2 == 1)
        corners_.push_back(in_.list.cells[cell][i]);
    if (corners_.size() == 1)
      return corners_[0];

    // All ranks add the ends in one order, and so agree to the last digit.
    ends_.resize(corners_.size());
    std::ranges::transform(corners_, ends_.begin(), [&](Index v) { return points[v]; });
    std::sort(ends_.begin(), ends_.end());
    Point sum;
    for (const Point &end : ends_)
      sum += end - ends_[0];
    const Point straight = ends_[0] + 1. / static_cast<double>(ends_.size()) * sum;

    auto vertex = static_cast<Index>(points.size());
    if (corners_.size() < shape.n_nodes) {
      const FaceKey key = make_face_key(corners_);
      auto &known = middles_[key[0]];
      const auto found = std::ranges::find(known, key, &std::pair<FaceKey, Index>::first);
      vertex = (found == known.end() ? known.emplace_back(key, vertex) : *found).second;
    }
    if (vertex == points.size())
      points.push_back(straight);
    for (Index face = 0; face < shape.n_faces() && curve_; ++face)
      if (const Index patch = in_.patches[side_of(cell, face)];
          patch != no_index && (face_bits(shape, face) & bits) == bits &&
          points[vertex] == straight)
        points[vertex] = curve_(patch, straight, ends_);
    return vertex;
  }

  void add_children(Index cell)
  {
    std::array<Index, 1U << max_cell_nodes> known;
    known.fill(no_index);
    CellKey key = in_.keys[cell];
    key.path <<= 4U;
    for (const Child &child : children_of(in_.list.geometry(cell))) {
      std::array<Index, max_cell_nodes> vertices{};
      for (Index i = 0; i < child.shape.n_nodes; ++i) {
        Index &vertex = known[child.vertices[i]];
        vertices[i] = vertex = vertex == no_index ? vertex_at(cell, child.vertices[i]) : vertex;
      }
      out_.list.add_cell(child.shape.kind, std::span(vertices).first(child.shape.n_nodes),
                         in_.list.region[cell]);
      for (const Index face : child.parent_faces)
        out_.patches.push_back(face == no_index ? no_index : in_.patches[side_of(cell, face)]);
      out_.origin.push_back(in_.origin[cell]);
      out_.owners.push_back(in_.owners[cell]);
      out_.keys.push_back(key);
      ++key.path;
    }
  }

  const MeshPart &in_;
  Subdivision kind_;
  const Curving &curve_;
  MeshPart out_;
  std::array<std::array<std::vector<Child>, 3>, 8> children_;   ///< by kind and diagonal
  std::vector<std::vector<std::pair<FaceKey, Index>>> middles_; ///< by the lowest vertex
  std::vector<Index> corners_;
  std::vector<Point> ends_;
};
} // namespace

MeshPart whole_part(const CellList &list, std::vector<Index> patches)
{
  const Index n = list.cells.size();
  if (patches.empty()) {
    patches.assign(side_of(n, 0), no_index);
    for (Index cell = 0; cell < n; ++cell)
      for (Index face = 0; face < list.shape(cell).n_faces(); ++face)
        if (const auto found = list.patch_of_face.find(list.face_key(cell, face));
            found != list.patch_of_face.end())
          patches[side_of(cell, face)] = found->second;
  }
  return {list, std::move(patches), all_indices(n), std::vector<CellKey>(n), std::vector<int>(n)};
}

MeshPart subdivide(const MeshPart &part, Subdivision kind, const Curving &curve)
{
  LEVEE_ASSERT(kind == Subdivision::alike ||
               std::ranges::count(part.list.kinds, CellKind::pyramid) == 0);
  return Subdivider(part, kind, curve).run();
}
} // namespace levee::mesh
