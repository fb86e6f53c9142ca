// Turns OpenFOAM's polyMesh into the cells of a flow.
#pragma once

#include <levee/readers/flows/flow_cells.h>
#include <levee/readers/foam/poly_mesh.h>

#include <filesystem>

namespace levee::mesh
{
/// Two coupled patches.
struct FoamCoupling {
  std::array<Index, 2> patches, hosts;
  Index first_overlap = 0, end_overlap = 0;
};

/// This rank's window on a polyMesh folder. A side's label is twice the number of its face, plus
/// one for the neighbour.
struct FoamMesh {
  std::shared_ptr<FlowCells> cells;
  std::vector<FoamPatch> patches;
  std::vector<FoamCoupling> couplings;
  double thickness = 1; ///< the measure of the directions that are empty
  std::shared_ptr<const FoamWindow> window;
  bool is_addressed = true; ///< as PolyMesh has it
  /// Whether a velocity's fluxes take its slopes. The first velocity decides for all.
  mutable std::optional<bool> takes_slopes;
};

/// Collective. The full angle between the two wedge patches, if there are two.
std::optional<double> wedge_angle(const FoamMesh &mesh);

/// By label of a face of a solid wall: its distance from the centre of its cell.
std::unordered_map<Index, double> wall_distances(const FoamMesh &mesh);

/// Collective. With @p dimension zero, empty patches decide it.
FoamMesh read_foam_mesh(const FoamParts &parts, const LocateMeshFile &locate,
                        const std::filesystem::path &flow, int dimension, const Dealer &dealer);
} // namespace levee::mesh
