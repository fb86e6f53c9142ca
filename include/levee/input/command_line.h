// The program's arguments.
#pragma once

#include <levee/input/parameters.h>

namespace levee::input
{
struct CommandLine {
  std::filesystem::path file, settings_folder;
  std::vector<std::string> overrides; ///< "Section/Key=value"
  std::string model;                  ///< of a MODFLOW simulation
  bool check = false;
  bool resume = false, accepts_changes = false;
  int n_study_meshes = 0; ///< of --refinement-study
  /// Set by --help, --version and --print-parameters: print this and stop.
  std::string answer;
};

/// @p arguments start after the program's name.
CommandLine parse_command_line(const std::vector<std::string> &arguments);

} // namespace levee::input
