#pragma once

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>
#include <levee/input/parameters.h>
#include <levee/readers/flows/cell_array.h>
#include <levee/readers/flows/flow_reader.h>
#include <levee/readers/meshes/conversion.h>
#include <levee/readers/meshes/file_mesh.h>
#include <levee/readers/modflow_input/translation.h>

#include <unistd.h>

#include <fstream>

namespace levee::test
{
/// All that a run would ask of a simulation's transport models.
inline void read_models(const std::filesystem::path &file, const mesh::FlowReader &reader)
{
  for (const input::Entry &entry : modflow::translate(file, "").entries)
    for (const std::string &value : split(entry.value, ';'))
      if (entry.key == "Models")
        reader.read_request(value, "");
      else if (entry.key == "List" && value != "none")
        reader.read_list(value, "")->enclose({.times = {0, 10}});
      else if (entry.key == "Initial value" && value.starts_with("field"))
        reader.read_fixed_scalar(value.substr(7, value.size() - 9), "");
}

/// A flow is several files. In @p bundle, each follows a line "@@FILE name", and the first is the
/// one to open.
inline void read_flow(std::string_view bundle)
{
  namespace fs = std::filesystem;
  constexpr std::string_view mark = "\n@@FILE ";
  const fs::path folder = fs::temp_directory_path() / cat("levee-fuzz-", getpid());
  const std::shared_ptr<void> cleanup(nullptr, [&](void *) { fs::remove_all(folder); });
  mesh::FlowRequest request;
  request.is_mesh_of_run = true;
  for (std::size_t start = bundle.find(mark); start != bundle.npos;) {
    const std::size_t end = bundle.find(mark, start + 1);
    const std::string_view part = bundle.substr(start, end - start).substr(mark.size());
    const std::string_view name = part.substr(0, part.find('\n'));
    start = end;
    if (name.empty() || name.size() > 40 || name == part || name[0] == '/' ||
        name.find("..") != name.npos || !std::ranges::all_of(name, [](unsigned char c) {
          return std::isalnum(c) != 0 || c == '.' || c == '/';
        }))
      continue;
    std::error_code ignored;
    fs::create_directories((folder / name).parent_path(), ignored);
    std::ofstream(folder / name, std::ios::binary) << part.substr(name.size() + 1);
    if (request.file.empty())
      request.file = folder / name;
  }
  const auto reader = mesh::open_flow_reader(request);
  for (std::size_t snapshot = 0; snapshot < reader->contents.times.times.size(); ++snapshot) {
    reader->read(snapshot);
    for (const std::string &name : reader->contents.scalars) {
      reader->read_scalar(name, snapshot, "");
      reader->read_on_boundary(name, snapshot, "");
    }
  }
  reader->wall_distance();
  if (reader->contents.is_simulation)
    read_models(request.file, *reader);
}

inline void read_table(std::string_view bytes)
{
  for (const input::TableRequest &request :
       {input::TableRequest{"salt"}, {"salt", "", "2024-01-01", "d"}, {"", "2", "", "", ","}})
    try {
      input::parse_table(bytes, request, "file.csv");
    } catch (const InputError &) {
      continue; // few tables suit all of these
    }
  input::parse_table(bytes, {}, "file.csv").range({0, 10});
}

/// Reads @p bytes as a file with this extension, or as a formula. False if they are refused.
inline bool is_accepted(std::string_view bytes, const std::string &extension)
try {
  if (extension == ".formula") {
    const std::string_view first_line = bytes.substr(0, bytes.find('\n'));
    const auto constants = input::parse_constants(bytes.substr(first_line.size()), "");
    const input::Formula formula(first_line, {constants}, "");
    formula.value({0.25, 0.5, 0.75}, 1);
    formula.enclose({.box = {Range{-1, 1}, Range{0, 2}, Range{3, 4}}, .times = {0, 1}});
  } else if (extension == ".flow")
    read_flow(bytes);
  else if (extension == ".array")
    mesh::parse_cell_array(bytes, {6}, "file");
  else if (extension == ".csv")
    read_table(bytes);
  else if (extension == ".prm" || extension == ".json")
    input::list_values(
        input::make_parameters(input::parse_entries(bytes, "none/file" + extension)));
  else {
    const mesh::FileMesh file = mesh::parse_mesh(bytes, "file" + extension);
    int dimension = 1;
    for (const auto &element : file.elements)
      dimension = std::max(dimension, element.shape.dimension);
    mesh::import_cells(file, dimension);
  }
  return true;
} catch (const InputError &) {
  return false;
}
} // namespace levee::test
