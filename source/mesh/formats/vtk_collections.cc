#include <levee/mesh/formats/file_mesh.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/limits.h>
#include <levee/input/text.h>

#include <pugixml.hpp>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;

/// The files that a .pvtu file lists, or those of the last time in a .pvd file.
std::vector<fs::path> listed_files(const fs::path &file, const std::string &where)
{
  const std::string text = input::read_file(file, input::limits::parameter_file_bytes * 16, where);
  pugi::xml_document document;
  document.load_buffer(text.data(), text.size());
  const pugi::xml_node root = document.child("VTKFile");
  std::vector<fs::path> files;
  const auto add = [&](const pugi::xml_attribute &name) {
    files.push_back(input::input_path(file.parent_path(), name.value()));
  };
  for (const pugi::xml_node &piece : root.child("PUnstructuredGrid").children("Piece"))
    add(piece.attribute("Source"));
  double latest = -infinity;
  for (const pugi::xml_node &set : root.child("Collection").children("DataSet")) {
    const double time = input::to_number(trim(set.attribute("timestep").value())).value_or(0);
    if (time > latest)
      files.clear();
    latest = std::max(latest, time);
    if (time == latest)
      add(set.attribute("file"));
  }
  if (files.empty())
    throw InputError(file.string(),
                     "The file lists no unstructured grid. Check that it is not cut short.");
  return files;
}

/// A .pvd file may list .pvtu files, which list .vtu files; @p depth ends any circle.
void append(const fs::path &file, const std::string &where, int depth, FileMesh &mesh)
{
  const std::string extension = fold(file.extension().string());
  if (depth < 2 && (extension == ".pvd" || extension == ".pvtu")) {
    for (const fs::path &part : listed_files(file, where))
      append(part, file.string(), depth + 1, mesh);
    return;
  }
  if (extension != ".vtu")
    throw InputError(where,
                     file.string() + " is no .vtu file. Save the data as unstructured grids.");
  mesh.file = file.string();
  read_vtu(input::read_file(file, input::limits::mesh_file_bytes, where), mesh);
}
} // namespace

FileMesh read_data_file(const fs::path &file, const std::string &where)
{
  const std::string extension = fold(file.extension().string());
  if (extension != ".pvd" && extension != ".pvtu")
    return read_mesh_file(file, where);
  FileMesh mesh;
  append(file, where, 0, mesh);
  mesh.file = file.string();
  return mesh;
}
} // namespace levee::mesh
