// Reads VTK's files that list other files.
#include <levee/readers/meshes/vtk_collections.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

#include <nlohmann/json.hpp>
#include <pugixml.hpp>

#include <set>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;

std::string extension_of(const fs::path &file)
{
  return fold(file.extension().string());
}

std::string read_index(const fs::path &file, const std::string &where)
{
  return input::normalize_lines(input::read_file(file, input::limits::index_file_bytes, where));
}

[[noreturn]] void refuse_index(const fs::path &file)
{
  throw InputError(file.string(),
                   "The file lists no data, or is damaged. Check that it is not cut short.");
}

void load_xml(const fs::path &file, const std::string &where, pugi::xml_document &document)
{
  // Typographic quotes may be part of a path, or stand in for those of XML.
  const std::string typed = read_index(file, where);
  for (const std::string &text : {typed, input::normalize_text(typed)})
    if (document.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8))
      return;
  refuse_index(file);
}

bool lists_pieces(const fs::path &file)
{
  return std::set<std::string>{".pvtu", ".pvts", ".pvtr", ".pvti", ".vtm"}.contains(
      extension_of(file));
}

void add_pieces(const Piece &whole, std::set<fs::path> &seen, std::vector<Piece> &pieces)
{
  // That also ends any circle.
  if (whole.surface.empty() &&
      (!seen.insert(whole.file.lexically_normal()).second || seen.size() > input::limits::pieces))
    throw InputError(whole.where,
                     cat(whole.file.string(), " is listed twice, or the pieces pass the limit of ",
                         input::limits::pieces, ". Export the data again."));
  if (!lists_pieces(whole.file))
    return pieces.push_back(whole);
  pugi::xml_document document;
  load_xml(whole.file, whole.where, document);
  const pugi::xpath_node_set parts = document.select_nodes("//Piece[@Source] | //DataSet[@file]");
  if (parts.empty())
    refuse_index(whole.file);
  for (const pugi::xpath_node &part : parts) {
    const pugi::xml_node node = part.node();
    const fs::path path =
        input::input_path(whole.file.parent_path(),
                          node.attribute(node.attribute("file") ? "file" : "Source").value());
    add_pieces({path, whole.file.string(),
                extension_of(path) == ".vtp"
                    ? input::normalize_text(node.attribute("name").as_string(path.stem().c_str()))
                    : ""},
               seen, pieces);
  }
}

void keep_vectors(const FileMesh &surface, FileMesh &mesh)
{
  for (const auto &[name, data] : surface.cell_data)
    for (std::size_t e = 0;
         data.n_components == 3 && data.values.size() == 3 * surface.elements.size() &&
         e < surface.elements.size();
         ++e) {
      const auto corners = surface.corners[e];
      Point center;
      for (const FileMesh::Id corner : corners)
        if (corner >= 0 && corner < std::ssize(surface.points))
          center += 1. / static_cast<double>(corners.size()) * surface.points[corner];
      mesh.surface_vectors[name].push_back(
          {center, {data.values[3 * e], data.values[3 * e + 1], data.values[3 * e + 2]}});
    }
}

} // namespace

void append_piece(const Piece &piece, FileMesh &mesh)
{
  const std::string extension = extension_of(piece.file);
  if (piece.surface.empty() &&
      !std::set<std::string>{".vtk", ".vtu", ".vts", ".vtr", ".vti"}.contains(extension))
    throw InputError(piece.where, piece.file.string() +
                                      " is no .vtu file. Save the data as unstructured grids.");
  mesh.file = piece.file.string();
  (extension == ".vtk" ? read_vtk : read_vtu)(
      input::read_file(piece.file, input::limits::mesh_file_bytes, piece.where), mesh);
}

void append_surfaces(std::span<const Piece> pieces, FileMesh &mesh)
{
  std::map<std::string, FileMesh> surfaces;
  for (const Piece &piece : pieces)
    if (!piece.surface.empty())
      append_piece(piece, surfaces[piece.surface]);
  if (mesh.dimension() < 3)
    return;
  for (auto &[name, surface] : surfaces) {
    keep_vectors(surface, mesh);
    const int number = static_cast<int>(mesh.group_names.size()) + 1;
    mesh.group_names[{2, number}] = name;
    const FileMesh::Id first = std::ssize(mesh.points);
    for (const Point &point : surface.points) {
      mesh.point_ids.push_back(std::ssize(mesh.points));
      mesh.points.push_back(point);
    }
    for (FileMesh::Id &corner : surface.corners.items)
      corner += first;
    for (Index e = 0; e < surface.elements.size(); ++e) {
      surface.elements[e].group = number;
      mesh.add_element(surface.elements[e], surface.corners[e]);
    }
  }
}

std::vector<Piece> list_pieces(const std::vector<fs::path> &files, const std::string &where)
{
  std::set<fs::path> seen;
  std::vector<Piece> pieces;
  for (const fs::path &file : files)
    add_pieces({file, where}, seen, pieces);
  return pieces;
}

std::vector<TimedFiles> list_times(const fs::path &file, const std::string &where)
{
  std::map<double, std::vector<fs::path>> by_time;
  const auto add = [&](const std::optional<double> &time, const std::string &name) {
    if (!time)
      throw InputError(file.string(), "The time of " + quote(name) +
                                          " is no number. Write it with a decimal point.");
    by_time[*time].push_back(input::input_path(file.parent_path(), name));
  };
  if (extension_of(file) == ".pvd") {
    pugi::xml_document document;
    load_xml(file, where, document);
    for (const pugi::xml_node &set :
         document.child("VTKFile").child("Collection").children("DataSet"))
      add(input::to_number(trim(set.attribute("timestep").as_string("0"))),
          set.attribute("file").value());
  } else if (extension_of(file) == ".series")
    try {
      const std::string typed = read_index(file, where);
      const auto document = nlohmann::json::parse(
          nlohmann::json::accept(typed) ? typed : input::normalize_text(typed));
      for (const auto &entry : document.at("files"))
        add(entry.at("time").get<double>(), entry.at("name").get<std::string>());
    } catch (const nlohmann::json::exception &) {
      refuse_index(file);
    }
  else
    by_time[0] = {file};
  if (by_time.empty())
    refuse_index(file);
  std::vector<TimedFiles> times;
  times.reserve(by_time.size());
  for (auto &[time, files] : by_time)
    times.push_back({time, std::move(files)});
  return times;
}

FileMesh read_pieces(const std::vector<fs::path> &files, const std::string &where)
{
  LEVEE_ASSERT(!files.empty());
  if (files.size() == 1 && !lists_pieces(files[0]))
    return read_mesh_file(files[0], where);
  FileMesh mesh;
  const std::vector<Piece> pieces = list_pieces(files, where);
  for (const Piece &piece : pieces)
    if (piece.surface.empty())
      append_piece(piece, mesh);
  append_surfaces(pieces, mesh);
  mesh.file = files[0].string();
  return mesh;
}

} // namespace levee::mesh
