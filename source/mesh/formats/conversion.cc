#include <levee/mesh/formats/file_mesh.h>

#include <levee/base/strings.h>
#include <levee/error.h>

#include <set>
#include <unordered_map>

namespace levee::mesh
{
namespace
{
class Converter
{
public:
  Converter(const FileMesh &file, int dimension) : file_(file)
  {
    list.dimension = dimension;
    list.points = file.points;
    for (Index p = 0; p < file.point_ids.size(); ++p)
      if (!point_of_id_.emplace(file.point_ids[p], p).second)
        throw InputError(file.file, cat("Node ", file.point_ids[p],
                                        " is defined twice. Export the mesh as a single part."));
    check_dimension();
    add_cells();
    flatten_points();
  }

  CellList list;

  const std::vector<Index> &elements() const { return element_of_cell_; }

  Lists<Index> other_points() const
  {
    Lists<Index> points;
    for (const Index element : element_of_cell_) {
      for (const FileMesh::Id id : file_.other_nodes[element])
        points.items.push_back(point_of(id, element));
      points.close_list();
    }
    return points;
  }

  void check_cells()
  {
    if (list.dimension == 3 &&
        std::ranges::count(list.kinds, list.kinds[0]) < std::ssize(list.kinds))
      file_.refuse_cell_type(0, "both tetrahedra and hexahedra");
    for (Index cell = 0; cell < list.cells.size(); ++cell) {
      list.orient(cell);
      if (const double quality = list.geometry(cell).corner_quality().low; !(quality > 1e-12))
        refuse_cell(cell, quality < -1e-12 ? "is tangled or not convex" : "is degenerate");
    }
  }

  void find_boundaries()
  {
    std::map<FaceKey, std::set<int>> groups_of_face = boundary_faces();
    std::set<int> used, all;
    for (Index e = 0; e < file_.elements.size(); ++e)
      if (const auto &element = file_.elements[e];
          element.shape.dimension == list.dimension - 1 && element.group) {
        all.insert(*element.group);
        if (const auto face = groups_of_face.find(make_face_key(vertices_of(e)));
            face != groups_of_face.end()) {
          face->second.insert(*element.group);
          used.insert(*element.group);
        }
      }

    Groups &groups = list.groups;
    std::map<int, Index> boundary_of_group;
    for (const int number : all) {
      const Group group{number, name_of(list.dimension - 1, number)};
      boundary_of_group[number] = static_cast<Index>(groups.boundaries.size());
      (used.contains(number) ? groups.boundaries : groups.interior).push_back(group);
    }
    std::map<std::set<int>, Index> patches;
    for (const auto &[face, numbers] : groups_of_face) {
      const auto [patch, is_new] = patches.emplace(numbers, static_cast<Index>(patches.size()));
      list.patch_of_face[face] = patch->second;
      if (!is_new)
        continue;
      std::vector<Index> &members = groups.boundaries_of_patch[patch->second];
      for (const int number : numbers)
        members.push_back(boundary_of_group[number]);
      if (numbers.empty()) { // deal.II's users know such faces as boundary 0
        members.push_back(static_cast<Index>(groups.boundaries.size()));
        groups.boundaries.push_back(used.contains(0) ? Group{{}, "untagged"} : Group{0, ""});
      }
    }
    for (const int region : list.region)
      groups.region_names.try_emplace(region, name_of(list.dimension, region));
  }

private:
  [[noreturn]] void refuse_cell(Index cell, const std::string &fault) const
  {
    throw InputError(file_.place(file_.elements[element_of_cell_[cell]].line),
                     cat("The cell at ", describe(list.geometry(cell).center(), list.dimension),
                         " ", fault, ". Repair it, or mesh the domain again."));
  }

  std::string name_of(int dimension, int number) const
  {
    const auto name = file_.group_names.find({dimension, number});
    return name == file_.group_names.end() ? "" : name->second;
  }

  void check_dimension() const
  {
    int highest = 0;
    for (const auto &element : file_.elements)
      highest = std::max(highest, element.shape.dimension);
    if (highest == 0)
      throw InputError(file_.file,
                       "The file has no cells. Check that it is not cut short, and that "
                       "the domain was meshed before it was saved.");
    if (highest != list.dimension)
      throw InputError(file_.file,
                       cat("The mesh has dimension ", highest, ", but Dimension is ",
                           list.dimension, ". Set Dimension = ", highest,
                           highest < list.dimension ? ", or give the domain a physical group: Gmsh "
                                                      "saves only what is in one."
                                                    : "."));
  }

  Index point_of(FileMesh::Id id, Index element) const
  {
    const auto point = point_of_id_.find(id);
    if (point == point_of_id_.end())
      throw InputError(
          file_.place(file_.elements[element].line),
          cat("An element uses node ", id, ", which the file lacks. Export the mesh again."));
    return point->second;
  }

  std::vector<Index> vertices_of(Index element) const
  {
    std::vector<Index> vertices;
    for (const FileMesh::Id id : file_.corners[element])
      vertices.push_back(point_of(id, element));
    for (std::size_t i = 2; file_.elements[element].shape.is_cube() && i < vertices.size(); i += 4)
      std::swap(vertices[i], vertices[i + 1]);
    return vertices;
  }

  /// A cell that stands in several groups takes the last one as its region.
  void add_cells()
  {
    std::map<std::vector<Index>, Index> known;
    bool is_curved = false;
    for (Index e = 0; e < file_.elements.size(); ++e) {
      const auto &element = file_.elements[e];
      if (element.shape.dimension != list.dimension)
        continue;
      const std::vector<Index> vertices = vertices_of(e);
      const auto [cell, is_new] = known.emplace(vertices, list.cells.size());
      if (is_new) {
        list.cells.items.insert(list.cells.items.end(), vertices.begin(), vertices.end());
        list.cells.close_list();
        list.kinds.push_back(element.shape.kind);
        list.region.push_back(0);
        element_of_cell_.push_back(e);
      }
      list.region[cell->second] = element.group.value_or(list.region[cell->second]);
      is_curved |= element.is_curved;
    }
    if (is_curved)
      list.notices.push_back(file_.file + " has second-order or higher elements. They are "
                                          "straightened: only their corners are used.");
  }

  void flatten_points()
  {
    std::array<Range, 3> box;
    for (const Index vertex : list.cells.items)
      for (int d = 0; d < 3; ++d) {
        if (!(std::abs(list.points[vertex][d]) < 1e100))
          throw InputError(file_.file, "A coordinate is not finite. Export the mesh again.");
        box[d].include(list.points[vertex][d]);
      }
    for (int d = list.dimension; d < 3; ++d) {
      if (box[d].width() > 1e-6 * box[0].width())
        throw InputError(file_.file,
                         list.dimension == 2
                             ? "The mesh does not lie in a plane z = constant. Rotate it."
                             : "The mesh does not lie along the x axis. Rotate it.");
      for (Point &point : list.points)
        point[d] = 0;
    }
  }

  /// Whether the centre of the cell lies on the positive side of its face @p key.
  bool is_above(Index cell, const FaceKey &key) const
  {
    Frame frame;
    Point center;
    const Index n_corners = list.shape(cell).face_shape().n_nodes;
    for (Index c = 0; c < n_corners; ++c)
      center += 1. / n_corners * list.points[key[c]];
    frame.columns[0] = list.geometry(cell).center() - center;
    for (int d = 1; d < list.dimension; ++d)
      frame.columns[d] = list.points[key[d]] - list.points[key[0]];
    return frame.determinant() > 0;
  }

  std::map<FaceKey, std::set<int>> boundary_faces() const
  {
    std::vector<std::pair<FaceKey, Index>> faces;
    for (Index cell = 0; cell < list.cells.size(); ++cell)
      for (Index face = 0; face < list.shape(cell).n_faces(); ++face)
        faces.emplace_back(list.face_key(cell, face), cell);
    std::sort(faces.begin(), faces.end());
    std::map<FaceKey, std::set<int>> boundary;
    for (std::size_t f = 0; f < faces.size(); ++f) {
      const auto &[key, cell] = faces[f];
      if (f + 1 == faces.size() || faces[f + 1].first != key) {
        boundary[key] = {};
        continue;
      }
      const Index other = faces[++f].second;
      // A warped face has no plane that parts its cells.
      const bool has_plane = key[3] == no_index;
      if ((f + 1 < faces.size() && faces[f + 1].first == key) ||
          (has_plane && is_above(cell, key) == is_above(other, key)))
        refuse_cell(other, "is tangled: it overlaps a neighbour");
    }
    return boundary;
  }

  const FileMesh &file_;
  std::unordered_map<FileMesh::Id, Index> point_of_id_;
  std::vector<Index> element_of_cell_;
};
} // namespace

DataCells collect_cells(const FileMesh &mesh, int dimension)
{
  Converter converter(mesh, dimension);
  return {std::move(converter.list), converter.other_points(), converter.elements()};
}

CellList make_cell_list(const FileMesh &mesh, int dimension)
{
  Converter converter(mesh, dimension);
  converter.check_cells();
  converter.find_boundaries();
  return std::move(converter.list);
}
} // namespace levee::mesh
