// Reads OpenFOAM's polyMesh.
#pragma once

#include <levee/readers/flows/flow_cells.h>
#include <levee/readers/foam/foam_file.h>

#include <filesystem>

namespace levee::mesh
{
struct FoamPatch {
  std::string name, type;
  Index first_face = 0, n_faces = 0;
  FoamEntry keys;

  /// By its kind, nothing crosses it.
  bool is_closed() const
  {
    return type == "empty" || type == "wedge" || type.starts_with("symmetry");
  }
  bool is_solid() const { return type == "wall" || type.ends_with("Wall"); }
  bool is_wall() const { return is_closed() || is_solid(); }
  bool is_coupled() const { return type.starts_with("cyclic") || type == "nonConformalCyclic"; }
  /// Whether the faces that it couples are those of a plain patch, which keeps what it leaves
  /// uncovered.
  bool has_host() const { return type == "cyclicACMI" || type == "nonConformalCyclic"; }
};

/// Two coupled patches.
struct FoamCoupling {
  std::array<Index, 2> patches, hosts;
  Index first_overlap = 0, end_overlap = 0;
};

/// A polyMesh folder. A side's label is twice the number of its face, plus one for the neighbour.
struct FoamMesh {
  std::shared_ptr<FlowCells> cells;
  std::vector<FoamPatch> patches;
  std::vector<FoamCoupling> couplings;
  Index n_inner_faces = 0, n_faces = 0;
  double thickness = 1; ///< the measure of the directions that are empty
};

/// The full angle between the two wedge patches, if there are two.
std::optional<double> wedge_angle(const FoamMesh &mesh);

/// By label of a face of a solid wall: its distance from the centre of its cell.
std::unordered_map<Index, double> wall_distances(const FoamMesh &mesh);

/// @p locate gives the path of a file of the mesh. With @p dimension zero, empty patches decide it.
FoamMesh read_foam_mesh(const std::function<std::filesystem::path(const std::string &)> &locate,
                        int dimension);
} // namespace levee::mesh
