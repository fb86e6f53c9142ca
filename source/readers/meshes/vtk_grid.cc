// A VTK data set, whichever format it came in.
#include <levee/readers/meshes/vtk_grid.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
constexpr int empty_cell = 0, poly_line = 4, polygon = 7, pixel = 8, voxel = 11,
              pentagonal_prism = 15, hexagonal_prism = 16, polyhedron = 42;

Shape shape_of(int type, const FileMesh &mesh)
{
  static const std::map<int, Shape> shapes = {{1, CellKind::vertex},
                                              {2, CellKind::vertex},
                                              {3, CellKind::line},
                                              {poly_line, CellKind::line},
                                              {21, CellKind::line},
                                              {35, CellKind::line},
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
                                              {72, CellKind::hexahedron},
                                              {13, CellKind::prism},
                                              {26, CellKind::prism},
                                              {32, CellKind::prism},
                                              {73, CellKind::prism},
                                              {14, CellKind::pyramid},
                                              {27, CellKind::pyramid},
                                              {37, CellKind::pyramid},
                                              {34, CellKind::triangle},
                                              {polygon, CellKind::triangle},
                                              {pentagonal_prism, CellKind::tetrahedron},
                                              {hexagonal_prism, CellKind::tetrahedron},
                                              {polyhedron, CellKind::tetrahedron}};
  if (const auto shape = shapes.find(type); shape != shapes.end())
    return shape->second;
  mesh.refuse_cell_type(0, cat("cells of VTK type ", type));
}

/// VTK has no groups; by custom, a cell array of one of these names holds their numbers.
std::vector<std::optional<int>> find_groups(const VtkGrid &grid)
{
  const auto is_tag = [](double value) {
    return value == std::floor(value) && std::abs(value) < 2e9;
  };
  std::vector<std::optional<int>> groups(grid.cell_types.size());
  for (const std::string_view known : {"region", "materialid", "material_id", "materialids",
                                       "mat_id", "gmsh:physical", "cellentityids", "material"})
    for (const auto &[name, data] : grid.cell_data)
      if (fold(name) == known && data.values.size() == groups.size() &&
          std::ranges::all_of(data.values, is_tag)) {
        // For Gmsh, -1 is no group, and another minus sign an orientation.
        for (std::size_t cell = 0; cell < groups.size(); ++cell)
          if (const double tag = data.values[cell];
              tag >= 0 || (known == "cellentityids" && tag < -1))
            groups[cell] = static_cast<int>(std::abs(tag));
        return groups;
      }
  return groups;
}

class Appender
{
public:
  Appender(const VtkGrid &grid, FileMesh &mesh)
      : grid_(grid), mesh_(mesh), first_point_(std::ssize(mesh.points)),
        n_points_(grid.coordinates.size() / 3)
  {
  }

  void run()
  {
    require(grid_.coordinates.size() % 3 == 0 && grid_.cell_ends.size() == grid_.cell_types.size());
    append_data(grid_.point_data, std::vector<std::size_t>(n_points_, 1), mesh_.points.size(),
                mesh_.point_data);
    for (const double *x = grid_.coordinates.data(); x < grid_.coordinates.data() + 3 * n_points_;
         x += 3) {
      mesh_.point_ids.push_back(std::ssize(mesh_.points));
      mesh_.points.emplace_back(x[0], x[1], x[2]);
    }
    const std::vector<std::size_t> copies = count_elements();
    append_data(grid_.cell_data, copies, mesh_.elements.size(), mesh_.cell_data);
    const auto groups = find_groups(grid_);
    for (std::size_t cell = 0; cell < copies.size(); ++cell)
      for (std::size_t copy = 0; copy < copies[cell]; ++copy)
        add_cell(cell,
                 grid_.cell_types[cell] == poly_line ? entries_of(cell).subspan(copy, 2)
                                                     : entries_of(cell),
                 groups[cell]);
    if (const std::string notice = "Empty and hidden cells of the VTK file are left out.";
        std::ranges::count(grid_.cell_types, empty_cell) > 0 &&
        std::ranges::count(mesh_.notices, notice) == 0)
      mesh_.notices.push_back(notice);
  }

private:
  std::span<const double> entries_of(std::size_t cell) const
  {
    const std::size_t start = cell == 0
                                  ? 0
                                  : whole(grid_.cell_ends[cell - 1], grid_.connectivity.size() + 1),
                      end = whole(grid_.cell_ends[cell], grid_.connectivity.size() + 1);
    require(start <= end);
    return std::span(grid_.connectivity).subspan(start, end - start);
  }

  /// By cell. A ghost cell is the copy of one in another piece, and a poly-line is its segments.
  std::vector<std::size_t> count_elements() const
  {
    std::vector<std::size_t> counts(grid_.cell_types.size());
    const auto ghosts = grid_.cell_data.find("vtkGhostType");
    const bool has_ghosts =
        ghosts != grid_.cell_data.end() && ghosts->second.values.size() == counts.size();
    for (std::size_t cell = 0; cell < counts.size(); ++cell) {
      const std::size_t n_entries = entries_of(cell).size();
      if (grid_.cell_types[cell] != empty_cell &&
          !(has_ghosts && std::fmod(ghosts->second.values[cell], 2) == 1))
        counts[cell] =
            grid_.cell_types[cell] == poly_line ? std::max<std::size_t>(n_entries, 1) - 1 : 1;
    }
    return counts;
  }

  void require(bool holds) const
  {
    if (!holds)
      throw InputError(mesh_.file, "The arrays of the grid do not fit each other. The file is cut "
                                   "short or damaged; export it again.");
  }

  std::size_t whole(double value, std::size_t end) const
  {
    require(value >= 0 && value < static_cast<double>(end));
    return static_cast<std::size_t>(value);
  }

  std::vector<FileMesh::Id> point_ids(std::span<const double> numbers) const
  {
    std::vector<FileMesh::Id> ids(numbers.size());
    std::ranges::transform(numbers, ids.begin(), [&](double number) {
      return first_point_ + static_cast<FileMesh::Id>(whole(number, n_points_));
    });
    return ids;
  }

  Lists<FileMesh::Id> faces_in(std::span<const double> stream) const
  {
    Lists<FileMesh::Id> faces;
    require(!stream.empty());
    for (std::size_t at = 1, n_faces = whole(stream[0], stream.size()); n_faces > 0; --n_faces) {
      require(at < stream.size());
      const std::size_t n = whole(stream[at], stream.size() - at);
      std::ranges::copy(point_ids(stream.subspan(at + 1, n)), std::back_inserter(faces.items));
      faces.close_list();
      at += n + 1;
    }
    return faces;
  }

  Lists<FileMesh::Id> faces_of_prism(const std::vector<FileMesh::Id> &nodes) const
  {
    const std::size_t n = nodes.size() / 2;
    require(n >= 3 && nodes.size() % 2 == 0);
    Lists<FileMesh::Id> faces{{0, static_cast<Index>(n), static_cast<Index>(2 * n)}, nodes};
    for (std::size_t i = 0; i < n; ++i) {
      faces.items.insert(faces.items.end(),
                         {nodes[i], nodes[(i + 1) % n], nodes[n + (i + 1) % n], nodes[n + i]});
      faces.close_list();
    }
    return faces;
  }

  void add_cell(std::size_t cell, std::span<const double> entries, const std::optional<int> &group)
  {
    const auto type = static_cast<int>(whole(grid_.cell_types[cell], 256));
    FileMesh::Element element{shape_of(type, mesh_), group};
    if (type == polyhedron || type == pentagonal_prism || type == hexagonal_prism) {
      // The legacy format has the faces in place of the points.
      const auto stream = grid_.face_streams.find(cell);
      const auto &faces = mesh_.faces_of_polyhedron[mesh_.elements.size()] =
          type != polyhedron
              ? faces_of_prism(point_ids(entries))
              : faces_in(stream == grid_.face_streams.end() ? entries : stream->second);
      element.is_general = true;
      return mesh_.add_element(element, faces.items);
    }
    std::vector<FileMesh::Id> nodes = point_ids(entries);
    for (std::size_t i = 2; (type == pixel || type == voxel) && i + 1 < nodes.size(); i += 4)
      std::swap(nodes[i], nodes[i + 1]);
    element.is_general = type == polygon;
    mesh_.add_element(element, nodes);
  }

  const VtkGrid &grid_;
  FileMesh &mesh_;
  FileMesh::Id first_point_;
  std::size_t n_points_;
};
} // namespace

void append_data(const std::map<std::string, FileMesh::Data> &piece,
                 const std::vector<std::size_t> &copies, std::size_t n_before,
                 std::map<std::string, FileMesh::Data> &whole)
{
  for (auto &[name, all] : whole)
    if (!piece.contains(name) && !copies.empty())
      all.fault = "Some pieces lack it.";
  for (const auto &[name, data] : piece) {
    FileMesh::Data &all = whole[name];
    const std::size_t n = data.n_components;
    if (!data.fault.empty() || data.values.size() != copies.size() * n ||
        all.values.size() != n_before * n)
      all.fault = data.fault.empty() ? "It has too few values, or too many." : data.fault;
    all.n_components = data.n_components;
    for (std::size_t place = 0; place < copies.size() && all.fault.empty(); ++place)
      for (std::size_t value = 0; value < copies[place] * n; ++value)
        all.values.push_back(data.values[place * n + value % n]);
  }
}

void VtkGrid::add_to(FileMesh &mesh) const
{
  Appender(*this, mesh).run();
}

std::optional<BinaryType> vtk_type(std::string_view name, bool is_big_endian)
{
  static const std::map<std::string, std::size_t> sizes = {
      {"char", 1},  {"int8", 1},   {"short", 2},     {"int16", 2},  {"int", 4},
      {"int32", 4}, {"long", 8},   {"long_long", 8}, {"int64", 8},  {"vtkidtype", 4},
      {"float", 4}, {"double", 8}, {"float32", 4},   {"float64", 8}};
  std::string word = fold(name);
  if (word.starts_with("vtktype"))
    word.erase(0, 7);
  if (word.starts_with("signed_"))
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
