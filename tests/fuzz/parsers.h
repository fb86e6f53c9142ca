#pragma once

#include <levee/error.h>
#include <levee/input/formula.h>
#include <levee/input/parameters.h>
#include <levee/mesh/formats/file_mesh.h>

namespace levee::test
{
/// Reads @p bytes as a file with this extension, or as a formula. False if they are refused.
inline bool is_accepted(std::string_view bytes, const std::string &extension)
try {
  if (extension == ".formula") {
    const std::string_view first_line = bytes.substr(0, bytes.find('\n'));
    const auto constants = input::parse_constants(bytes.substr(first_line.size()), "");
    const input::Formula formula(first_line, {constants}, "");
    formula.value({0.25, 0.5, 0.75}, 1);
    formula.enclose({.box = {Range{-1, 1}, Range{0, 2}, Range{3, 4}}, .times = {0, 1}});
  } else if (extension == ".csv")
    input::parse_table(bytes, bytes.size() % 2 == 0 ? "" : "salt", "file.csv").range({0, 10});
  else if (extension == ".prm" || extension == ".json")
    input::list_values(
        input::make_parameters(input::parse_entries(bytes, "none/file" + extension)));
  else {
    const mesh::FileMesh file = mesh::parse_mesh(bytes, "file" + extension);
    int dimension = 1;
    for (const auto &element : file.elements)
      dimension = std::max(dimension, element.shape.dimension);
    mesh::make_cell_list(file, dimension);
  }
  return true;
} catch (const InputError &) {
  return false;
}
} // namespace levee::test
