// Deals a list of cells out to the ranks, without deal.II.
#pragma once

#include <levee/mesh/local_mesh.h>
#include <levee/mesh/refinement.h>

namespace levee::mesh
{
/// Collective. This rank's fraction of @p whole after so many refinements. No rank refines much
/// more than its own cells. @p where names the setting to blame.
/// @p parents is empty, or by origin for a mesh that is not refined. Only such a mesh takes @p
/// couplings.
LocalMesh share_out(MeshPart whole, std::span<const Index> parents, int n_refinements,
                    const std::vector<PeriodicPatches> &periodic, const Couplings &couplings,
                    const Curving &curve, const Communicator &ranks, const std::string &where);
} // namespace levee::mesh
