// Where the cells and faces of an OpenFOAM case lie in its files.
#pragma once

#include <levee/base/number_set.h>

#include <filesystem>
#include <map>
#include <memory>

namespace levee::mesh
{
/// A whole case is its own single part. In the joined mesh, cells go part after part. Inner faces
/// come first, and then those of each patch. A side's label is twice the number of its face, plus
/// one for the neighbour.
struct FoamPart {
  struct Patch {
    bool joins_parts() const { return type == "processor" || type == "processorCyclic"; }

    std::string name, type;
    GlobalIndex first_face;       ///< in the part
    Run faces;                    ///< in the joined mesh
    Index in_whole = no_index;    ///< the patch that has them there, unless they are inner faces
    bool is_turned = false;       ///< its cells are the neighbours of those inner faces
    GlobalIndex label_across = 0; ///< if it joins parts: of the other side of its first face
  };

  GlobalIndex n_faces() const
  {
    return patches.empty() ? 0 : patches.back().first_face + patches.back().faces.size();
  }

  std::string boundary_file;
  Run cells{}, inner_faces{}; ///< in the joined mesh
  std::vector<Patch> patches{};
};

/// What one rank holds of the joined mesh.
struct FoamWindow {
  std::vector<FoamPart> parts; ///< all
  NumberSet cells{}, faces{};
  Index n_inner_faces = 0;
};

/// How results go back into the case.
struct FoamLayout {
  std::shared_ptr<const FoamWindow> window;
  std::string time_name; ///< of the last snapshot
  /// By their paths in a case of the results.
  std::map<std::filesystem::path, std::filesystem::path> mesh_files{};
  /// The processor folders, by the first of their parts. A whole case has none.
  std::map<std::size_t, std::string> folders{};
  bool is_collated = false;
};
} // namespace levee::mesh
