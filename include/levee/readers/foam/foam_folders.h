// Where the files of one region of an OpenFOAM case lie, and what its dictionaries say.
#pragma once

#include <levee/readers/flows/flow_reader.h>
#include <levee/readers/foam/foam_parts.h>

namespace levee::mesh
{
class FoamFolders
{
public:
  using Times = std::map<double, std::filesystem::path>;

  /// Chooses the region, and between the whole case and its parts. Refuses one that has no mesh.
  explicit FoamFolders(const FlowRequest &request);

  /// The time of the latest folder up to @p time that has this file.
  std::optional<double> last_written(const std::filesystem::path &name, double time) const;
  /// The file of that time, or else that in constant.
  std::filesystem::path latest(const std::filesystem::path &name, double time) const;
  std::filesystem::path mesh_file(const std::string &name, double time) const
  {
    return latest(std::filesystem::path("polyMesh") / name, time);
  }

  /// The times of a steady solver count its iterations.
  bool is_steady() const;
  /// Whether phi is relative to a frame that turns.
  bool has_turning_frame() const;
  /// A formula for the laminar viscosity of the fluid, or of a @p phase. Empty if the dictionaries
  /// give none.
  std::string viscosity(const std::string &phase) const;

  std::filesystem::path root;
  FoamParts parts;    ///< all paths here lie in its first folder
  std::string region; ///< empty in a case without
  Times times;        ///< the folders of the region

private:
  void choose_parts(const FlowRequest &request);
  void choose_region(const FlowRequest &request, const Times &all);
  /// Empty if there is no such file.
  FoamEntry dictionary(const std::string &folder, const std::string &name) const;
};
} // namespace levee::mesh
