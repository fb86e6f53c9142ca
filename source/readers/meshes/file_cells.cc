// The kinds of element that mesh files hold.
#include <levee/readers/meshes/conversion.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
/// Files write a prism as a hexahedron with repeated points, say.
void add_without_repeats(std::vector<Index> loop, Polytopes &cells)
{
  loop.erase(std::unique(loop.begin(), loop.end()), loop.end());
  if (loop.size() > 1 && loop.back() == loop[0])
    loop.pop_back();
  if (std::ssize(loop) >= cells.dimension)
    cells.add_loop(loop, cells.loops.size());
}
} // namespace

std::optional<std::array<int, 3>> find_axes(const Box &box, int dimension)
{
  constexpr double flat = 1e-6;
  std::array axes{0, 1, 2};
  do {
    double widest = 0, others = 0;
    for (int d = 0; d < 3; ++d)
      (d < dimension ? widest : others) =
          std::max(d < dimension ? widest : others, box[axes[d]].width());
    if (others <= flat * widest)
      return axes;
  } while (std::ranges::next_permutation(axes).found);
  return std::nullopt;
}

void turn_to_axes(const std::array<int, 3> &axes, const std::string &file, CellList &list)
{
  list.axes = axes;
  for (Point &point : list.points)
    point = {point[axes[0]], list.dimension > 1 ? point[axes[1]] : 0,
             list.dimension > 2 ? point[axes[2]] : 0};
  std::vector<std::string> renamed;
  for (int d = 0; d < list.dimension; ++d)
    if (axes[d] != d)
      renamed.push_back(cat("xyz"[axes[d]], " is called ", "xyz"[d]));
  if (!renamed.empty())
    list.notices.push_back(cat("The mesh of ", file, " has dimension ", list.dimension, ", so its ",
                               join(renamed, " and its "), " here."));
}

FileCells::FileCells(const FileMesh &mesh, int dimension) : file_(mesh)
{
  list.dimension = dimension;
  list.points = mesh.points;
  list.notices = mesh.notices;
  for (Index p = 0; p < mesh.point_ids.size(); ++p)
    if (!point_of_id_.emplace(mesh.point_ids[p], p).second)
      throw InputError(mesh.file, cat("Node ", mesh.point_ids[p],
                                      " is defined twice. Export the mesh as a single part."));
  check_dimension();
  choose_elements();
  for (std::size_t e = 0; e < elements_.size(); ++e)
    if (const FileMesh::Element &element = mesh.elements[elements_[e]]; !element.is_general) {
      list.add_cell(element.shape.kind, points_of(elements_[e]), regions_[e]);
      parent.push_back(elements_[e]);
    }
  flatten_points();
}

void FileCells::check_dimension() const
{
  const int highest = file_.dimension();
  if (highest == 0)
    throw InputError(file_.file, "The file has no cells. Check that it is not cut short, and that "
                                 "the domain was meshed before it was saved.");
  if (highest != list.dimension)
    throw InputError(
        file_.file,
        cat("The mesh has dimension ", highest, ", but Dimension is ", list.dimension,
            ". Set Dimension = ", highest,
            highest < list.dimension
                ? ", or give the domain a physical group: Gmsh saves only what is in one."
                : "."));
}

/// A cell that stands in several groups takes the smallest of the highest rank for its region.
void FileCells::choose_elements()
{
  std::map<int, std::ptrdiff_t> sizes;
  for (const FileMesh::Element &element : file_.elements)
    if (element.shape.dimension == list.dimension && element.group)
      ++sizes[*element.group];
  const auto merit = [&](int group) {
    const auto rank = file_.group_ranks.find({list.dimension, group});
    return std::pair(rank == file_.group_ranks.end() ? 0 : rank->second, -sizes[group]);
  };

  std::map<std::vector<FileMesh::Id>, std::size_t> known;
  std::vector<std::optional<int>> groups;
  std::optional<std::array<int, 2>> overlap;
  bool is_curved = false;
  for (Index e = 0; e < file_.elements.size(); ++e) {
    const FileMesh::Element &element = file_.elements[e];
    if (element.shape.dimension != list.dimension)
      continue;
    is_curved |= element.is_curved;
    const auto [cell, is_new] = known.emplace(
        std::vector(file_.corners[e].begin(), file_.corners[e].end()), elements_.size());
    if (is_new) {
      elements_.push_back(e);
      groups.emplace_back();
    }
    std::optional<int> &group = groups[cell->second];
    if (group && element.group && group != element.group &&
        merit(*group).first == merit(*element.group).first)
      overlap = {*group, *element.group};
    if (element.group && (!group || merit(*element.group) >= merit(*group)))
      group = element.group;
  }
  for (const std::optional<int> &group : groups)
    regions_.push_back(group.value_or(0));

  if (is_curved)
    list.notices.push_back(file_.file + " has second-order or higher elements. They are "
                                        "straightened: their shapes follow from their corners.");
  const auto name_of = [&](int group) {
    const auto name = file_.group_names.find({list.dimension, group});
    return Group{group, name == file_.group_names.end() ? "" : name->second}.description();
  };
  if (overlap)
    list.notices.push_back(cat(
        "In ", file_.file, " the groups ", name_of((*overlap)[0]), " and ", name_of((*overlap)[1]),
        " overlap. The region of a cell is the smallest group that holds it."));
}

void FileCells::flatten_points()
{
  Box box;
  for (const Index element : elements_)
    for (const FileMesh::Id id : file_.corners[element])
      for (int d = 0; d < 3; ++d) {
        const double coordinate = list.points[point_of(id, element)][d];
        if (!(std::abs(coordinate) < 1e100))
          throw InputError(file_.file, "A coordinate is not finite. Export the mesh again.");
        box[d].include(coordinate);
      }
  const auto axes = find_axes(box, list.dimension);
  if (!axes)
    throw InputError(file_.file,
                     list.dimension == 2
                         ? "The mesh does not lie in a plane z = constant, nor in another "
                           "coordinate plane. Rotate it."
                         : "The mesh does not lie along the x axis, nor along another. Rotate it.");
  turn_to_axes(*axes, file_.file, list);
}

Index FileCells::find_point(FileMesh::Id id) const
{
  const auto point = point_of_id_.find(id);
  return point == point_of_id_.end() ? no_index : point->second;
}

Index FileCells::point_of(FileMesh::Id id, Index element) const
{
  const Index point = find_point(id);
  if (point == no_index)
    throw InputError(
        file_.place(file_.elements[element].line),
        cat("An element uses node ", id, ", which the file lacks. Export the mesh again."));
  return point;
}

std::vector<Index> FileCells::points_of(Index element) const
{
  const auto ids = file_.corners[element];
  const FileMesh::Element &own = file_.elements[element];
  std::vector<Index> points(ids.size());
  for (Index i = 0; i < ids.size(); ++i)
    points[own.is_general ? i : own.shape.file_order(i)] = point_of(ids[i], element);
  return points;
}

std::vector<Index> FileCells::other_points_of(Index element) const
{
  std::vector<Index> points;
  for (const FileMesh::Id id : file_.other_nodes[element])
    points.push_back(point_of(id, element));
  return points;
}

Polytopes FileCells::polytopes() const
{
  LEVEE_ASSERT(labels.empty());
  Polytopes cells{list.dimension, list.points, {}, {}};
  Index whole = 0;
  for (const Index element : elements_) {
    if (!file_.elements[element].is_general) {
      for (Index face = 0; face < list.shape(whole).n_faces(); ++face)
        add_without_repeats(loop_of(list, whole, face), cells);
      ++whole;
    } else if (const std::vector<Index> ring = points_of(element); list.dimension == 2)
      for (std::size_t i = 0; i < ring.size(); ++i)
        add_without_repeats({ring[i], ring[(i + 1) % ring.size()]}, cells);
    else {
      const auto &faces = file_.faces_of_polyhedron.at(element);
      for (Index face = 0; face < faces.size(); ++face)
        add_without_repeats(
            {ring.begin() + faces.first[face], ring.begin() + faces.first[face + 1]}, cells);
    }
    cells.close_cell();
  }
  return cells;
}

void FileCells::split(const Polytopes &cells)
{
  LEVEE_ASSERT(cells.n_cells() == elements_.size());
  SplitCells parts = split_polytopes(cells, file_.file);
  parts.list.notices = list.notices;
  parts.list.axes = list.axes;
  for (Index cell = 0; cell < parts.parent.size(); ++cell) {
    parts.list.region[cell] = regions_[parts.parent[cell]];
    parts.parent[cell] = elements_[parts.parent[cell]];
  }
  static_cast<SplitCells &>(*this) = std::move(parts);
}
} // namespace levee::mesh
