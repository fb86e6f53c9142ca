// A mesh as a file gives it, and the choice of its reader.
#include <levee/readers/meshes/file_mesh.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/limits.h>
#include <levee/input/text/text.h>

namespace levee::mesh
{
void FileMesh::add_element(const Element &element, std::span<const Id> nodes)
{
  const std::size_t n_corners = element.is_general ? nodes.size() : element.shape.n_nodes;
  if (nodes.size() < element.shape.n_nodes)
    throw InputError(place(element.line),
                     "An element has too few nodes. Check that the file is not cut short.");
  elements.push_back(element);
  elements.back().is_curved |= nodes.size() > n_corners;
  corners.items.insert(corners.items.end(), nodes.begin(),
                       nodes.begin() + std::ptrdiff_t(n_corners));
  corners.close_list();
  other_nodes.items.insert(other_nodes.items.end(), nodes.begin() + std::ptrdiff_t(n_corners),
                           nodes.end());
  other_nodes.close_list();
}

void FileMesh::add_to_group(Index element, int group, std::span<const int> corners_taken)
{
  Element copy = elements[element];
  copy.group = group;
  std::vector<Id> nodes(corners[element].begin(), corners[element].end());
  if (!corners_taken.empty()) {
    copy.shape =
        corners_taken.size() == 4 ? Shape::cube(2) : Shape::simplex(copy.shape.dimension - 1);
    nodes.clear();
    for (const int corner : corners_taken)
      nodes.push_back(corners[element][corner]);
  }
  add_element(copy, nodes);
}

int FileMesh::dimension() const
{
  int highest = 0;
  for (const Element &element : elements)
    highest = std::max(highest, element.shape.dimension);
  return highest;
}

std::string FileMesh::place(int line) const
{
  return line > 0 ? cat(file, ", line ", line) : file;
}

void FileMesh::refuse_cell_type(int line, const std::string &plural) const
{
  throw InputError(
      place(line),
      "The mesh has " + plural +
          ", which levee does not take. Mesh the domain with cells of first or second order.");
}

FileMesh parse_mesh(std::string_view bytes, const std::filesystem::path &file)
{
  using Reader = void (*)(std::string_view, FileMesh &);
  const std::map<std::string, Reader> readers = {
      {".msh", read_gmsh}, {".msh2", read_gmsh}, {".msh4", read_gmsh}, {".inp", read_abaqus},
      {".unv", read_unv},  {".vtk", read_vtk},   {".vtu", read_vtu},   {".vts", read_vtu},
      {".vtr", read_vtu},  {".vti", read_vtu}};
  const auto reader = readers.find(fold(file.extension().string()));
  if (reader == readers.end())
    throw InputError(file.string(), "The format is unknown. Give a .msh, .inp, .unv, .vtk or .vtu "
                                    "file; gmsh makes a .msh file from a .geo file.");
  FileMesh mesh;
  mesh.file = file.string();
  reader->second(bytes, mesh);
  return mesh;
}

FileMesh read_mesh_file(const std::filesystem::path &file, const std::string &where)
{
  return parse_mesh(input::read_file(file, input::limits::mesh_file_bytes, where), file);
}
} // namespace levee::mesh
