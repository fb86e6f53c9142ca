// The transport models of a MODFLOW 6 simulation, as the keys of a parameter file.
#pragma once

#include <levee/input/entries.h>

namespace levee::modflow
{
struct Translation {
  std::vector<input::Entry> entries;
  std::vector<std::string> notices;
};

/// Whether @p file is the name file of a simulation.
bool is_simulation(const std::filesystem::path &file);

/// @p model is the name of a transport model, or of their flow model; or empty for all. Arrays and
/// lists stay in their files, and the keys name them.
Translation translate(const std::filesystem::path &file, const std::string &model);
} // namespace levee::modflow
