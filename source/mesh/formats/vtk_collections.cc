#include <levee/mesh/formats/vtk_collections.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/limits.h>
#include <levee/input/text.h>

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
  return input::normalize_text(input::read_file(file, input::limits::index_file_bytes, where));
}

[[noreturn]] void refuse_index(const fs::path &file)
{
  throw InputError(file.string(),
                   "The file lists no data, or is damaged. Check that it is not cut short.");
}

void load_xml(const fs::path &file, const std::string &where, pugi::xml_document &document)
{
  const std::string text = read_index(file, where);
  if (!document.load_buffer(text.data(), text.size(), pugi::parse_default, pugi::encoding_utf8))
    refuse_index(file);
}

class PieceReader
{
public:
  FileMesh mesh;

  void append(const fs::path &file, const std::string &where)
  {
    // That also ends any circle.
    if (!seen_.insert(file.lexically_normal()).second || seen_.size() > input::limits::pieces)
      throw InputError(where,
                       cat(file.string(), " is listed twice, or the pieces pass the limit of ",
                           input::limits::pieces, ". Export the data again."));
    const std::string extension = extension_of(file);
    if (extension == ".pvtu" || extension == ".vtm")
      return append_listed(file, where);
    if (extension != ".vtu" && extension != ".vtk")
      throw InputError(where,
                       file.string() + " is no .vtu file. Save the data as unstructured grids.");
    mesh.file = file.string();
    (extension == ".vtu" ? read_vtu : read_vtk)(
        input::read_file(file, input::limits::mesh_file_bytes, where), mesh);
  }

  /// They come last, so that the data of the cells stay whole.
  void append_surfaces()
  {
    for (auto &[name, surface] : surfaces_) {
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

private:
  void append_listed(const fs::path &file, const std::string &where)
  {
    pugi::xml_document document;
    load_xml(file, where, document);
    const pugi::xpath_node_set parts = document.select_nodes("//Piece[@Source] | //DataSet[@file]");
    if (parts.empty())
      refuse_index(file);
    for (const pugi::xpath_node &part : parts) {
      const pugi::xml_node node = part.node();
      const fs::path path = input::input_path(
          file.parent_path(), node.attribute(node.attribute("file") ? "file" : "Source").value());
      if (extension_of(path) != ".vtp") {
        append(path, file.string());
        continue;
      }
      FileMesh &surface = surfaces_[node.attribute("name").as_string(path.stem().c_str())];
      surface.file = path.string();
      read_vtu(input::read_file(path, input::limits::mesh_file_bytes, file.string()), surface);
    }
  }

  std::set<fs::path> seen_;
  std::map<std::string, FileMesh> surfaces_;
};
} // namespace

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
      const auto document = nlohmann::json::parse(read_index(file, where));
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
  if (files.size() == 1 && extension_of(files[0]) != ".pvtu" && extension_of(files[0]) != ".vtm")
    return read_mesh_file(files[0], where);
  PieceReader reader;
  for (const fs::path &file : files)
    reader.append(file, where);
  if (reader.mesh.dimension() == 3)
    reader.append_surfaces();
  reader.mesh.file = files[0].string();
  return std::move(reader.mesh);
}
} // namespace levee::mesh
