// Writes fields for ParaView.
#pragma once

#include <levee/model/model.h>

#include <filesystem>

namespace levee::output
{
/// "solution-00003", without an extension.
std::string solution_name(std::size_t number);

/// One .vtu file for each rank that has cells, and the .pvtu file that joins them. Every cell has
/// its own points, so jumps are kept, and all values are doubles. Above degree 1, it is drawn as
/// several linear cells. Returns the files that this rank wrote. @p outline keeps the text of the
/// mesh for the next call; clear it if that changes.
std::vector<std::filesystem::path> write_solution(const std::filesystem::path &folder,
                                                  std::size_t number, const Model &model,
                                                  std::string &outline);

/// The text of solution.pvd.
std::string list_solutions(std::span<const double> times);
} // namespace levee::output
