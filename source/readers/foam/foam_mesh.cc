// Reads OpenFOAM's polyMesh.
#include <levee/readers/foam/foam_mesh.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/foam/foam_couplings.h>
#include <levee/readers/foam/foam_file.h>
#include <levee/readers/meshes/conversion.h>
#include <set>

namespace levee::mesh
{
namespace
{
using Locate = std::function<std::filesystem::path(const std::string &)>;

const std::set<std::string> known_types = {"patch",
                                           "wall",
                                           "empty",
                                           "wedge",
                                           "symmetry",
                                           "symmetryPlane",
                                           "mapped",
                                           "mappedPatch",
                                           "mappedInternal",
                                           "mappedWall",
                                           "mappedExtrudedWall",
                                           "mappedWallVariableThickness",
                                           "mappedFilmWall",
                                           "directMappedPatch",
                                           "directMappedWall",
                                           "cyclic",
                                           "cyclicSlip",
                                           "cyclicAMI",
                                           "cyclicACMI",
                                           "nonConformalCyclic",
                                           "nonConformalError",
                                           "nonConformalMappedWall"};

class MeshReader
{
public:
  explicit MeshReader(const Locate &locate)
      : locate_(locate), folder_(locate("faces").parent_path().string()),
        points_(FoamFile(locate("points")).points()),
        faces_(FoamFile(locate("faces")).faces(points_.size()))
  {
    FoamFile owner_file(locate("owner"));
    owners_ = owner_file.labels(faces_.size());
    neighbors_ = FoamFile(locate("neighbour")).labels(faces_.size(), true);
    if (owners_.size() != faces_.size() || neighbors_.size() > owners_.size() || owners_.empty())
      owner_file.fail(cat("It has ", owners_.size(), " owners for ", faces_.size(), " faces and ",
                          neighbors_.size(),
                          " neighbours. The files of the mesh do not fit each other."));
    mesh_.n_faces = faces_.size();
    mesh_.n_inner_faces = neighbors_.size();
    read_patches();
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
    turned.points = points_;
    turn_to_axes(axes, folder_, turned);
    const Polytopes cells = list_polytopes(axes, turned.points);
    mesh_.cells =
        std::make_shared<FlowCells>(split_polytopes(cells, folder_), cells.n_cells(), folder_);
    mesh_.cells->list.axes = axes;
    mesh_.cells->list.notices = turned.notices;
    name_patches();
    couple_patches(
        mesh_, [&](Index face) { return points_[faces_[face][0]]; }, locate_("boundary").string());
    read_zones();
    return std::move(mesh_);
  }

private:
  void read_patches()
  {
    FoamFile file(locate_("boundary"));
    Index next = mesh_.n_inner_faces;
    for (const FoamEntry &entry : file.list_of_dictionaries().entries) {
      const auto count = [&](const std::string &key) {
        const FoamEntry *found = entry.find(key);
        return file.as_label(found == nullptr || found->numbers.empty() ? -1 : found->numbers[0],
                             faces_.size() + 1);
      };
      const FoamPatch &patch = mesh_.patches.emplace_back(
          FoamPatch{entry.key, entry.word("type"), count("startFace"), count("nFaces"), entry});
      if (patch.first_face != next)
        file.fail("The patch " + quote(patch.name) +
                  " does not start where the faces before it end. The files of the mesh do not fit "
                  "each other.");
      next += patch.n_faces;
      if (patch.type.starts_with("processor") && patch.n_faces > 0)
        file.fail(
            "This is one part of a decomposed case. Run reconstructPar, and name the case itself.");
      // Those of openfoam.org's interfaces have faces only in the fields.
      if (!known_types.contains(patch.type) &&
          (patch.n_faces > 0 || patch.type.starts_with("nonConformal")))
        file.fail(cat("The patch ", quote(patch.name), " has the type ", quote(patch.type),
                      ", which levee does not take. If the flow only enters, leaves or passes "
                      "there, change the type to patch or wall. Of coupled types, levee takes "
                      "cyclic, cyclicAMI, cyclicACMI and nonConformalCyclic."));
    }
    if (next != faces_.size())
      file.fail(cat("Its patches end at face ", next, " of ", faces_.size(),
                    ". The files of the mesh do not fit each other."));
  }

  /// The axes across which all is one cell thick come last. Other empty faces are walls.
  std::array<int, 3> find_empty_axes()
  {
    for (const Index point : faces_.items)
      for (int d = 0; d < 3; ++d)
        box_[d].include(points_[point][d]);
    std::array<bool, 3> is_empty{};
    for (const FoamPatch &patch : mesh_.patches)
      for (Index face = patch.first_face;
           face < patch.first_face + patch.n_faces && patch.type == "empty"; ++face)
        for (int d = 0; d < 3; ++d)
          is_empty[d] |=
              std::ranges::all_of(faces_[face], [&](Index point) { return end_of(point, d) == 0; });
    for (const Index point : faces_.items)
      for (int d = 0; d < 3; ++d)
        is_empty[d] &= end_of(point, d) >= 0;
    std::array axes{0, 1, 2};
    dimension_ = std::max<int>(1, std::stable_partition(axes.begin(), axes.end(), [&](int d) {
                                    return !is_empty[d];
                                  }) - axes.begin());
    return axes;
  }

  /// 0 at the lower end of the mesh along that axis, 1 at the upper one, and else -1.
  int end_of(Index point, int axis) const
  {
    const double fraction = (points_[point][axis] - box_[axis].low) / box_[axis].width();
    return fraction < 1e-3 ? 0 : fraction > 1 - 1e-3 ? 1 : -1;
  }

  /// A thinner mesh keeps the points at the lower end of the empty axes.
  Polytopes list_polytopes(const std::array<int, 3> &axes, const std::vector<Point> &points) const
  {
    Index n_cells = 0;
    for (const auto *cells : {&owners_, &neighbors_})
      for (const Index cell : *cells)
        n_cells = std::max(n_cells, cell + 1);
    std::vector<bool> is_copy(faces_.size()); // of a face of its host
    for (const FoamPatch &patch : mesh_.patches)
      std::fill_n(is_copy.begin() + patch.first_face, patch.n_faces, patch.has_host());
    Lists<Index> labels;
    labels.fill(n_cells, [&](const auto &add) {
      for (Index face = 0; face < faces_.size(); ++face) {
        if (!is_copy[face])
          add(owners_[face], 2 * face);
        if (face < neighbors_.size())
          add(neighbors_[face], 2 * face + 1);
      }
    });

    Polytopes cells{dimension_, points, {}, {}};
    std::vector<Index> loop;
    for (Index cell = 0; cell < n_cells; ++cell) {
      for (const Index label : labels[cell]) {
        const auto face = faces_[label / 2];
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
    std::vector<bool> has_sides(mesh_.patches.size());
    cells.patches.assign(cells.labels.size(), no_index);
    for (std::size_t side = 0; side < cells.labels.size(); ++side) {
      if (cells.labels[side] == no_index || cells.labels[side] / 2 < mesh_.n_inner_faces)
        continue;
      const Index cell = side / max_cell_faces, face = side % max_cell_faces;
      const Index patch = std::ranges::upper_bound(mesh_.patches, cells.labels[side] / 2, {},
                                                   &FoamPatch::first_face) -
                          mesh_.patches.begin() - 1;
      list.patch_of_face[list.face_key(cell, face)] = cells.patches[side] = patch;
      has_sides[patch] = true;
    }
    for (Index p = 0; p < mesh_.patches.size(); ++p) {
      const FoamPatch &patch = mesh_.patches[p];
      if (!has_sides[p] || patch.is_coupled()) {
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
  void read_zones()
  {
    FlowCells &cells = *mesh_.cells;
    std::vector<int> regions(cells.n_parents);
    std::vector<std::string> names{""};
    if (find_foam_file(locate_("cellZones"))) {
      FoamFile file(locate_("cellZones"));
      for (const FoamEntry &zone : file.list_of_dictionaries().entries) {
        const FoamEntry *members = zone.find("cellLabels");
        std::vector<Index> &parents = cells.zones[zone.key];
        // Without its type, a list starts with its size.
        for (std::size_t i = members != nullptr && members->list_size ? 0 : 1;
             members != nullptr && i < members->numbers.size(); ++i)
          regions[parents.emplace_back(file.as_label(members->numbers[i], regions.size()))] =
              static_cast<int>(names.size());
        names.push_back(zone.key);
      }
    }
    for (Index cell = 0; cell < cells.parent.size(); ++cell) {
      const int region = cells.list.region[cell] = regions[cells.parent[cell]];
      cells.list.groups.region_names.try_emplace(region, names[region]);
    }
  }

  const Locate &locate_;
  std::string folder_;
  std::vector<Point> points_;
  Lists<Index> faces_;
  std::vector<Index> owners_, neighbors_;
  Box box_;
  int dimension_ = 3;
  FoamMesh mesh_;
};
} // namespace

std::optional<double> wedge_angle(const FoamMesh &mesh)
{
  const FlowCells &cells = *mesh.cells;
  std::map<Index, Point> normals;
  for (std::size_t side = 0; side < cells.n_sides(); ++side)
    if (cells.patches[side] != no_index && mesh.patches[cells.patches[side]].type == "wedge")
      normals[cells.patches[side]] += cells.normal(side);
  if (normals.size() != 2)
    return std::nullopt;
  const Point &front = normals.begin()->second, &back = normals.rbegin()->second;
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

FoamMesh read_foam_mesh(const Locate &locate, int dimension)
{
  return MeshReader(locate).read(dimension);
}
} // namespace levee::mesh
