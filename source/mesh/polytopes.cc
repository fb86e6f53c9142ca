// Polygons and polyhedra, and the standard cells that they are cut into.
#include <levee/mesh/polytopes.h>

#include <levee/error.h>
#include <levee/mesh/groups.h>

#include <set>

namespace levee::mesh
{
namespace
{
/// Sines of angles. A quadrilateral with a flatter corner is a poor one, and a cell no cell.
constexpr double flat_corner = 0.05, degenerate = 1e-9;

using Loop = std::vector<Index>;

/// One of the cells that a polytope becomes.
struct Piece {
  Shape shape;
  std::array<Index, max_cell_nodes> vertices;

  std::span<const Index> nodes() const { return std::span(vertices).first(shape.n_nodes); }
};

class Splitter
{
public:
  Splitter(const Polytopes &polytopes, const std::string &file) : in_(polytopes), file_(file)
  {
    out_.list.dimension = in_.dimension;
  }

  SplitCells run()
  {
    // Splitting a face changes the cell on its other side too, which may be done already.
    for (bool is_final = false; !is_final;) {
      const std::size_t n_split = split_faces_.size();
      start();
      for (Index cell = 0; cell < in_.n_cells(); ++cell)
        add(cell);
      is_final = split_faces_.size() == n_split;
    }
    return std::move(out_);
  }

private:
  void start()
  {
    out_ = {};
    out_.list.dimension = in_.dimension;
    out_.list.points = in_.points;
    face_centers_.clear();
  }

  std::vector<Point> &points() { return out_.list.points; }

  Point mean_of(std::span<const Index> vertices) const
  {
    Point sum;
    for (const Index v : vertices)
      sum += in_.points[v] - in_.points[vertices[0]];
    return in_.points[vertices[0]] + 1. / static_cast<double>(vertices.size()) * sum;
  }

  /// The centre of the area of a loop, and its normal times that area.
  std::pair<Point, Point> measure_loop(std::span<const Index> loop) const
  {
    const Point mean = mean_of(loop);
    const auto corner = [&](std::size_t i) {
      return in_.points[loop[i < loop.size() ? i : 0]] - mean;
    };
    Point normal, moment;
    for (std::size_t i = 0; i < loop.size(); ++i)
      normal += 0.5 * cross(corner(i), corner(i + 1));
    for (std::size_t i = 0; i < loop.size(); ++i)
      moment += dot(normal, cross(corner(i), corner(i + 1))) / 6 * (corner(i) + corner(i + 1));
    return {norm(normal) > 0 ? mean + 1 / dot(normal, normal) * moment : mean, normal};
  }

  Index add_point(const Point &point, std::span<const Index> around)
  {
    out_.new_points.items.insert(out_.new_points.items.end(), around.begin(), around.end());
    out_.new_points.close_list();
    points().push_back(point);
    return static_cast<Index>(points().size() - 1);
  }

  /// Turns it if need be, and returns the sine of its flattest corner.
  double orient(Piece &piece)
  {
    CellGeometry geometry{piece.shape, {}};
    for (Index i = 0; i < piece.shape.n_nodes; ++i)
      geometry.x[i] = points()[piece.vertices[i]];
    if (geometry.measure() >= 0)
      return geometry.corner_quality().low;
    piece.shape.mirror(piece.vertices.data());
    return -geometry.corner_quality().high;
  }

  void append(Piece piece, Index cell, const std::function<Index(const FaceKey &)> &label_of)
  {
    if (!(orient(piece) > 1e-12))
      refuse(cell);
    append_oriented(piece, cell, label_of);
  }

  void append_oriented(const Piece &piece, Index cell,
                       const std::function<Index(const FaceKey &)> &label_of)
  {
    CellList &list = out_.list;
    list.add_cell(piece.shape.kind, piece.nodes(), 0);
    out_.parent.push_back(cell);
    for (Index face = 0; face < max_cell_faces; ++face)
      out_.labels.push_back(face < piece.shape.n_faces()
                                ? label_of(list.face_key(list.cells.size() - 1, face))
                                : no_index);
  }

  [[noreturn]] void refuse(Index cell) const
  {
    throw InputError(file_, "The cell at " + describe(mean_of(vertices_of(cell)), in_.dimension) +
                                " is tangled, degenerate or too concave to be split about its "
                                "centre. Repair it, or mesh the domain again.");
  }

  Loop vertices_of(Index cell) const
  {
    Loop vertices(in_.loops.items.begin() + in_.loops.first[in_.first_loop[cell]],
                  in_.loops.items.begin() + in_.loops.first[in_.first_loop[cell + 1]]);
    std::ranges::sort(vertices);
    vertices.erase(std::unique(vertices.begin(), vertices.end()), vertices.end());
    return vertices;
  }

  Index label_of_whole(Index cell, const FaceKey &key) const
  {
    for (Index loop = in_.first_loop[cell]; loop < in_.first_loop[cell + 1]; ++loop)
      if (keys_[loop - in_.first_loop[cell]] == key)
        return in_.labels[loop];
    return no_index;
  }

  void add(Index cell)
  {
    if (in_.first_loop[cell + 1] - in_.first_loop[cell] <= static_cast<Index>(in_.dimension))
      throw InputError(file_, "A cell has too few faces. The mesh is damaged; export it again.");
    keys_.clear();
    for (Index loop = in_.first_loop[cell]; loop < in_.first_loop[cell + 1]; ++loop)
      keys_.push_back(make_face_key(in_.loops[loop]));
    const auto label_of = [&](const FaceKey &key) { return label_of_whole(cell, key); };
    if (const Index loop = in_.first_loop[cell]; in_.dimension == 1)
      append({Shape::cube(1), {in_.loops[loop][0], in_.loops[loop + 1][0]}}, cell, label_of);
    else if (in_.dimension == 2)
      for (const Piece &piece : split_polygon(cell))
        append(piece, cell, label_of);
    else if (auto whole = recognize(cell); whole && orient(*whole) > degenerate)
      append_oriented(*whole, cell, label_of);
    else
      split_polyhedron(cell);
  }

  /// The vertices of a polygon, counter-clockwise.
  Loop chain_edges(Index cell) const
  {
    const Index first = in_.first_loop[cell], n = in_.first_loop[cell + 1] - first;
    Loop ring(in_.loops[first].begin(), in_.loops[first].end());
    for (Index last = first; ring.size() <= n;) {
      Index next = first;
      while (next < first + n &&
             (next == last || std::ranges::count(in_.loops[next], ring.back()) != 1))
        ++next;
      if (next == first + n)
        refuse(cell);
      ring.push_back(in_.loops[next][in_.loops[next][0] == ring.back() ? 1 : 0]);
      last = next;
    }
    if (ring.back() != ring[0] || vertices_of(cell).size() != n)
      refuse(cell);
    ring.pop_back();
    if (measure_loop(ring).second[2] < 0)
      std::ranges::reverse(ring);
    return ring;
  }

  std::vector<Piece> split_polygon(Index cell)
  {
    const Loop ring = chain_edges(cell);
    const std::size_t n = ring.size();
    if (n == 3)
      return {{Shape::simplex(2), {ring[0], ring[1], ring[2]}}};
    if (Piece whole{Shape::cube(2), {ring[0], ring[1], ring[3], ring[2]}};
        n == 4 && orient(whole) > flat_corner)
      return {whole};

    const Point center = measure_loop(ring).first;
    const auto area_at = [&](std::size_t i) {
      return cross(in_.points[ring[i % n]] - center, in_.points[ring[(i + 1) % n]] - center)[2];
    };
    for (std::size_t i = 0; i < n; ++i)
      if (!(area_at(i) > 0))
        refuse(cell);
    // Pairs of triangles make quadrilaterals. Of the ways to pair them, take the one whose smallest
    // piece is largest.
    const Index middle = add_point(center, ring);
    std::vector<Piece> best;
    double best_area = 0;
    for (std::size_t start = 0; start < n; ++start) {
      std::vector<Piece> pieces;
      double smallest = infinity;
      for (std::size_t i = start; i < start + n;) {
        Piece pair{Shape::cube(2), {middle, ring[i % n], ring[(i + 2) % n], ring[(i + 1) % n]}};
        const bool pairs = i + 2 <= start + n && orient(pair) > 2 * flat_corner;
        pieces.push_back(
            pairs ? pair : Piece{Shape::simplex(2), {middle, ring[i % n], ring[(i + 1) % n]}});
        smallest = std::min(smallest, area_at(i) + (pairs ? area_at(i + 1) : 0));
        i += pairs ? 2 : 1;
      }
      if (smallest > 1.001 * best_area) {
        best_area = smallest;
        best = std::move(pieces);
      }
    }
    return best;
  }

  bool stays_whole(std::span<const Index> loop) const
  {
    return loop.size() == 3 || (loop.size() == 4 && !split_faces_.contains(make_face_key(loop)));
  }

  /// The far end of an edge at @p vertex that leaves @p base.
  Index above(Index cell, std::span<const Index> base, Index vertex) const
  {
    for (Index l = in_.first_loop[cell]; l < in_.first_loop[cell + 1]; ++l) {
      const auto loop = in_.loops[l];
      for (std::size_t i = 0, n = loop.size(); i < n; ++i)
        if (loop[i] == vertex)
          for (const Index other : {loop[i + 1 == n ? 0 : i + 1], loop[i == 0 ? n - 1 : i - 1]})
            if (std::ranges::count(base, other) == 0)
              return other;
    }
    return vertex;
  }

  std::optional<Piece> recognize(Index cell) const
  {
    std::array<std::span<const Index>, 2> base; // a triangle and a quadrilateral
    std::array<Index, 2> counts{};
    for (Index loop = in_.first_loop[cell]; loop < in_.first_loop[cell + 1]; ++loop) {
      if (!stays_whole(in_.loops[loop]))
        return std::nullopt;
      if (const std::size_t kind = in_.loops[loop].size() - 3; counts[kind]++ == 0)
        base[kind] = in_.loops[loop];
    }
    static const std::map<std::array<Index, 2>, Shape> shapes = {{{4, 0}, CellKind::tetrahedron},
                                                                 {{4, 1}, CellKind::pyramid},
                                                                 {{2, 3}, CellKind::prism},
                                                                 {{0, 6}, CellKind::hexahedron}};
    const auto shape = shapes.find(counts);
    if (shape == shapes.end())
      return std::nullopt;
    Piece piece{shape->second, {}};
    const auto ring = base[piece.shape.is_simplex() || piece.shape.kind == CellKind::prism ? 0 : 1];
    for (Index i = 0; i < piece.shape.n_nodes; ++i)
      piece.vertices[piece.shape.file_order(i)] =
          i < ring.size() ? ring[i] : above(cell, ring, ring[i - ring.size()]);
    // A wedge with two triangles that share an edge has the counts of a prism.
    for (Index face = 0; face < piece.shape.n_faces(); ++face) {
      FaceKey corners;
      for (Index corner = 0; corner < corners.size(); ++corner) {
        const Index node = piece.shape.face_node(face, corner);
        corners[corner] = node == no_index ? node : piece.vertices[node];
      }
      if (label_of_whole(cell, make_face_key(corners)) == no_index)
        return std::nullopt;
    }
    return piece;
  }

  /// A triangle or quadrilateral on the surface of a polyhedron.
  struct Facet {
    Loop vertices;
    Index loop;
    Point center, normal; ///< of unit length, and outward
  };

  std::vector<Facet> facets_of(Index cell, const Point &center)
  {
    std::vector<Facet> facets;
    for (Index l = in_.first_loop[cell]; l < in_.first_loop[cell + 1]; ++l) {
      const auto loop = in_.loops[l];
      const auto [middle, normal] = measure_loop(loop);
      const double sign = dot(normal, middle - center) > 0 ? 1 : -1;
      if (stays_whole(loop)) {
        facets.push_back({{loop.begin(), loop.end()}, l, middle, sign / norm(normal) * normal});
        continue;
      }
      Loop sorted(loop.begin(), loop.end());
      std::ranges::sort(sorted);
      const auto [known, is_new] = face_centers_.try_emplace(sorted);
      if (is_new)
        known->second = add_point(middle, loop);
      for (std::size_t i = 0; i < loop.size(); ++i) {
        const Index from = loop[i], to = loop[(i + 1) % loop.size()];
        const Point own = cross(in_.points[from] - middle, in_.points[to] - middle);
        facets.push_back({{known->second, from, to}, l, middle, sign / norm(own) * own});
      }
    }
    return facets;
  }

  /// Moves @p center until it is well behind all facets, as far as that can be done.
  static Point behind_all(const std::vector<Facet> &facets, Point center)
  {
    const auto depth_of = [&](const Facet &facet) {
      return dot(facet.normal, facet.center - center);
    };
    double mean_depth = 0;
    for (const Facet &facet : facets)
      mean_depth += depth_of(facet) / static_cast<double>(facets.size());
    for (double wanted = 0.02 * mean_depth; wanted > 1e-6 * mean_depth; wanted *= 0.97) {
      const Facet &nearest = *std::ranges::min_element(facets, {}, depth_of);
      if (depth_of(nearest) >= 0.5 * wanted)
        break;
      center += (depth_of(nearest) - wanted) * nearest.normal;
    }
    return center;
  }

  void split_polyhedron(Index cell)
  {
    const Loop vertices = vertices_of(cell);
    const Point mean = mean_of(vertices);
    Point moment;
    double volume = 0;
    for (Index loop = in_.first_loop[cell]; loop < in_.first_loop[cell + 1]; ++loop) {
      const auto [middle, normal] = measure_loop(in_.loops[loop]);
      const double part = std::abs(dot(normal, middle - mean));
      moment += 0.75 * part * (middle - mean);
      volume += part;
    }
    const std::vector<Facet> facets = facets_of(cell, mean + 1 / volume * moment);
    const Point center = behind_all(facets, mean + 1 / volume * moment);
    const Index apex = add_point(center, vertices);

    std::vector<Piece> pieces;
    bool must_repeat = false;
    for (const Facet &facet : facets) {
      const Loop &v = facet.vertices;
      Piece &piece = pieces.emplace_back(
          v.size() == 3 ? Piece{CellKind::tetrahedron, {v[0], v[1], v[2], apex}}
                        : Piece{CellKind::pyramid, {v[0], v[1], v[3], v[2], apex}});
      const Point middle = facet.center;
      const double mean_part = v.size() == 4 ? dot(measure_loop(v).second, center - middle) : 0;
      double thinnest = infinity; // of the four tetrahedra at the corners, against their mean
      for (std::size_t i = 0; i < v.size() && v.size() == 4; ++i) {
        const Point &at = in_.points[v[i]];
        const double part = dot(
            cross(in_.points[v[(i + 1) % 4]] - at, in_.points[v[(i + 3) % 4]] - at), center - at);
        thinnest = std::min(thinnest, part / mean_part);
      }
      if (v.size() == 4 && !(thinnest > flat_corner && orient(piece) > degenerate)) {
        split_faces_.insert(make_face_key(v));
        must_repeat = true;
      }
    }
    for (std::size_t f = 0; f < facets.size() && !must_repeat; ++f) {
      if (!(dot(facets[f].normal, facets[f].center - center) > 0))
        refuse(cell);
      append(pieces[f], cell, [&](const FaceKey &key) {
        return std::ranges::count(key, apex) == 0 ? in_.labels[facets[f].loop] : no_index;
      });
    }
  }

  const Polytopes &in_;
  const std::string &file_;
  SplitCells out_;
  std::set<FaceKey> split_faces_; ///< quadrilaterals on which no pyramid fits
  std::map<Loop, Index> face_centers_;
  std::vector<FaceKey> keys_; ///< of the loops of the cell at hand
};
} // namespace

void Polytopes::add_loop(std::span<const Index> vertices, Index label)
{
  LEVEE_ASSERT(label != no_index &&
               (dimension == 3 ? vertices.size() >= 3 : std::ssize(vertices) == dimension));
  loops.items.insert(loops.items.end(), vertices.begin(), vertices.end());
  loops.close_list();
  labels.push_back(label);
}

std::vector<Index> Polytopes::open_loops() const
{
  std::vector<std::pair<FaceKey, Index>> keys(loops.size());
  for (Index loop = 0; loop < keys.size(); ++loop)
    keys[loop] = {make_face_key(loops[loop]), loop};
  std::ranges::sort(keys);
  std::vector<Index> open;
  for (std::size_t k = 0; k < keys.size(); ++k)
    if ((k == 0 || keys[k - 1].first != keys[k].first) &&
        (k + 1 == keys.size() || keys[k + 1].first != keys[k].first))
      open.push_back(keys[k].second);
  return open;
}

std::vector<Index> loop_of(const CellList &list, Index cell, Index face)
{
  const Shape shape = list.shape(cell), face_shape = shape.face_shape(face);
  std::vector<Index> loop(face_shape.n_nodes);
  for (Index corner = 0; corner < loop.size(); ++corner)
    loop[corner] = list.cells[cell][shape.face_node(face, face_shape.file_order(corner))];
  return loop;
}

SplitCells split_polytopes(const Polytopes &polytopes, const std::string &file)
{
  return Splitter(polytopes, file).run();
}
} // namespace levee::mesh
