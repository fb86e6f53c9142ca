// How results go back into an OpenFOAM case.
#pragma once

#include <levee/base/types.h>

#include <filesystem>
#include <map>
#include <vector>

namespace levee::mesh
{
struct FoamLayout {
  struct Patch {
    std::string name, type;
    Index first_face, n_faces;
  };
  /// Of a decomposed case. Its entries are the numbers in the whole mesh.
  struct Part {
    std::vector<Index> cells, faces;
    std::vector<bool> is_turned; ///< by face
    std::vector<Patch> patches;
    std::map<Index, Index> cells_across; ///< by its own number of a face on a processor patch
  };

  std::vector<Patch> patches;
  std::string time_name; ///< of the last snapshot
  /// By their paths in a case of the results.
  std::map<std::filesystem::path, std::filesystem::path> mesh_files{};
  std::vector<Part> parts{};
  /// The processor folders, by the first of their parts.
  std::map<std::size_t, std::string> folders{};
  bool is_collated = false;
};
} // namespace levee::mesh
