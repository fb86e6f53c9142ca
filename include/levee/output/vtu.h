#pragma once

#include <levee/mesh/local_mesh.h>

#include <filesystem>

namespace levee::output
{
/// "solution-00003", without an extension.
std::string solution_name(std::size_t number);

struct NamedField {
  std::string name;
  std::span<const double> values; ///< by node
};

/// One .vtu file for each rank that has cells, and the .pvtu file that joins them. Every cell has
/// its own points, so jumps are kept, and all values are doubles. Returns the files that this rank
/// wrote.
std::vector<std::filesystem::path> write_solution(const std::filesystem::path &folder,
                                                  std::size_t number, const mesh::LocalMesh &mesh,
                                                  std::span<const NamedField> fields);

/// The text of solution.pvd.
std::string list_solutions(std::span<const double> times);
} // namespace levee::output
