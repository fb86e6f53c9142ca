// The mesh of a run: made or read, refined, and adapted.
#pragma once

#include <levee/mesh/local_mesh.h>
#include <levee/readers/flows/flow.h>

#include <memory>

namespace levee::mesh
{
enum class Mark : std::int8_t { coarsen = -1, keep = 0, refine = 1 };

/// A mesh of any kind and dimension, behind an interface free of deal.II.
class Domain
{
public:
  virtual ~Domain() = default;

  virtual LocalMesh local_mesh() const = 0;
  /// Changes each cell by at most one level, and balances the ranks. @p marks belong to the owned
  /// cells of @p mesh.
  virtual void adapt(const LocalMesh &mesh, std::span<const Mark> marks) = 0;

  /// Frees the memory of a mesh that will not change. Only the members below stay valid.
  virtual void release_triangulation() = 0;

  /// Takes the groups and notices of the starting mesh, and checks the boundary sections against
  /// it. Each of the @p holders has a part of that mesh.
  void take_groups(const CellList &list, const input::Parameters &parameters,
                   const Communicator &holders = {});

  Groups groups;
  /// The level of the starting mesh's cells.
  Index starting_level = 0;
  /// The most cells that this rank held while it refined a mesh with simplices.
  Index n_cells_refined = 0;
  std::vector<std::string> notices;
};

/// The deepest level that p4est and the cell keys hold.
constexpr Index deepest_level(int dimension)
{
  return dimension == 3 ? 18 : 28;
}

/// How the cells of a mesh are formed and numbered. Checkpoints
/// depend on it.
enum class CellLayout {
  by_parent,       ///< a rank refines only its own part of a mesh with simplices
  by_position,     ///< as in release 0.1.0, for which every rank refines all of such a mesh
  whole_polytopes, ///< as by_parent, but the polygons and polyhedra of a file stay whole if they
                   ///< can
  by_solver ///< a flow is dealt, and its cells have their solver's numbers; with the others it is
            ///< read whole
};

std::unique_ptr<Domain> make_domain(const input::Parameters &parameters, const FlowPointer &flow,
                                    const Communicator &ranks,
                                    CellLayout order = CellLayout::whole_polytopes);

/// One on a triangulation. A box or a generator needs no @p list, and only a flow has @p origins.
std::unique_ptr<Domain> make_triangulated_domain(const input::Parameters &parameters,
                                                 const Communicator &ranks, CellLayout order,
                                                 CellList list, std::vector<Index> origins);

/// From the centre, or the axis, of a curved boundary.
Point radial_offset(const input::BoundaryParameters &section, const Point &point);

/// For each patch, the index of the boundary section that claims it.
std::map<Index, std::size_t> claim_patches(const Groups &groups,
                                           const std::vector<input::BoundaryParameters> &sections);
} // namespace levee::mesh
