// Copies a deal.II triangulation into a LocalMesh.
#include <levee/mesh/extraction.h>

#include <levee/base/lists.h>
#include <levee/mesh/mesh_loop.h>
#include <levee/mesh/periodicity.h>

#include <unordered_map>

namespace levee::mesh
{
namespace
{
/// The vertices of the parent, as a bit mask, whose mean is vertex @p vertex of child @p child.
unsigned parent_vertices(Index child, Index vertex, Index n_vertices)
{
  unsigned mask = 0;
  for (Index v = 0; v < n_vertices; ++v)
    if (((v ^ child) & ~(child ^ vertex)) == 0)
      mask |= 1U << v;
  return mask;
}

template <int dim>
class Extractor
{
  using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;

public:
  Extractor(const dealii::Triangulation<dim> &triangulation, const Communicator &ranks)
      : triangulation_(triangulation), mesh_(ranks)
  {
    mesh_.dimension = dim;
    mesh_.triangulation = &triangulation;
  }

  LocalMesh extract(const VertexMap &move, const std::string &where)
  {
    auto [representative, is_periodic] =
        identify_periodic_vertices(triangulation_, mesh_.communicator);
    representative_ = std::move(representative);
    const std::vector<int> owners = choose_cells();
    copy_cells(move);
    connect_ghosts(mesh_, owners);
    find_faces();
    find_boundary_faces();
    find_hanging_vertices();
    if (!is_periodic)
      straighten_hanging_vertices(mesh_);
    measure_cells(mesh_, where);
    return std::move(mesh_);
  }

private:
  template <typename Iterator>
  Index vertex(const Iterator &cell, Index i) const
  {
    return representative_[cell->vertex_index(i)];
  }

  /// Sorts by key, so that the numbering does not depend on how the mesh came about. Returns the
  /// owners of the ghost cells.
  std::vector<int> choose_cells()
  {
    std::vector<std::tuple<int, CellKey, Cell>> chosen;
    std::vector<bool> touches_owned(representative_.size());
    for (const Cell &cell : triangulation_.active_cell_iterators())
      if (cell->is_locally_owned()) {
        chosen.emplace_back(-1, key_of(*cell), cell);
        for (const Index i : cell->vertex_indices())
          touches_owned[vertex(cell, i)] = true;
      }
    mesh_.n_owned = static_cast<Index>(chosen.size());
    for (const Cell &cell : triangulation_.active_cell_iterators())
      for (Index i = 0; cell->is_ghost() && i < cell->n_vertices(); ++i)
        if (touches_owned[vertex(cell, i)]) {
          chosen.emplace_back(cell->subdomain_id(), key_of(*cell), cell);
          break;
        }
    std::sort(chosen.begin(), chosen.end(), [](const auto &a, const auto &b) {
      return std::tie(std::get<0>(a), std::get<1>(a)) < std::tie(std::get<0>(b), std::get<1>(b));
    });

    std::vector<int> owners;
    local_cell_.assign(triangulation_.n_active_cells(), no_index);
    cells_.reserve(chosen.size());
    mesh_.keys.reserve(chosen.size());
    for (const auto &[owner, key, cell] : chosen) {
      local_cell_[cell->active_cell_index()] = static_cast<Index>(cells_.size());
      cells_.push_back(cell);
      mesh_.keys.push_back(key);
      mesh_.kinds.push_back(shape_of(*cell).kind);
      mesh_.first_node.push_back(mesh_.first_node.back() + cell->n_vertices());
      if (owner >= 0)
        owners.push_back(owner);
    }
    return owners;
  }

  void copy_cells(const VertexMap &move)
  {
    local_vertex_.assign(representative_.size(), no_index);
    mesh_.coordinates.reserve(std::size_t{dim} * mesh_.n_nodes());
    mesh_.vertex_of_node.reserve(mesh_.n_nodes());
    for (const Cell &cell : cells_) {
      mesh_.region.push_back(static_cast<int>(cell->material_id()));
      for (const Index i : cell->vertex_indices()) {
        const Point point = to_point<dim>(cell->vertex(i));
        const Point moved = move ? move(point) : point;
        mesh_.coordinates.insert(mesh_.coordinates.end(), moved.begin(), moved.begin() + dim);
        Index &local = local_vertex_[vertex(cell, i)];
        if (local == no_index)
          local = mesh_.n_vertices++;
        mesh_.vertex_of_node.push_back(local);
      }
      if (mesh_.region.size() == mesh_.n_owned)
        mesh_.n_owned_vertices = mesh_.n_vertices;
    }
  }

  /// The reference position in @p cell of one of its vertices.
  Point reference_of(Index cell, Index local_vertex) const
  {
    Index node = mesh_.first_node[cell];
    while (node + 1 < mesh_.first_node[cell + 1] && mesh_.vertex_of_node[node] != local_vertex)
      ++node;
    return mesh_.shape(cell).vertex(node - mesh_.first_node[cell]);
  }

  /// The parent's vertices that span the edge or face on which vertex @p i of @p cell lies.
  std::vector<Index> spanning_vertices(Index cell, Index i) const
  {
    const unsigned mask = parent_vertices(mesh_.keys[cell].child_number(dim), i, 1U << dim);
    std::vector<Index> vertices;
    for (Index v = 0; v < 1U << dim; ++v)
      if ((mask >> v) % 2 == 1)
        vertices.push_back(local_vertex_[vertex(cells_[cell]->parent(), v)]);
    return vertices;
  }

  /// Matches corners by their vertices, which needs no convention on the orientation of faces.
  Face join(Index fine, Index face, Index other) const
  {
    const Shape shape = mesh_.shape(fine);
    const bool is_hanging = dim > 1 && mesh_.keys[fine].level > mesh_.keys[other].level;
    Face result{FaceSide::whole(fine, shape, face), FaceSide{other}};
    for (Index corner = 0; corner < result[0].n_corners(); ++corner) {
      const Index i = shape.face_node(face, corner);
      Point reference;
      if (is_hanging) {
        const std::vector<Index> ends = spanning_vertices(fine, i);
        for (const Index end : ends)
          reference += 1. / static_cast<double>(ends.size()) * reference_of(other, end);
      } else
        reference = reference_of(other, mesh_.vertex_of_node[mesh_.first_node[fine] + i]);
      result[1].corners[corner] = to_lattice(reference);
    }
    return result;
  }

  void find_faces()
  {
    struct Nothing {
    };
    struct Found {
      std::array<Face, 2 * dim> faces;
      int count = 0;
    };
    const auto face_worker = [this](const Cell &cell, unsigned face, unsigned, const Cell &neighbor,
                                    unsigned neighbor_face, unsigned, Nothing &, Found &found) {
      const Index a = local_cell_[cell->active_cell_index()];
      const Index b = local_cell_[neighbor->active_cell_index()];
      const bool leads = cell->level() > neighbor->level() || mesh_.keys[a] < mesh_.keys[b];
      found.faces[found.count++] = leads ? join(a, face, b) : join(b, neighbor_face, a);
    };
    const auto copier = [this](const Found &found) {
      mesh_.faces.insert(mesh_.faces.end(), found.faces.begin(), found.faces.begin() + found.count);
    };
    namespace Worker = dealii::MeshWorker;
    mesh_.faces.reserve(std::size_t{dim} * mesh_.n_cells());
    Worker::mesh_loop(triangulation_.begin_active(), triangulation_.end(), {}, copier, Nothing(),
                      Found(),
                      Worker::assemble_own_interior_faces_once | Worker::assemble_ghost_faces_both,
                      {}, face_worker);
    std::sort(mesh_.faces.begin(), mesh_.faces.end());
  }

  void find_boundary_faces()
  {
    for (Index c = 0; c < cells_.size(); ++c)
      for (const Index face : cells_[c]->face_indices()) {
        if (!cells_[c]->at_boundary(face) || cells_[c]->has_periodic_neighbor(face))
          continue;
        const FaceSide side = FaceSide::whole(c, mesh_.shape(c), face);
        for (Index corner = 0; corner < side.n_corners(); ++corner)
          if (mesh_.vertex_of_node[mesh_.corner_node(side, corner)] < mesh_.n_owned_vertices) {
            mesh_.boundary_faces.push_back({side, cells_[c]->face(face)->boundary_id()});
            break;
          }
      }
  }

  void find_hanging_vertices()
  {
    constexpr Index n = 1U << dim;
    std::vector<Range> levels(mesh_.n_vertices);
    for (Index c = 0; c < cells_.size(); ++c)
      for (Index node = mesh_.first_node[c]; node < mesh_.first_node[c + 1]; ++node)
        levels[mesh_.vertex_of_node[node]].include(mesh_.keys[c].level);
    const auto vertex_at = [&](Index c, Index i) {
      return mesh_.vertex_of_node[mesh_.first_node[c] + i];
    };

    // An edge or face goes by the two ends of a diagonal: one that the fine cell shares, and the
    // one opposite.
    const auto diagonal = [](Index from, Index to) { return std::uint64_t{from} << 32U | to; };
    std::unordered_map<std::uint64_t, Index> midpoints;
    for (Index c = 0; c < cells_.size(); ++c) {
      if (mesh_.keys[c].level == 0)
        continue;
      const Index shared = mesh_.keys[c].child_number(dim);
      for (Index i = 0; i < n && levels[vertex_at(c, shared)].low < mesh_.keys[c].level; ++i)
        if (i != shared && (i ^ shared) != n - 1)
          midpoints[diagonal(vertex_at(c, shared), local_vertex_[vertex(cells_[c]->parent(), i)])] =
              vertex_at(c, i);
    }
    for (Index c = 0; c < cells_.size() && !midpoints.empty(); ++c) {
      const Shape shape = mesh_.shape(c);
      const std::size_t start = mesh_.hanging.size();
      for (Index from = 0; from < n; ++from)
        for (Index to = 0; to < n && levels[vertex_at(c, from)].high > mesh_.keys[c].level; ++to) {
          const auto found = midpoints.find(diagonal(vertex_at(c, from), vertex_at(c, to)));
          if (found != midpoints.end() &&
              std::none_of(
                  mesh_.hanging.begin() + start, mesh_.hanging.end(),
                  [&](const HangingVertex &known) { return known.vertex == found->second; }))
            mesh_.hanging.push_back(
                {found->second, c, to_lattice(0.5 * (shape.vertex(from) + shape.vertex(to)))});
        }
    }
  }

  const dealii::Triangulation<dim> &triangulation_;
  LocalMesh mesh_;
  std::vector<Cell> cells_;
  std::vector<Index> local_cell_;     ///< by active cell index
  std::vector<Index> representative_; ///< by vertex of the triangulation: its first periodic copy
  std::vector<Index> local_vertex_;   ///< by representative
};
} // namespace

template <int dim>
LocalMesh extract_local_mesh(const dealii::Triangulation<dim> &triangulation,
                             const Communicator &ranks, const VertexMap &move,
                             const std::string &where)
{
  return Extractor<dim>(triangulation, ranks).extract(move, where);
}

template LocalMesh extract_local_mesh(const dealii::Triangulation<1> &, const Communicator &,
                                      const VertexMap &, const std::string &);
template LocalMesh extract_local_mesh(const dealii::Triangulation<2> &, const Communicator &,
                                      const VertexMap &, const std::string &);
template LocalMesh extract_local_mesh(const dealii::Triangulation<3> &, const Communicator &,
                                      const VertexMap &, const std::string &);
} // namespace levee::mesh
