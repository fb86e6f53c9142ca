// Reads OpenFOAM's polyMesh.
#pragma once

#include <levee/readers/flows/flow_cells.h>

#include <filesystem>

namespace levee::mesh
{
struct FoamPatch {
  std::string name, type, partner;
  Index first_face = 0, n_faces = 0;

  /// By its kind, nothing crosses it.
  bool is_closed() const
  {
    return type == "empty" || type == "wedge" || type.starts_with("symmetry");
  }
  bool is_wall() const { return is_closed() || type == "wall" || type == "mappedWall"; }
};

/// A polyMesh folder. A side's label is twice the number of its face, plus one for the neighbour.
struct FoamMesh {
  std::shared_ptr<FlowCells> cells;
  std::vector<FoamPatch> patches;
  Index n_inner_faces = 0, n_faces = 0;
  double thickness = 1; ///< the measure of the directions that are empty
};

/// @p locate gives the path of a file of the mesh. With @p dimension zero, empty patches decide it.
FoamMesh read_foam_mesh(const std::function<std::filesystem::path(const std::string &)> &locate,
                        int dimension);
} // namespace levee::mesh
