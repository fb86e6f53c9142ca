// Builds the detector's stencils and weights.
#include <levee/viscosity/space/stencils.h>

#include <levee/viscosity/space/patch_metric.h>

namespace levee::dg
{
namespace
{
/// A cell that touches a vertex, and where: at a corner, or at a hanging position.
struct Touch {
  Index cell = 0;
  Index node = no_index; ///< at the vertex
  mesh::LatticePoint position = 0;
};

/// The directions that lead from a vertex into one cell, or into one half or quarter of a coarser
/// cell: the non-negative combinations of its edges.
struct Cone {
  mesh::Shape shape;
  Index first_entry = 0; ///< where the cell's nodes start in the stencil
  Point apex;            ///< in reference coordinates, like the steps
  std::array<Point, 3> steps;
  std::array<Point, 3> inverse; ///< by rows: from a direction to its coefficients

  Point coefficients(const Point &v) const
  {
    return {dot(inverse[0], v), dot(inverse[1], v), dot(inverse[2], v)};
  }
};

/// The nodes of a stencil that coincide, and so share their mirror image.
struct SharedPoint {
  Point offset;
  Index node = 0; ///< one of them
  double distance = 0, n_nodes = 0;
  bool has_mirror = false;
};

/// Builds the stencil of one vertex at a time.
class Patch
{
public:
  /// @p is_on_boundary is by node.
  Patch(const mesh::LocalMesh &mesh, Metric metric, const std::vector<double> &is_on_boundary)
      : mesh_(mesh), metric_(mesh), follows_cells_(metric == Metric::of_patch),
        is_on_boundary_(is_on_boundary), place_of_vertex_(mesh.n_vertices)
  {
  }

  void append(std::span<const Touch> touches, bool is_on_boundary, graph::Stencils &stencils)
  {
    const double size = collect(touches);
    if (follows_cells_)
      metric_.fit(edges_);
    const double relative_size = metric_.relative_size(size);
    weights_.assign(nodes_.size(), 0);
    find_places();
    for (SharedPoint &place : places_)
      place.has_mirror = place.distance == 0 || mirror(place);
    for (std::size_t b = 0; b < nodes_.size(); ++b) {
      const SharedPoint &place = places_[place_of_entry_[b]];
      weights_[b] += 1 / (place.distance > 0 ? place.distance : relative_size);
      if (!place.has_mirror && is_on_boundary)
        stencils.outside.items.push_back({nodes_[b], 1 / place.distance});
    }
    stencils.boundary_of.push_back(is_on_boundary ? stencils.outside.size() : no_index);
    if (is_on_boundary)
      stencils.outside.close_list();
    else
      cancel_first_moment();
    double moment = 0;
    for (std::size_t b = 0; b < nodes_.size(); ++b)
      moment += weights_[b] * std::pow(places_[place_of_entry_[b]].distance, 2);
    stencils.inverse_moment.push_back(1 / moment);
    append_neighbors(is_on_boundary, stencils.neighbors);

    // The owned cells come first.
    for (const Touch &touch : touches)
      if (touch.node != no_index)
        stencils.members.items.push_back(touch.node);
    stencils.members.close_list();
    while (nodes_.size() % graph::Stencils::lanes != 0) {
      nodes_.push_back(stencils.members.items.back());
      weights_.push_back(0);
    }
    if (is_on_boundary)
      append_linear_basis(stencils.linear_basis);
    stencils.nodes.items.insert(stencils.nodes.items.end(), nodes_.begin(), nodes_.end());
    stencils.nodes.close_list();
    stencils.weights.insert(stencils.weights.end(), weights_.begin(), weights_.end());
    stencils.size.push_back(size);
    stencils.relative_size.push_back(relative_size);
    stencils.longest = std::max(stencils.longest, static_cast<Index>(nodes_.size()));
  }

private:
  /// Returns h_a.
  double collect(std::span<const Touch> touches)
  {
    nodes_.clear();
    offsets_.clear();
    cones_.clear();
    edges_.clear();
    double volume = 0;
    for (const Touch &touch : touches) {
      const mesh::Shape shape = mesh_.shape(touch.cell);
      const Index first = mesh_.first_node[touch.cell];
      const bool hangs = touch.node == no_index;
      const Point apex =
          hangs ? mesh::from_lattice(touch.position) : shape.vertex(touch.node - first);
      // Each cell has its own copy of a periodic vertex.
      const Point center =
          hangs ? mesh_.geometry(touch.cell).map(apex) : mesh_.position(touch.node);
      const Cone cone{shape, static_cast<Index>(nodes_.size()), apex, {}, {}};
      for (Index node = first; node < first + shape.n_nodes; ++node) {
        nodes_.push_back(node);
        offsets_.push_back(mesh_.position(node) - center);
      }
      if (hangs)
        add_hanging_cones(cone);
      else
        add_corner_cones(cone, touch.node - first);
      volume += mesh_.measure[touch.cell];
    }
    volume /= static_cast<double>(touches.size());
    return mesh_.dimension == 2 ? std::sqrt(volume) : std::pow(volume, 1. / mesh_.dimension);
  }

  void find_places()
  {
    places_.clear();
    place_of_entry_.resize(nodes_.size());
    for (std::size_t b = 0; b < nodes_.size(); ++b) {
      // What is noted may come from another patch, or another periodic copy.
      Index &noted = place_of_vertex_[mesh_.vertex_of_node[nodes_[b]]];
      if (noted >= places_.size() || places_[noted].offset != offsets_[b]) {
        noted = static_cast<Index>(places_.size());
        places_.push_back({offsets_[b], nodes_[b], metric_.distance(offsets_[b])});
      }
      ++places_[noted].n_nodes;
      place_of_entry_[b] = noted;
    }
  }

  /// At the boundary the curvature is one-sided, and mixes with the slope. So it is left out,
  /// unless that leaves too few to compare.
  void append_neighbors(bool is_on_boundary, Lists<Index> &neighbors) const
  {
    const auto is_inner = [&](const SharedPoint &place) {
      return is_on_boundary_[place.node] == 0;
    };
    // Seen from the boundary, two or three may all lie on one side of a jump in its data.
    const bool takes_all = std::ranges::count_if(places_, is_inner) < (is_on_boundary ? 4 : 2);
    for (const SharedPoint &place : places_)
      if (takes_all || is_inner(place))
        neighbors.items.push_back(place.node);
    neighbors.close_list();
  }

  /// By Gram and Schmidt, from the coordinates along the edges of one cell, which are well
  /// conditioned however thin it is.
  void append_linear_basis(Lists<double> &bases) const
  {
    const std::size_t n = nodes_.size(), first = bases.items.size();
    bases.items.resize(first + n * (mesh_.dimension + 1));
    for (int k = 0; k <= mesh_.dimension; ++k) {
      double *own = &bases.items[first + k * n];
      for (std::size_t b = 0; b < offsets_.size(); ++b)
        own[b] = k == 0 ? 1 : cones_[0].coefficients(offsets_[b])[k - 1];
      for (const double *earlier = &bases.items[first]; earlier < own; earlier += n) {
        const double overlap = std::inner_product(own, own + n, earlier, 0.);
        for (std::size_t b = 0; b < n; ++b)
          own[b] -= overlap * earlier[b];
      }
      const double length = std::sqrt(std::inner_product(own, own + n, own, 0.));
      for (std::size_t b = 0; b < n; ++b)
        own[b] /= length;
    }
    bases.close_list();
  }

  void add_cone(Cone cone, const mesh::Frame &edges)
  {
    edges_.insert(edges_.end(), edges.columns.begin(), edges.columns.begin() + mesh_.dimension);
    const auto rows = edges.cofactors();
    const double scale = 1 / dot(rows[0], edges.columns[0]);
    for (int d = 0; d < mesh_.dimension; ++d)
      cone.inverse[d] = scale * rows[d];
    cones_.push_back(cone);
  }

  void add_corner_cones(Cone cone, Index corner)
  {
    for (Index half = 0; half < (cone.shape.is_apex(corner) ? 2U : 1U); ++half) {
      const auto ends = cone.shape.edge_ends(corner, half);
      mesh::Frame edges;
      for (int d = 0; d < mesh_.dimension; ++d) {
        cone.steps[d] = cone.shape.vertex(ends[d]) - cone.apex;
        edges.columns[d] = offsets_[cone.first_entry + ends[d]];
      }
      add_cone(cone, edges);
    }
  }

  void add_hanging_cones(Cone cone)
  {
    for (Index corner = 0; corner < cone.shape.n_nodes; ++corner) {
      const Point diagonal = cone.shape.vertex(corner) - cone.apex;
      mesh::Frame edges;
      int n_edges = 0;
      for (int d = 0; d < mesh_.dimension && diagonal[d] != 0; ++d, ++n_edges) {
        cone.steps[d][d] = diagonal[d];
        const mesh::NodeValues at_end = cone.shape.values(cone.apex + cone.steps[d]);
        edges.columns[d] = {};
        for (Index i = 0; i < cone.shape.n_nodes; ++i)
          edges.columns[d] += at_end[i] * offsets_[cone.first_entry + i];
      }
      if (n_edges == mesh_.dimension)
        add_cone(cone, edges);
    }
  }

  void spread(const Cone &cone, const Point &reference, double weight)
  {
    const mesh::NodeValues fractions = cone.shape.values(reference);
    for (Index i = 0; i < cone.shape.n_nodes; ++i)
      weights_[cone.first_entry + i] += weight * std::max(fractions[i], 0.);
  }

  /// A ray that runs between cells is shared by them.
  void find_crossed_cones(const Point &direction)
  {
    constexpr double along_side = 1e-7;
    crossed_.clear();
    for (const Cone &cone : cones_) {
      const Point c = cone.coefficients(direction);
      if (std::min({c[0], c[1], c[2]}) >= -along_side * std::max({c[0], c[1], c[2]}))
        crossed_.emplace_back(&cone, c);
    }
  }

  /// Adds the weights where the ray opposite to @p place leaves the patch, unless it does so at
  /// once.
  bool mirror(const SharedPoint &place)
  {
    find_crossed_cones(-1 * place.offset);
    const double fraction = place.n_nodes / (place.distance * static_cast<double>(crossed_.size()));
    for (const auto &[cone, c] : crossed_) {
      const Point direction = c[0] * cone->steps[0] + c[1] * cone->steps[1] + c[2] * cone->steps[2];
      const double reach = cone->shape.is_cube() ? std::max({c[0], c[1], c[2]})
                           : cone->shape.is_simplex()
                               ? c[0] + c[1] + c[2]
                               : 1 / cone->shape.distance_along(cone->apex, direction);
      spread(*cone, cone->apex + 1 / reach * direction, reach * fraction);
    }
    return !crossed_.empty();
  }

  /// In a cell that is no parallelogram the exit point is off the ray. Edges make up for that.
  void cancel_first_moment()
  {
    Point moment;
    for (std::size_t b = 0; b < nodes_.size(); ++b)
      moment += -weights_[b] * offsets_[b];
    find_crossed_cones(moment);
    for (const auto &[cone, c] : crossed_)
      for (int d = 0; d < mesh_.dimension; ++d)
        spread(*cone, cone->apex + cone->steps[d],
               std::max(c[d], 0.) / static_cast<double>(crossed_.size()));
  }

  const mesh::LocalMesh &mesh_;
  PatchMetric metric_;
  bool follows_cells_;
  const std::vector<double> &is_on_boundary_;
  std::vector<Index> nodes_, place_of_vertex_, place_of_entry_;
  std::vector<SharedPoint> places_;
  std::vector<Point> offsets_, edges_;
  std::vector<double> weights_;
  std::vector<Cone> cones_;
  std::vector<std::pair<const Cone *, Point>> crossed_;
};
} // namespace

graph::Stencils make_stencils(const mesh::LocalMesh &mesh, Metric metric)
{
  Lists<Touch> touches;
  touches.fill(mesh.n_vertices, [&](const auto &add) {
    for (Index cell = 0; cell < mesh.n_cells(); ++cell)
      for (Index node = mesh.first_node[cell]; node < mesh.first_node[cell + 1]; ++node)
        add(mesh.vertex_of_node[node], Touch{cell, node, 0});
    for (const mesh::HangingVertex &hanging : mesh.hanging)
      add(hanging.vertex, Touch{hanging.cell, no_index, hanging.position});
  });
  std::vector<bool> is_on_boundary(mesh.n_vertices);
  for (const mesh::BoundaryFace &face : mesh.boundary_faces)
    for (Index corner = 0; corner < face.side.n_corners(); ++corner)
      is_on_boundary[mesh.vertex_of_node[mesh.corner_node(face.side, corner)]] = true;
  // Only its owner sees all faces at a vertex of a ghost cell.
  std::vector<double> node_is_on_boundary(mesh.n_nodes());
  for (Index node = 0; node < mesh.n_owned_nodes(); ++node)
    node_is_on_boundary[node] = is_on_boundary[mesh.vertex_of_node[node]] ? 1 : 0;
  mesh.halo.update(node_is_on_boundary);

  graph::Stencils stencils;
  stencils.n_owned_nodes = mesh.n_owned_nodes();
  constexpr std::size_t lanes = graph::Stencils::lanes;
  std::size_t n_entries = 0;
  for (Index vertex = 0; vertex < mesh.n_owned_vertices; ++vertex)
    n_entries += (touches[vertex].size() * mesh.most_nodes + lanes - 1) / lanes * lanes;
  stencils.nodes.items.reserve(n_entries);
  stencils.weights.reserve(n_entries);
  Patch patch(mesh, metric, node_is_on_boundary);
  for (Index vertex = 0; vertex < mesh.n_owned_vertices; ++vertex)
    patch.append(touches[vertex], is_on_boundary[vertex], stencils);
  return stencils;
}
} // namespace levee::dg
