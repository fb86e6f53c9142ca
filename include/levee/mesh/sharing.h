// Deals a list of cells out to the ranks, without deal.II.
#pragma once

#include <levee/mesh/local_mesh.h>
#include <levee/mesh/refinement.h>

namespace levee::mesh
{
/// Collective. This rank's fraction of @p part after so many refinements. No rank refines much
/// more than its own cells. @p where names the setting to blame.
/// If the part @p is_dealt, it has keys and owners, and two rings of cells around this rank's.
/// Otherwise it is the whole mesh.
/// @p parents is empty, or by origin for a mesh that is not refined. Only such a mesh takes @p
/// couplings.
LocalMesh share_out(MeshPart part, bool is_dealt, std::span<const Index> parents, int n_refinements,
                    const std::vector<PeriodicPatches> &periodic, const Couplings &couplings,
                    const Curving &curve, const Communicator &ranks, const std::string &where);
} // namespace levee::mesh
