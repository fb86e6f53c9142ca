// The parts of a decomposed OpenFOAM case, and their files.
#pragma once

#include <levee/readers/foam/foam_file.h>

namespace levee::mesh
{
/// The folders that hold the mesh and the fields of a case. A whole case is its own single part.
class FoamParts
{
public:
  static FoamParts whole(const std::filesystem::path &root) { return {root, {root}}; }
  /// Its processor folders; where there are two sets, that with the later results. It may have
  /// none.
  static FoamParts decomposed(const std::filesystem::path &root);

  bool is_whole() const { return folders == std::vector{root}; }
  /// Whether a folder holds several parts in each file.
  bool is_collated() const
  {
    return !is_whole() && folders.at(0).filename().string().starts_with("processors");
  }
  /// Throws if a part is missing, or lacks a time that another has. With @p only, at that time.
  void check(std::optional<double> only, const std::string &where) const;

  /// The counterparts of a @p file in the first folder, one for each folder.
  std::vector<std::filesystem::path> paths(const std::filesystem::path &file) const;
  using Visitor = std::function<void(Index part, FoamFile &)>;
  /// Opens that file in each part. Returns how many there are.
  Index for_all(const std::filesystem::path &file, const Visitor &visit) const;
  /// The same in those that are @p wanted, which is by part.
  void for_some(const std::filesystem::path &file, const std::vector<bool> &wanted,
                const Visitor &visit) const;
  bool all_have(const std::filesystem::path &file) const;
  /// By the first of their parts.
  std::map<std::size_t, std::string> folder_names() const;

  std::filesystem::path root;
  std::vector<std::filesystem::path> folders;
};

/// Gives the path of a file of the mesh, in the first of the folders.
using LocateMeshFile = std::function<std::filesystem::path(const std::string &)>;

std::map<double, std::filesystem::path> list_time_folders(const std::filesystem::path &folder);
} // namespace levee::mesh
