// Chooses how a mesh is made and distributed.
#include <levee/domain/domain.h>

#include <levee/base/strings.h>
#include <levee/domain/size_limits.h>
#include <levee/error.h>
#include <levee/mesh/sharing.h>
#include <levee/readers/meshes/conversion.h>

namespace levee::mesh
{
namespace
{
using input::MeshShape;

/// Of all that the @p holders own, once it is refined.
MeshSize measure_size(const MeshPart &part, std::span<const Index> parents, int n_refinements,
                      const Communicator &holders)
{
  double n_nodes = 0, n_parents = 0, most_nodes = 0;
  for (Index cell = 0; cell < part.owners.size(); ++cell)
    if (part.owners[cell] == holders.rank()) {
      n_nodes += part.list.shape(cell).n_nodes;
      most_nodes = std::max<double>(most_nodes, part.list.shape(cell).n_nodes);
      n_parents += !parents.empty() && (cell == 0 || parents[cell] != parents[cell - 1]) ? 1 : 0;
    }
  most_nodes = holders.max(most_nodes);
  MeshSize size{std::ldexp(holders.sum(n_nodes), part.list.dimension * n_refinements) / most_nodes,
                static_cast<Index>(most_nodes)};
  if (n_parents = holders.sum(n_parents); n_parents > 0)
    size.n_whole_cells = n_parents;
  return size;
}

/// A mesh that never changes, and so needs no triangulation.
class ListDomain : public Domain
{
public:
  ListDomain(MeshPart part, bool is_dealt, std::span<const Index> parents,
             const std::vector<PeriodicPatches> &periodic, const Couplings &couplings,
             const input::Parameters &parameters, const Communicator &ranks)
      : mesh_(ranks)
  {
    const int n_refinements = parameters.mesh.refinements;
    const Communicator holders = is_dealt ? ranks : Communicator();
    take_groups(part.list, parameters, holders);
    check_mesh_size(measure_size(part, parents, n_refinements, holders), parameters, ranks,
                    parameters.where(n_refinements > 0 ? "Mesh/Refinements" : "Mesh/Shape"));

    const auto sections = claim_patches(groups, parameters.boundaries);
    const Curving curve = [&](Index patch, const Point &straight, std::span<const Point> ends) {
      const input::BoundaryParameters &section =
          parameters.boundaries[sections.contains(patch) ? sections.at(patch) : 0];
      if (section.shape == input::BoundaryShape::flat)
        return straight;
      double radius = 0;
      for (const Point &end : ends)
        radius += norm(radial_offset(section, end)) / static_cast<double>(ends.size());
      const Point offset = radial_offset(section, straight);
      return straight + (radius / norm(offset) - 1) * offset;
    };
    mesh_ = share_out(std::move(part), is_dealt, parents, n_refinements, periodic, couplings, curve,
                      ranks, parameters.where("Mesh/Shape"));
    if (parameters.mesh.shape != MeshShape::flow)
      mesh_.origin.clear();
  }

  LocalMesh local_mesh() const override { return mesh_; }
  void adapt(const LocalMesh &, std::span<const Mark>) override
  {
    throw std::logic_error("This mesh cannot adapt.");
  }
  void release_triangulation() override { mesh_ = LocalMesh(mesh_.communicator); }

private:
  LocalMesh mesh_;
};

bool takes_whole_cells(const input::Parameters &parameters)
{
  return parameters.is_modal && parameters.mesh.refinements == 0 && !parameters.is_adaptive();
}

SplitCells read_cells(const input::Parameters &parameters)
{
  ImportOptions options;
  for (const input::BoundaryParameters &section : parameters.boundaries)
    options.boundary_names.push_back(section.name);
  return import_cells(read_mesh_file(parameters.mesh.file, parameters.where("Mesh/File")),
                      parameters.dimension, options);
}

/// Refuses what needs a triangulation, if deal.II cannot have one of this mesh.
void require(bool holds, const input::Parameters &parameters, const std::string &cause)
{
  if (!holds && parameters.is_adaptive())
    throw InputError(parameters.where(parameters.adaptivity.cycles > 0 ? "Adaptivity/Cycles"
                                                                       : "Adaptivity/Steps"),
                     "Adaptivity needs quadrilaterals or hexahedra, and this mesh " + cause +
                         ". Use Mesh/Refinements instead.");
  if (!holds && parameters.solver.assembler == input::Assembler::meshworker)
    throw InputError(parameters.where("Solver/Assembly"),
                     "meshworker needs a triangulation of deal.II, and this mesh " + cause +
                         ". Use batched.");
}

std::unique_ptr<Domain> domain_of_flow(const input::Parameters &parameters, const FlowCells &cells,
                                       const Communicator &ranks)
{
  MeshPart part = whole_part(cells.list, cells.patches);
  const bool is_dealt = cells.window.is_dealt;
  for (Index cell = 0, piece = 0; cell < cells.parent.size() && is_dealt; ++cell) {
    const Index parent = cells.parent[cell];
    piece = cell > 0 && parent == cells.parent[cell - 1] ? piece + 1 : 0;
    part.keys[cell] = CellKey::of_piece(cells.window.numbers[parent], piece);
    part.owners[cell] = cells.window.owners[parent];
  }
  if (takes_whole_cells(parameters))
    return std::make_unique<ListDomain>(std::move(part), is_dealt, cells.parent,
                                        std::vector<PeriodicPatches>(), cells.couplings, parameters,
                                        ranks);
  if (!cells.unmatched_patch.empty())
    throw InputError(
        parameters.where("Mesh/Shape"),
        cat("The coupled patch ", quote(cells.unmatched_patch),
            " is no shifted copy of its partner. Only Scheme = flux corrected takes that, without "
            "refinement or adaptivity. For more accuracy, raise Degree."));
  if (!parameters.is_adaptive() && parameters.solver.assembler != input::Assembler::meshworker)
    return std::make_unique<ListDomain>(std::move(part), is_dealt, std::span<const Index>(),
                                        cells.periodic, Couplings(), parameters, ranks);

  LEVEE_ASSERT(!is_dealt);
  require(cells.periodic.empty(), parameters, "has cyclic patches");
  require(std::ranges::count(cells.list.kinds, CellKind::pyramid) == 0, parameters,
          "has pyramids, or polyhedra that are split into those");
  if (!part.list.has_only_cubes()) {
    part = subdivide(part, Subdivision::into_cubes);
    part.list.notices.push_back(cat("Each cell of the flow is split at its corners, since only ",
                                    parameters.dimension == 2 ? "quadrilaterals" : "hexahedra",
                                    " can adapt."));
  }
  part.list.patch_of_face.clear();
  for (std::size_t side = 0; side < part.patches.size(); ++side)
    if (part.patches[side] != no_index)
      require(part.list.patch_of_face
                  .emplace(part.list.face_key(side / max_cell_faces, side % max_cell_faces),
                           part.patches[side])
                  .second,
              parameters, "has baffles");
  return make_triangulated_domain(parameters, ranks, CellLayout::by_parent, std::move(part.list),
                                  std::move(part.origin));
}
} // namespace

std::unique_ptr<Domain> make_domain(const input::Parameters &parameters, const FlowPointer &flow,
                                    const Communicator &ranks, CellLayout order)
{
  if (parameters.mesh.shape == MeshShape::flow)
    return domain_of_flow(parameters, *flow->cells(), ranks);
  SplitCells cells;
  if (parameters.mesh.shape == MeshShape::file)
    ranks.together([&] { cells = read_cells(parameters); });
  CellList &list = cells.list;
  if (!takes_whole_cells(parameters) || order != CellLayout::whole_polytopes ||
      std::ranges::adjacent_find(cells.parent) == cells.parent.end())
    cells.parent.clear();
  if (list.suits_deal_ii() && cells.parent.empty())
    return make_triangulated_domain(parameters, ranks, order, std::move(list), {});
  require(false, parameters, "has prisms or pyramids");
  return std::make_unique<ListDomain>(whole_part(list), false, cells.parent,
                                      std::vector<PeriodicPatches>(), Couplings(), parameters,
                                      ranks);
}
} // namespace levee::mesh
