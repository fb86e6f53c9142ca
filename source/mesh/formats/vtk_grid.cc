#include <levee/mesh/formats/vtk_grid.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
constexpr int pixel = 8, voxel = 11;

Shape shape_of(int type, const FileMesh &mesh)
{
  static const std::map<int, Shape> shapes = {{1, CellKind::vertex},
                                              {2, CellKind::vertex},
                                              {3, CellKind::line},
                                              {21, CellKind::line},
                                              {68, CellKind::line},
                                              {5, CellKind::triangle},
                                              {22, CellKind::triangle},
                                              {69, CellKind::triangle},
                                              {9, CellKind::quadrilateral},
                                              {23, CellKind::quadrilateral},
                                              {pixel, CellKind::quadrilateral},
                                              {28, CellKind::quadrilateral},
                                              {70, CellKind::quadrilateral},
                                              {10, CellKind::tetrahedron},
                                              {24, CellKind::tetrahedron},
                                              {71, CellKind::tetrahedron},
                                              {12, CellKind::hexahedron},
                                              {25, CellKind::hexahedron},
                                              {29, CellKind::hexahedron},
                                              {voxel, CellKind::hexahedron},
                                              {72, CellKind::hexahedron}};
  if (const auto shape = shapes.find(type); shape != shapes.end())
    return shape->second;
  mesh.refuse_cell_type(0, type == 13 || type == 26   ? "prisms"
                           : type == 14 || type == 27 ? "pyramids"
                           : type == 7 || type == 42  ? "polygons or polyhedra"
                                                      : cat("cells of VTK type ", type));
}

/// VTK has no groups; by custom, a cell array of one of these names holds their numbers.
const std::vector<double> *group_array(const VtkGrid &grid)
{
  for (const char *known : {"region", "materialid", "material_id", "materialids", "mat_id",
                            "gmsh:physical", "cellentityids"})
    for (const auto &[name, values] : grid.cell_data)
      if (fold(name) == known && values.size() == grid.cell_types.size())
        return &values;
  return nullptr;
}
} // namespace

void VtkGrid::add_to(FileMesh &mesh) const
{
  const auto require = [&](bool holds) {
    if (!holds)
      throw InputError(mesh.file, "The arrays of the grid do not fit each other. The file is cut "
                                  "short or damaged; export it again.");
  };
  const auto whole = [&](double value, double limit) {
    require(value >= 0 && value <= limit);
    return static_cast<FileMesh::Id>(value);
  };
  require(coordinates.size() % 3 == 0 && cell_ends.size() == cell_types.size());
  const auto first_point = static_cast<FileMesh::Id>(mesh.points.size());
  const std::size_t n_points = coordinates.size() / 3;
  for (std::size_t p = 0; p < n_points; ++p) {
    mesh.point_ids.push_back(static_cast<FileMesh::Id>(mesh.points.size()));
    mesh.points.emplace_back(coordinates[3 * p], coordinates[3 * p + 1], coordinates[3 * p + 2]);
  }
  for (const auto &[name, data] : point_data) {
    require(data.values.size() == n_points * data.n_components);
    FileMesh::PointData &all = mesh.point_data[name];
    all.n_components = data.n_components;
    all.values.insert(all.values.end(), data.values.begin(), data.values.end());
  }
  for (const auto &[name, values] : cell_data)
    if (values.size() == cell_types.size())
      mesh.cell_data[name].insert(mesh.cell_data[name].end(), values.begin(), values.end());

  const std::vector<double> *groups = group_array(*this);
  FileMesh::Id next = 0;
  for (std::size_t cell = 0; cell < cell_types.size(); ++cell) {
    std::vector<FileMesh::Id> nodes;
    for (const auto end = whole(cell_ends[cell], static_cast<double>(connectivity.size()));
         next < end; ++next)
      nodes.push_back(first_point + whole(connectivity[next], static_cast<double>(n_points) - 1));
    const auto type = static_cast<int>(whole(cell_types[cell], 255));
    for (std::size_t i = 2; (type == pixel || type == voxel) && i + 1 < nodes.size(); i += 4)
      std::swap(nodes[i], nodes[i + 1]);
    FileMesh::Element element{shape_of(type, mesh), {}};
    if (groups != nullptr && (*groups)[cell] >= 0)
      element.group = static_cast<int>(whole((*groups)[cell], 2e9));
    mesh.add_element(element, nodes);
  }
}

std::optional<BinaryType> vtk_type(std::string_view name, bool is_big_endian)
{
  static const std::map<std::string, std::size_t> sizes = {
      {"char", 1},   {"int8", 1},    {"short", 2},  {"int16", 2},     {"int", 4},
      {"int32", 4},  {"long", 8},    {"int64", 8},  {"vtkidtype", 4}, {"float", 4},
      {"double", 8}, {"float32", 4}, {"float64", 8}};
  std::string word = fold(name);
  if (word.starts_with("vtktype"))
    word.erase(0, 7);
  const bool is_unsigned = word.starts_with('u');
  if (is_unsigned)
    word.erase(0, word.starts_with("unsigned_") ? 9 : 1);
  const auto size = sizes.find(word);
  if (size == sizes.end())
    return std::nullopt;
  return BinaryType{word[0] == 'f' || word[0] == 'd' ? BinaryType::real
                    : is_unsigned                    ? BinaryType::unsigned_integer
                                                     : BinaryType::signed_integer,
                    size->second, is_big_endian};
}
} // namespace levee::mesh
