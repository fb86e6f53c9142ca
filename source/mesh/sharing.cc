// Deals a list of cells out to the ranks, without deal.II.
#include <levee/mesh/sharing.h>

#include <levee/base/number_set.h>
#include <levee/base/partition.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>
#include <levee/mesh/welding.h>
#include <unordered_map>

namespace levee::mesh
{
namespace
{
/// With so many cells for each rank, the fractions are even enough.
constexpr Index cells_per_fraction = 200;

void keep_cells(MeshPart &part, std::span<const Index> cells)
{
  MeshPart kept{select_cells(part.list, cells), {}, {}, {}, {}};
  for (const Index cell : cells) {
    for (Index face = 0; face < max_cell_faces; ++face)
      kept.patches.push_back(part.patches[side_of(cell, face)]);
    kept.origin.push_back(part.origin[cell]);
    kept.keys.push_back(part.keys[cell]);
    kept.owners.push_back(part.owners[cell]);
  }
  part = std::move(kept);
}

/// The pieces of a polytope go with the first of them.
void assign_owners(MeshPart &part, std::span<const Index> parents, const Communicator &ranks)
{
  std::vector<Index> firsts, places(part.keys.size());
  std::vector<Index> of_parent(parents.empty() ? places.size() : parents.back() + 1, no_index);
  for (Index cell = 0; cell < places.size(); ++cell) {
    Index &place = of_parent[parents.empty() ? cell : parents[part.origin[cell]]];
    if (place == no_index) {
      place = firsts.size();
      firsts.push_back(cell);
    }
    places[cell] = place;
  }
  const Run own = Run{0, firsts.size()}.slice(ranks.rank(), ranks.size());
  std::vector<Point> centers;
  for (GlobalIndex place = own.first; place < own.end; ++place)
    centers.push_back(part.list.geometry(firsts[place]).center());
  std::vector<double> owners(firsts.size());
  std::ranges::copy(partition(ranks, centers, std::vector<double>(centers.size(), 1)),
                    owners.data() + own.first);
  ranks.sum_each(owners);
  for (Index cell = 0; cell < places.size(); ++cell)
    part.owners[cell] = static_cast<int>(owners[places[cell]]);
}

/// By point, the first of its periodic copies.
std::vector<Index> find_representatives(const MeshPart &part,
                                        const std::vector<PeriodicPatches> &periodic)
{
  constexpr double coincidence = 0.01; // of the edges at the point
  const CellList &list = part.list;
  Partition copies(list.points.size());
  for (const PeriodicPatches &pair : periodic) {
    std::map<std::pair<int, Index>, double> shortest; // by patch of the pair, and vertex
    for (Index cell = 0; cell < list.cells.size(); ++cell)
      for (Index face = 0; face < list.shape(cell).n_faces(); ++face)
        for (int which = 0; which < 2; ++which)
          if (part.patches[side_of(cell, face)] == pair.patches[which])
            for (const Index vertex : loop_of(list, cell, face)) {
              double &length = shortest.try_emplace({which, vertex}, infinity).first->second;
              for (const Index other : list.cells[cell])
                length = other == vertex
                             ? length
                             : std::min(length, norm(list.points[other] - list.points[vertex]));
            }
    std::vector<Point> points;
    std::vector<double> tolerances;
    std::vector<Index> vertices;
    for (const auto &[key, length] : shortest) {
      vertices.push_back(key.second);
      points.push_back(list.points[key.second] + (1. - key.first) * pair.shift);
      tolerances.push_back(coincidence * length);
    }
    for (const auto &[a, b] : find_coincident(points, tolerances))
      copies.join(vertices[a], vertices[b]);
  }
  std::vector<Index> representative(list.points.size());
  for (Index point = 0; point < representative.size(); ++point)
    representative[point] = copies.root(point);
  return representative;
}

/// For each overlap, the cells of the part at its sides; no_index for one that it lacks.
std::vector<std::array<Index, 2>> cells_at_overlaps(const MeshPart &part,
                                                    const Couplings &couplings)
{
  std::unordered_map<Index, Index> of_origin;
  for (const auto &entry : couplings.uncovered)
    of_origin[entry.first / max_cell_faces] = no_index;
  for (Index cell = 0; cell < part.origin.size() && !of_origin.empty(); ++cell)
    if (const auto found = of_origin.find(part.origin[cell]); found != of_origin.end())
      found->second = cell;
  std::vector<std::array<Index, 2>> cells;
  cells.reserve(couplings.overlaps.size());
  for (const Overlap &overlap : couplings.overlaps)
    cells.push_back({of_origin.at(overlap.sides[0] / max_cell_faces),
                     of_origin.at(overlap.sides[1] / max_cell_faces)});
  return cells;
}

void keep_surroundings(MeshPart &part, int rank, int n_rings,
                       const std::vector<PeriodicPatches> &periodic, const Couplings &couplings)
{
  std::vector<Index> cells = all_indices(part.list.cells.size());
  if (std::erase_if(cells, [&](Index cell) { return part.owners[cell] != rank; }) == 0 &&
      std::ranges::is_sorted(part.keys, std::less<>()))
    return;
  const std::vector<Index> representative = find_representatives(part, periodic);
  for (int ring = 0; ring < n_rings; ++ring)
    cells = cells_touching(part.list, cells, representative);
  for (const auto &pair : cells_at_overlaps(part, couplings))
    if (part.owners[pair[0]] == rank || part.owners[pair[1]] == rank)
      cells.insert(cells.end(), pair.begin(), pair.end());
  std::ranges::sort(cells);
  cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
  std::ranges::stable_sort(cells, {}, [&](Index cell) {
    return std::pair(part.owners[cell] == rank ? -1 : part.owners[cell], part.keys[cell]);
  });
  keep_cells(part, cells);
}

void copy_cells(const MeshPart &part, const std::vector<Index> &representative, LocalMesh &mesh)
{
  const CellList &list = part.list;
  mesh.dimension = list.dimension;
  mesh.n_owned = static_cast<Index>(std::ranges::count(part.owners, mesh.communicator.rank()));
  mesh.keys = part.keys;
  mesh.kinds = list.kinds;
  mesh.region = list.region;
  mesh.origin = part.origin;
  mesh.first_node = list.cells.first;
  mesh.coordinates.reserve(std::size_t{mesh.n_nodes()} * mesh.dimension);
  mesh.vertex_of_node.reserve(mesh.n_nodes());
  std::vector<Index> local_vertex(list.points.size(), no_index);
  for (Index node = 0; node < mesh.n_nodes(); ++node) {
    const Index point = list.cells.items[node];
    mesh.coordinates.insert(mesh.coordinates.end(), list.points[point].begin(),
                            list.points[point].begin() + mesh.dimension);
    Index &vertex = local_vertex[representative[point]];
    mesh.vertex_of_node.push_back(vertex = vertex == no_index ? mesh.n_vertices++ : vertex);
    mesh.n_owned_vertices = node < mesh.n_owned_nodes() ? mesh.n_vertices : mesh.n_owned_vertices;
  }
}

/// The side of @p other that has the vertices of @p side at its corners.
FaceSide opposite(const LocalMesh &mesh, const FaceSide &side, Index face, Index other,
                  Index other_face)
{
  const Shape shape = mesh.shape(other);
  FaceSide result{other};
  for (Index corner = 0, n = side.n_corners(); corner < n; ++corner) {
    const Index vertex = mesh.vertex_of_node[mesh.first_node[side.cell] +
                                             mesh.shape(side.cell).face_node(face, corner)];
    for (Index match = 0; match < n; ++match)
      if (const Index node = shape.face_node(other_face, match);
          mesh.vertex_of_node[mesh.first_node[other] + node] == vertex)
        result.corners[corner] = to_lattice(shape.vertex(node));
  }
  return result;
}

void find_faces(const MeshPart &part, const std::vector<PeriodicPatches> &periodic,
                const Couplings &couplings, const std::vector<Index> &representative,
                const std::string &where, LocalMesh &mesh)
{
  const auto is_boundary = [&](Index cell, Index face) {
    const Index patch = part.patches[side_of(cell, face)];
    return patch != no_index && std::ranges::none_of(periodic, [&](const PeriodicPatches &pair) {
             return pair.patches[0] == patch || pair.patches[1] == patch;
           });
  };
  const auto refuse = [&](Index cell, const std::string &fault) {
    throw InputError(where, "Near " + describe(mesh.geometry(cell).center(), mesh.dimension) +
                                ", " + fault);
  };
  const auto key_of = [&](Index cell, Index face) -> std::optional<FaceKey> {
    if (is_boundary(cell, face))
      return std::nullopt;
    FaceKey key = part.list.face_key(cell, face);
    for (Index &vertex : key)
      vertex = vertex == no_index ? vertex : representative[vertex];
    return make_face_key(key);
  };
  const std::string too_thin =
      "a periodic direction has fewer than 3 cells. Raise Mesh/Refinements.";
  for (Index cell = 0; cell < mesh.n_owned && !periodic.empty(); ++cell)
    for (const Index vertex : mesh.in_cell(mesh.vertex_of_node, cell))
      if (std::ranges::count(mesh.in_cell(mesh.vertex_of_node, cell), vertex) > 1)
        refuse(cell, too_thin);
  const std::vector<Index> others = pair_sides(part.list, key_of, [&](Index cell) {
    refuse(cell, periodic.empty() ? "three cells share a face. Mesh the domain again." : too_thin);
  });

  for (Index cell = 0; cell < mesh.n_cells(); ++cell)
    for (Index face = 0; face < mesh.shape(cell).n_faces(); ++face) {
      const FaceSide side = FaceSide::whole(cell, mesh.shape(cell), face);
      const Index other = others[side_of(cell, face)], neighbor = other / max_cell_faces;
      if (is_boundary(cell, face)) {
        const auto left = couplings.uncovered.find(side_of(part.origin[cell], face));
        if (left != couplings.uncovered.end() && (left->second == 0 || cell >= mesh.n_owned))
          continue;
        if (left != couplings.uncovered.end())
          mesh.uncovered[mesh.boundary_faces.size()] = left->second;
        if (std::ranges::any_of(all_indices(side.n_corners()), [&](Index corner) {
              return mesh.vertex_of_node[mesh.corner_node(side, corner)] < mesh.n_owned_vertices;
            }))
          mesh.boundary_faces.push_back({side, part.patches[side_of(cell, face)]});
      } else if (other == no_index && cell < mesh.n_owned)
        refuse(cell, "a face has no partner. Periodic sides must be shifted copies of each other, "
                     "and not turned ones.");
      else if (other != no_index && std::min(cell, neighbor) < mesh.n_owned &&
               mesh.keys[cell] < mesh.keys[neighbor])
        mesh.faces.push_back({side, opposite(mesh, side, face, neighbor, other % max_cell_faces)});
    }
}

void add_overlap_faces(const MeshPart &part, const Couplings &couplings, LocalMesh &mesh)
{
  const Shape simplex = Shape::simplex(mesh.dimension);
  const std::vector<std::array<Index, 2>> cells = cells_at_overlaps(part, couplings);
  for (Index number = 0; number < cells.size(); ++number)
    if (const auto [first, second] = cells[number]; std::min(first, second) < mesh.n_owned) {
      mesh.faces.push_back(
          {FaceSide::whole(first, simplex, 0), FaceSide::whole(second, simplex, 0)});
      mesh.overlaps.push_back({number, couplings.overlaps[number].corners});
    }
}
} // namespace

LocalMesh share_out(MeshPart part, bool is_dealt, std::span<const Index> parents, int n_refinements,
                    const std::vector<PeriodicPatches> &periodic, const Couplings &couplings,
                    const Curving &curve, const Communicator &ranks, const std::string &where)
{
  LEVEE_ASSERT(parents.empty() || (n_refinements == 0 && std::ranges::is_sorted(parents)));
  part.list.patch_of_face.clear();
  if (!is_dealt) {
    keep_cells(part, order_by_position(part.list));
    for (Index cell = 0; cell < part.keys.size(); ++cell)
      part.keys[cell].coarse = cell;
  }

  bool is_shared = is_dealt;
  for (int level = 0; level <= n_refinements; ++level) {
    const std::uint64_t n = part.keys.size();
    if (!is_shared && (level == n_refinements || n >= cells_per_fraction * ranks.size())) {
      assign_owners(part, parents, ranks);
      is_shared = true;
    }
    // The second ring tells the ghost cells which of their edges are curved.
    if (is_shared)
      keep_surroundings(part, ranks.rank(), level < n_refinements ? 2 : 1, periodic, couplings);
    if (level < n_refinements)
      part = subdivide(part, Subdivision::alike, curve);
  }

  LocalMesh mesh(ranks);
  const std::vector<Index> representative = find_representatives(part, periodic);
  copy_cells(part, representative, mesh);
  for (Index cell = 0; cell < mesh.n_cells() && !parents.empty(); ++cell)
    mesh.parent.push_back(parents[part.origin[cell]]);
  ranks.together([&] { find_faces(part, periodic, couplings, representative, where, mesh); });
  add_overlap_faces(part, couplings, mesh);
  connect_ghosts(mesh, std::span(part.owners).subspan(mesh.n_owned));
  measure_cells(mesh, where);
  return mesh;
}
} // namespace levee::mesh
