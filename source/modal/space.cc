// The polynomials on each cell.
#include <levee/modal/space.h>

#include <levee/base/ordering.h>
#include <levee/mesh/cell_list.h>

namespace levee::modal
{
namespace
{
const Field *density_of(const Problem &problem)
{
  return problem.capacity->varies_within_cells() ? problem.capacity.get() : nullptr;
}

bool has_varying_coefficient(const Problem &problem, bool has_own_fluxes)
{
  return (!has_own_fluxes && problem.velocity->varies_within_cells()) ||
         std::ranges::any_of(std::array{problem.capacity, problem.reaction, problem.source},
                             &Field::varies_within_cells) ||
         (!has_own_fluxes && problem.diffusion->varies_within_cells());
}

std::shared_ptr<const mesh::FlowSnapshot> first_snapshot(const Problem &carrier)
{
  return carrier.flow->snapshot(carrier.flow->fractions(carrier.start_time).begin()->first);
}

/// By face: about the volume that leaves its first side at the start.
std::vector<double> first_fluxes(const Space &space, const Problem &carrier)
{
  const mesh::LocalMesh &mesh = space.mesh;
  std::vector<double> fluxes(mesh.faces.size());
  const auto is_between_cells = [&](Index f) {
    return space.cells.connection_of_face[f] != no_index;
  };
  if (space.has_own_fluxes) {
    const auto given = first_snapshot(carrier)->fluxes;
    for (Index f = 0; f < fluxes.size(); ++f)
      fluxes[f] = is_between_cells(f) ? (*given)[flux_number(mesh, *carrier.flow->cells(), f)] : 0;
    return fluxes;
  }
  Batch batch(mesh);
  Values velocity, flux;
  for (const Chunk &chunk : chunk_faces(mesh, 1, is_between_cells)) {
    batch.reinit(chunk);
    velocity.resize(batch.size() * mesh.dimension);
    evaluate_mean(*carrier.velocity, batch.points, carrier.start_time, velocity);
    dot_each(mesh.dimension, batch.normal, velocity, flux);
    for (Index lane = 0; lane < chunk.size; ++lane)
      fluxes[chunk.items[lane]] = lane_sum(flux, lane);
  }
  return fluxes;
}
} // namespace

Space::Space(const mesh::LocalMesh &local_mesh, const Mixture &mixture, int polynomial_degree)
    : mesh(local_mesh), cells(mesh), degree(polynomial_degree),
      size(n_polynomials(mesh.dimension, degree))
{
  const Problem &carrier = mixture.carrier();
  const bool is_flows_mesh =
      cells.ranks.any(!mesh.parent.empty()) && carrier.flow && carrier.flow->cells()->are_origins;
  cells.ranks.together([&] { has_own_fluxes = is_flows_mesh && first_snapshot(carrier)->fluxes; });
  if (!carrier.velocity->is_zero())
    renumber_downstream(carrier);

  const bool varies = std::ranges::any_of(mixture.species, [&](const Problem &own) {
    return has_varying_coefficient(own, has_own_fluxes);
  });
  cell_chunks = chunk_cells(mesh, mesh.n_owned, std::max(degree + 1, varies ? 3 : 2));
  // The error of a formula's fluxes shows as a divergence. Points on lines cost little.
  const Index n_face_points =
      has_own_fluxes ? degree + 1 : std::max(degree + 2, mesh.dimension == 2 ? 4 : 3);
  face_chunks = chunk_faces(mesh, n_face_points, [&](Index f) {
    return cells.connection_of_face[f] != no_index || mesh.overlap(f) != nullptr;
  });
  boundary_chunks =
      chunk_boundary_faces(mesh, carrier.condition_of_patch, n_face_points, [&](Index f) {
        return mesh.boundary_faces[f].side.cell < mesh.n_owned;
      });
  for (const Problem &problem : mixture.species)
    bases_.try_emplace(density_of(problem), cells, degree, cell_chunks, density_of(problem),
                       problem.start_time);
}

const Basis &Space::basis(const Problem &problem) const
{
  return bases_.at(density_of(problem));
}

void Space::renumber_downstream(const Problem &carrier)
{
  std::vector<double> fluxes, net(cells.connections.size());
  cells.ranks.together([&] { fluxes = first_fluxes(*this, carrier); });
  for (Index f = 0; f < fluxes.size(); ++f)
    if (const Index c = cells.connection_of_face[f]; c != no_index)
      net[c] += cell_of(mesh.faces[f][0]) == cells.connections[c][0] ? carrier.sense() * fluxes[f]
                                                                     : -carrier.sense() * fluxes[f];
  std::vector<Link> links;
  for (Index c = 0; c < net.size(); ++c)
    if (std::abs(net[c]) > 0)
      links.push_back({cells.connections[c][net[c] > 0 ? 0 : 1],
                       cells.connections[c][net[c] > 0 ? 1 : 0], true});
  cells.renumber(order_downstream(cells.n_owned, links));
}

std::size_t flux_number(const mesh::LocalMesh &mesh, const mesh::FaceSide &side)
{
  const mesh::Shape shape = mesh.shape(side.cell);
  // The corners may stand in any order.
  const auto code = [](const mesh::FaceSide &own) {
    std::uint32_t bits = 0;
    for (Index i = 0; i < own.n_corners(); ++i)
      bits |= 1U << own.corners[i];
    return bits;
  };
  static const auto codes = [&] {
    std::array<std::array<std::uint32_t, mesh::max_cell_faces>, 8> all{};
    for (int kind = 1; kind < 8; ++kind) {
      const mesh::Shape own(static_cast<mesh::CellKind>(kind));
      for (Index face = 0; face < own.n_faces(); ++face)
        all[kind][face] = code(mesh::FaceSide::whole(0, own, face));
    }
    return all;
  }();
  const auto &faces = codes[static_cast<int>(shape.kind)];
  const auto face = static_cast<Index>(std::ranges::find(faces, code(side)) - faces.begin());
  LEVEE_ASSERT(face < shape.n_faces());
  return mesh::side_of(mesh.origin[side.cell], face);
}

std::size_t flux_number(const mesh::LocalMesh &mesh, const mesh::FlowCells &flow, Index face)
{
  const mesh::OverlapFace *overlap = mesh.overlap(face);
  return overlap != nullptr ? flow.n_sides() + overlap->number
                            : flux_number(mesh, mesh.faces[face][0]);
}
} // namespace levee::modal
