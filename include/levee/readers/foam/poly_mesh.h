// OpenFOAM's polyMesh, as its files have it.
#pragma once

#include <levee/readers/foam/foam_parts.h>

#include <functional>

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
  bool joins_parts() const { return type == "processor" || type == "processorCyclic"; }
};

struct PolyMesh {
  std::string boundary_file;
  Index n_cells = 0;
  std::vector<Point> points;
  Lists<Index> faces;
  std::vector<Index> owners, neighbors;
  std::vector<FoamPatch> patches;
  std::vector<std::pair<std::string, std::vector<Index>>> zones; ///< with their cells
};

/// Gives the path of a file of the mesh, in the first of the folders.
using LocateMeshFile = std::function<std::filesystem::path(const std::string &)>;

/// One for each part.
std::vector<PolyMesh> read_poly_meshes(const FoamParts &parts, const LocateMeshFile &locate);
} // namespace levee::mesh
