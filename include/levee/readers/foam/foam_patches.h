// Reads the patches of all parts of a case, and numbers their faces as one mesh.
#pragma once

#include <levee/readers/flows/foam_layout.h>
#include <levee/readers/foam/foam_parts.h>

namespace levee::mesh
{
struct FoamPatch {
  std::string name, type;
  Index first_face = 0, n_faces = 0; ///< among those of this rank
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
  /// The key that names that plain patch.
  std::string host_key() const
  {
    return type == "cyclicACMI" ? "nonOverlapPatch" : "originalPatch";
  }
};

struct FoamPatches {
  /// The one that @p key of @p patch names, or no_index.
  Index find(const FoamPatch &patch, const std::string &key) const;

  std::string file;
  std::vector<FoamPatch> all; ///< of the joined mesh
};

/// The parts lack their cells, and the patches their faces.
std::pair<std::vector<FoamPart>, FoamPatches> read_foam_patches(const FoamParts &parts,
                                                                const std::filesystem::path &file);

[[noreturn]] void refuse_mismatch(const FoamPart &part, const std::string &fault);
} // namespace levee::mesh
