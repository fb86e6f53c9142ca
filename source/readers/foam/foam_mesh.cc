// Turns OpenFOAM's polyMesh into the cells of a flow.
#include <levee/readers/foam/foam_mesh.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/foam/foam_couplings.h>
#include <levee/readers/foam/foam_file.h>
#include <levee/readers/meshes/conversion.h>

namespace levee::mesh
{
namespace
{
class MeshReader
{
public:
  MeshReader(PolyMesh poly, std::string folder)
      : poly_(std::move(poly)), ranks_(poly_.cells.ranks), folder_(std::move(folder))
  {
    mesh_.patches = poly_.patches.all;
    mesh_.window = std::make_shared<FoamWindow>(std::move(poly_.window));
    mesh_.is_addressed = poly_.is_addressed;
  }

  FoamMesh read(int dimension)
  {
    std::array axes = find_empty_axes();
    if (dimension == 3) {
      axes = {0, 1, 2};
      dimension_ = 3;
    } else if (dimension != 0 && dimension != dimension_)
      throw InputError(folder_, cat("The mesh has dimension ", dimension_, ", but Dimension is ",
                                    dimension, ". Set Dimension = ", dimension_, '.'));
    for (int d = dimension_; d < 3; ++d)
      mesh_.thickness *= box_[axes[d]].width();

    CellList turned;
    turned.dimension = dimension_;
    turned.points = poly_.points;
    turn_to_axes(axes, folder_, turned);
    const Polytopes cells = list_polytopes(axes, turned.points);
    mesh_.cells = std::make_shared<FlowCells>(split_polytopes(cells, folder_),
                                              std::move(poly_.cells), folder_);
    mesh_.cells->list.axes = axes;
    mesh_.cells->list.notices = turned.notices;
    name_patches();
    couple_patches(
        mesh_, [&](Index face) { return poly_.points[poly_.faces[face][0]]; }, poly_.patches);
    name_zones();
    return std::move(mesh_);
  }

private:
  /// The axes across which all is one cell thick come last. Other empty faces are walls.
  std::array<int, 3> find_empty_axes()
  {
    for (int d = 0; d < 3; ++d) {
      for (const Point &point : poly_.points)
        box_[d].include(point[d]);
      box_[d] = ranks_.unite(box_[d]);
    }
    std::array<bool, 3> is_empty{};
    for (const FoamPatch &patch : mesh_.patches)
      for (Index face = patch.first_face;
           face < patch.first_face + patch.n_faces && patch.type == "empty"; ++face)
        for (int d = 0; d < 3; ++d)
          is_empty[d] |= std::ranges::all_of(poly_.faces[face],
                                             [&](Index point) { return end_of(point, d) == 0; });
    for (int d = 0; d < 3; ++d) {
      bool has_inner_point = false;
      for (Index point = 0; point < poly_.points.size() && !has_inner_point; ++point)
        has_inner_point = end_of(point, d) < 0;
      is_empty[d] = ranks_.any(is_empty[d]) && !ranks_.any(has_inner_point);
    }
    std::array axes{0, 1, 2};
    dimension_ = std::max<int>(1, std::stable_partition(axes.begin(), axes.end(), [&](int d) {
                                    return !is_empty[d];
                                  }) - axes.begin());
    return axes;
  }

  /// 0 at the lower end of the mesh along that axis, 1 at the upper one, and else -1.
  int end_of(Index point, int axis) const
  {
    const double fraction = (poly_.points[point][axis] - box_[axis].low) / box_[axis].width();
    return fraction < 1e-3 ? 0 : fraction > 1 - 1e-3 ? 1 : -1;
  }

  /// A thinner mesh keeps the points at the lower end of the empty axes.
  Polytopes list_polytopes(const std::array<int, 3> &axes, const std::vector<Point> &points) const
  {
    const Index n_cells = mesh_.window->cells.size();
    std::vector<bool> is_copy(poly_.faces.size()); // of a face of its host
    for (const FoamPatch &patch : mesh_.patches)
      std::fill_n(is_copy.begin() + patch.first_face, patch.n_faces, patch.has_host());
    Lists<Index> labels;
    labels.fill(n_cells, [&](const auto &add) {
      for (Index face = 0; face < poly_.faces.size(); ++face)
        for (const Index side : {0, 1})
          if (poly_.sides[face][side] != no_index && !is_copy[face])
            add(poly_.sides[face][side], 2 * face + side);
    });

    Polytopes cells{dimension_, points, {}, {}};
    std::vector<Index> loop;
    for (Index cell = 0; cell < n_cells; ++cell) {
      for (const Index label : labels[cell]) {
        const auto face = poly_.faces[label / 2];
        loop.assign(face.begin(), face.end());
        for (int d = dimension_; d < 3; ++d)
          if (std::erase_if(loop, [&](Index point) { return end_of(point, axes[d]) != 0; }) == 0)
            loop.clear();
        if (dimension_ < 3 && !loop.empty() && std::ssize(loop) != dimension_)
          throw InputError(folder_, "The mesh has empty patches, but is not one cell thick between "
                                    "them. Set Dimension = 3.");
        if (!loop.empty())
          cells.add_loop(loop, label);
      }
      cells.close_cell();
    }
    return cells;
  }

  void name_patches()
  {
    FlowCells &cells = *mesh_.cells;
    CellList &list = cells.list;
    std::vector<double> has_sides(mesh_.patches.size());
    cells.patches.assign(cells.labels.size(), no_index);
    for (std::size_t side = 0; side < cells.labels.size(); ++side) {
      if (cells.labels[side] == no_index || cells.labels[side] / 2 < mesh_.window->n_inner_faces)
        continue;
      const Index cell = side / max_cell_faces, face = side % max_cell_faces;
      const Index patch = std::ranges::upper_bound(mesh_.patches, cells.labels[side] / 2, {},
                                                   &FoamPatch::first_face) -
                          mesh_.patches.begin() - 1;
      list.patch_of_face[list.face_key(cell, face)] = cells.patches[side] = patch;
      has_sides[patch] = 1;
    }
    ranks_.max_each(has_sides);
    for (Index p = 0; p < mesh_.patches.size(); ++p) {
      const FoamPatch &patch = mesh_.patches[p];
      if (has_sides[p] == 0 || patch.is_coupled()) {
        list.groups.interior.push_back({static_cast<int>(p), patch.name});
        continue;
      }
      list.groups.add_patch(p, patch.name);
      Group &group = list.groups.boundaries.back();
      group.is_wall = patch.is_wall();
      if (const FoamEntry *sets = patch.keys.find("inGroups"))
        group.sets = sets->words;
      if (patch.is_wall())
        group.sets.push_back(patch.is_solid() ? "wall" : patch.type);
    }
  }

  /// Zones are regions, numbered from 1. A cell in several is in the last.
  void name_zones()
  {
    FlowCells &cells = *mesh_.cells;
    std::vector<int> regions(cells.n_parents);
    std::vector<std::string> names{""};
    for (const auto &[name, parents] : poly_.zones) {
      std::ranges::copy(parents, std::back_inserter(cells.zones[name]));
      for (const Index parent : parents)
        regions[parent] = static_cast<int>(names.size());
      names.push_back(name);
    }
    std::vector<double> has_cells(names.size());
    for (Index cell = 0; cell < cells.parent.size(); ++cell)
      has_cells[cells.list.region[cell] = regions[cells.parent[cell]]] = 1;
    ranks_.max_each(has_cells);
    for (int region = 0; region < std::ssize(names); ++region)
      if (has_cells[region] > 0)
        cells.list.groups.region_names[region] = names[region];
  }

  PolyMesh poly_;
  Communicator ranks_;
  std::string folder_;
  Box box_;
  int dimension_ = 3;
  FoamMesh mesh_;
};
} // namespace

std::optional<double> wedge_angle(const FoamMesh &mesh)
{
  const FlowCells &cells = *mesh.cells;
  std::vector<Point> normals;
  for (Index patch = 0; patch < mesh.patches.size(); ++patch) {
    if (mesh.patches[patch].type != "wedge")
      continue;
    Point sum;
    for (std::size_t side = 0; side < cells.n_sides(); ++side)
      if (cells.patches[side] == patch && cells.owns_side(side))
        sum += cells.normal(side);
    cells.window.ranks.sum_each(sum);
    if (norm(sum) > 0)
      normals.push_back(sum);
  }
  if (normals.size() != 2)
    return std::nullopt;
  const Point &front = normals[0], &back = normals[1];
  return std::atan2(norm(cross(front, back)), -dot(front, back));
}

std::unordered_map<Index, double> wall_distances(const FoamMesh &mesh)
{
  const FlowCells &cells = *mesh.cells;
  struct Face {
    Point normal, moment; ///< about the centre of its cell
    double measure = 0;
  };
  std::unordered_map<Index, Face> faces;
  for (std::size_t side = 0; side < cells.n_sides(); ++side)
    if (cells.patches[side] != no_index && mesh.patches[cells.patches[side]].is_solid()) {
      const Point normal = cells.normal(side);
      Face &face = faces[cells.labels[side]];
      face.normal += normal;
      face.moment += norm(normal) *
                     (cells.side_center(side) - cells.center(cells.parent[side / max_cell_faces]));
      face.measure += norm(normal);
    }
  // OpenFOAM takes a warped face for flat, and so for smaller. The distance makes up for that.
  std::unordered_map<Index, double> distances;
  for (const auto &[label, face] : faces)
    distances[label] = std::abs(dot(face.normal, face.moment)) / dot(face.normal, face.normal);
  return distances;
}

FoamMesh read_foam_mesh(const FoamParts &parts, const LocateMeshFile &locate,
                        const std::filesystem::path &flow, int dimension, const Dealer &dealer)
{
  return MeshReader(read_poly_mesh(parts, locate, flow, dealer),
                    locate("faces").parent_path().string())
      .read(dimension);
}
} // namespace levee::mesh
