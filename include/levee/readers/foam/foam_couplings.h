// Joins OpenFOAM's coupled patches, and shares their fluxes among the overlaps.
#pragma once

#include <levee/readers/foam/foam_mesh.h>

namespace levee::mesh
{
/// Fills in the couplings of the mesh and of its cells. @p first_point gives that of a face, in the
/// file's coordinates.
void couple_patches(FoamMesh &mesh, const std::function<Point(Index face)> &first_point,
                    const FoamPatches &patches);

/// Turns @p fluxes by side into those by side and overlap. @p by_label has those of all faces.
void add_overlap_fluxes(const FoamMesh &mesh, std::span<const double> by_label,
                        std::vector<double> &fluxes);

/// The same for a velocity, from the fluxes that each cell's own gives to its sides.
void add_overlap_velocities(const FlowCells &cells, std::span<const double> of_cells,
                            std::vector<double> &fluxes);
} // namespace levee::mesh
