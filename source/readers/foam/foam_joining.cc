// Joins the meshes of a decomposed case into one.
#include <levee/readers/foam/foam_joining.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/welding.h>

namespace levee::mesh
{
namespace
{
/// By part, for each of its cells, points or faces.
using Numbers = std::vector<std::vector<Index>>;

/// A processor patch and its partner. Face i of one is face i of the other.
struct Seam {
  Index part, other_part;
  const FoamPatch *patch, *other;
};

/// A face of the whole mesh.
struct Face {
  Index group; ///< zero for an inner face, or one more than its patch
  std::array<Index, 3> order;
  Index part, face, neighbor;
};

class Joiner
{
public:
  Joiner(std::vector<PolyMesh> meshes, const FoamParts &files, const LocateMeshFile &locate)
      : meshes_(std::move(meshes)), files_(files), locate_(locate), parts_(meshes_.size())
  {
    for (const FoamPatch &patch : meshes_[0].patches)
      if (!patch.joins_parts())
        whole_.patches.push_back(patch);
    whole_.boundary_file = meshes_[0].boundary_file;
    for (Index part = 0; part < meshes_.size(); ++part)
      find_seams(part);
  }

  JoinedMesh join()
  {
    const bool is_addressed = read_addressing();
    if (!is_addressed)
      number_part_after_part();
    place_points();
    join_faces(list_faces());
    for (Index part = 0; part < meshes_.size(); ++part) {
      parts_[part].cells = cells_[part];
      whole_.n_cells += meshes_[part].n_cells;
      for (const FoamPatch &patch : meshes_[part].patches)
        parts_[part].patches.push_back({patch.name, patch.type, patch.first_face, patch.n_faces});
      join_zones(part);
    }
    return {std::move(whole_), std::move(parts_), is_addressed};
  }

private:
  [[noreturn]] void refuse(Index part, const std::string &fault) const
  {
    throw InputError(meshes_[part].boundary_file,
                     fault + " The parts do not belong to one decomposition. Copy them again.");
  }

  Index patch_called(Index part, const std::string &name) const
  {
    const auto found = std::ranges::find(whole_.patches, name, &FoamPatch::name);
    if (found == whole_.patches.end())
      refuse(part, "It names a patch " + quote(name) + ", which processor0 lacks.");
    return found - whole_.patches.begin();
  }

  /// The other half of a cyclic patch.
  Index partner_of(Index part, Index patch) const
  {
    const FoamEntry &keys = whole_.patches[patch].keys;
    for (Index other = 0; other < whole_.patches.size() && keys.word("neighbourPatch").empty();
         ++other)
      if (other != patch &&
          whole_.patches[other].keys.word("coupleGroup") == keys.word("coupleGroup"))
        return other;
    return patch_called(part, keys.word("neighbourPatch"));
  }

  static double number_of(const FoamPatch &patch, const std::string &key)
  {
    const FoamEntry *entry = patch.keys.find(key);
    return entry == nullptr || entry->numbers.empty() ? -1 : entry->numbers[0];
  }

  void find_seams(Index part)
  {
    for (const FoamPatch &patch : meshes_[part].patches) {
      if (!patch.joins_parts())
        continue;
      const double other_part = number_of(patch, "neighbProcNo");
      if (number_of(patch, "myProcNo") != part || !(other_part >= 0) || other_part == part)
        refuse(part, cat("The patch ", quote(patch.name), " is not one of processor", part, '.'));
      if (other_part >= static_cast<double>(meshes_.size()))
        throw InputError(meshes_[part].boundary_file,
                         cat("It borders on processor", other_part,
                             ", which the case lacks. Copy all of its processor folders."));
      const std::string cyclic = patch.keys.word("referPatch");
      const std::string expected =
          cyclic.empty() ? "" : whole_.patches[partner_of(part, patch_called(part, cyclic))].name;
      const std::vector<FoamPatch> &others = meshes_[static_cast<Index>(other_part)].patches;
      const auto other = std::ranges::find_if(others, [&](const FoamPatch &candidate) {
        return candidate.joins_parts() && number_of(candidate, "neighbProcNo") == part &&
               candidate.keys.word("referPatch") == expected;
      });
      if (other == others.end() || other->n_faces != patch.n_faces)
        refuse(part, cat("The ", patch.n_faces, " faces of ", quote(patch.name),
                         " have no match in processor", other_part, '.'));
      seams_.push_back({part, static_cast<Index>(other_part), &patch, &*other});
    }
  }

  /// Nothing if the files are absent, or are left over from before the parts were meshed further.
  template <typename Count>
  std::vector<std::vector<double>> read_numbers(const std::string &kind, const Count &count) const
  {
    const std::filesystem::path path = locate_("faces").parent_path() / (kind + "ProcAddressing");
    std::vector<std::vector<double>> lists;
    if (files_.all_have(path))
      for (FoamFile &file : files_.open(path))
        lists.push_back(file.signed_labels());
    return std::ranges::equal(lists, meshes_, {}, &std::vector<double>::size,
                              [&](const PolyMesh &mesh) -> std::size_t { return count(mesh); })
               ? lists
               : decltype(lists)();
  }

  bool read_addressing()
  {
    const std::array lists{
        read_numbers("cell", [](const PolyMesh &mesh) { return mesh.n_cells; }),
        read_numbers("point", [](const PolyMesh &mesh) { return mesh.points.size(); }),
        read_numbers("face", [](const PolyMesh &mesh) { return mesh.faces.size(); })};
    if (std::ranges::any_of(lists, [](const auto &list) { return list.empty(); }))
      return false;
    const std::array numbers{&cells_, &points_, &faces_};
    for (std::size_t kind = 0; kind < lists.size(); ++kind) {
      double total = 0;
      for (const std::vector<double> &list : lists[kind])
        total += static_cast<double>(list.size());
      numbers[kind]->resize(meshes_.size());
      for (Index part = 0; part < meshes_.size(); ++part)
        for (const double entry : lists[kind][part]) {
          const bool is_face = numbers[kind] == &faces_;
          const double number = is_face ? std::abs(entry) - 1 : entry;
          if (!(number >= 0 && number < total))
            refuse(part, cat("Its addressing has the number ", entry, ", beyond all parts."));
          (*numbers[kind])[part].push_back(static_cast<Index>(number));
          if (is_face)
            parts_[part].is_turned.push_back(entry < 0);
        }
    }
    std::vector<bool> is_taken;
    for (Index part = 0; part < meshes_.size(); ++part)
      for (const Index cell : cells_[part]) {
        is_taken.resize(std::max<std::size_t>(is_taken.size(), cell + 1));
        if (is_taken[cell])
          refuse(part, cat("Its addressing has the cell ", cell, ", as another part's has."));
        is_taken[cell] = true;
      }
    return true;
  }

  /// Calls visit(point, other point) for the points of an inner seam. The two faces start at the
  /// same point, and run in opposite senses.
  template <typename Visitor>
  void for_points(const Seam &seam, const Visitor &visit) const
  {
    for (Index i = 0; i < seam.patch->n_faces && seam.patch->type == "processor"; ++i) {
      const auto own = meshes_[seam.part].faces[seam.patch->first_face + i],
                 other = meshes_[seam.other_part].faces[seam.other->first_face + i];
      const std::vector<Point> &here = meshes_[seam.part].points,
                               &there = meshes_[seam.other_part].points;
      constexpr double coincidence = 0.01; // of the size of the face
      double size = 0;
      for (const Index point : own)
        size = std::max(size, norm(here[point] - here[own[0]]));
      for (std::size_t k = 0; k < own.size(); ++k) {
        const Index match = other[(own.size() - k) % other.size()];
        if (own.size() != other.size() || norm(here[own[k]] - there[match]) > coincidence * size)
          refuse(seam.part, cat("The faces of ", quote(seam.patch->name),
                                " do not meet those of processor", seam.other_part, '.'));
        visit(own[k], match);
      }
    }
  }

  void number_part_after_part()
  {
    std::vector<Index> first_point{0};
    Index n_cells = 0, n_points = 0;
    for (Index part = 0; part < meshes_.size(); ++part) {
      const PolyMesh &mesh = meshes_[part];
      std::vector<Index> &cells = cells_.emplace_back(mesh.n_cells);
      std::iota(cells.begin(), cells.end(), n_cells);
      n_cells += mesh.n_cells;
      first_point.push_back(first_point.back() + mesh.points.size());
      parts_[part].is_turned.resize(mesh.faces.size());
    }
    Partition copies(first_point.back());
    for (const Seam &seam : seams_)
      for_points(seam, [&](Index own, Index other) {
        copies.join(first_point[seam.part] + own, first_point[seam.other_part] + other);
      });
    std::vector<Index> numbers(first_point.back());
    for (Index point = 0; point < numbers.size(); ++point)
      numbers[point] = copies.root(point) == point ? n_points++ : numbers[copies.root(point)];
    for (Index part = 0; part < meshes_.size(); ++part)
      points_.emplace_back(numbers.begin() + first_point[part],
                           numbers.begin() + first_point[part + 1]);
  }

  void place_points()
  {
    for (const Seam &seam : seams_)
      for_points(seam, [&](Index own, Index other) {
        if (points_[seam.part][own] != points_[seam.other_part][other])
          refuse(seam.part,
                 cat("Its addressing differs from that of processor", seam.other_part, '.'));
      });
    for (Index part = 0; part < meshes_.size(); ++part)
      for (Index point = 0; point < points_[part].size(); ++point) {
        const Index number = points_[part][point];
        whole_.points.resize(std::max<std::size_t>(whole_.points.size(), number + 1));
        whole_.points[number] = meshes_[part].points[point];
      }
  }

  /// Without addressing, the halves of a cyclic patch are both ordered by the parts of the first.
  std::vector<Face> list_faces() const
  {
    std::vector<Face> faces;
    const auto add = [&](Index group, std::array<Index, 3> order, Index part, Index face,
                         Index neighbor) {
      faces.push_back({group, faces_.empty() ? order : std::array<Index, 3>{faces_[part][face]},
                       part, face, neighbor});
    };
    for (Index part = 0; part < meshes_.size(); ++part) {
      const PolyMesh &mesh = meshes_[part];
      for (Index face = 0; face < mesh.neighbors.size(); ++face)
        add(0, {part, part, face}, part, face, cells_[part][mesh.neighbors[face]]);
      for (const FoamPatch &patch : mesh.patches) {
        if (patch.joins_parts())
          continue;
        const Index group = 1 + patch_called(part, patch.name);
        for (Index i = 0; i < patch.n_faces; ++i)
          add(group, {part, part, i}, part, patch.first_face + i, no_index);
      }
    }
    for (const Seam &seam : seams_) {
      const auto group_of = [&](const FoamPatch *patch) {
        return patch->type == "processor"
                   ? 0
                   : 1 + patch_called(seam.part, patch->keys.word("referPatch"));
      };
      const Index group = group_of(seam.patch);
      const bool is_first = group == 0 ? seam.part < seam.other_part : group < group_of(seam.other);
      for (Index i = 0; i < seam.patch->n_faces && (is_first || group > 0); ++i)
        add(group,
            is_first ? std::array{seam.part, seam.other_part, i}
                     : std::array{seam.other_part, seam.part, i},
            seam.part, seam.patch->first_face + i, group == 0 ? cell_across(seam, i) : no_index);
    }
    std::ranges::sort(faces, {},
                      [](const Face &face) { return std::pair(face.group, face.order); });
    return faces;
  }

  Index cell_across(const Seam &seam, Index i) const
  {
    return cells_[seam.other_part][meshes_[seam.other_part].owners[seam.other->first_face + i]];
  }

  void join_faces(const std::vector<Face> &faces)
  {
    for (Index part = 0; part < meshes_.size(); ++part)
      parts_[part].faces.resize(meshes_[part].faces.size());
    std::vector<Index> counts(1 + whole_.patches.size());
    for (const Face &face : faces) {
      const auto loop = meshes_[face.part].faces[face.face];
      std::vector<bool>::reference is_turned = parts_[face.part].is_turned[face.face];
      is_turned = is_turned && face.group == 0;
      for (std::size_t k = 0; k < loop.size(); ++k)
        whole_.faces.items.push_back(
            points_[face.part][loop[is_turned ? (loop.size() - k) % loop.size() : k]]);
      parts_[face.part].faces[face.face] = whole_.faces.size();
      whole_.faces.close_list();
      const Index owner = cells_[face.part][meshes_[face.part].owners[face.face]];
      whole_.owners.push_back(is_turned ? face.neighbor : owner);
      if (face.group == 0)
        whole_.neighbors.push_back(is_turned ? owner : face.neighbor);
      ++counts[face.group];
    }
    for (Index patch = 0, next = counts[0]; patch < whole_.patches.size(); ++patch) {
      whole_.patches[patch].first_face = next;
      next += whole_.patches[patch].n_faces = counts[1 + patch];
    }
    for (const Seam &seam : seams_)
      for (Index i = 0; i < seam.patch->n_faces; ++i) {
        FoamLayout::Part &own = parts_[seam.part];
        const Index face = seam.patch->first_face + i, other = seam.other->first_face + i;
        own.cells_across[face] = cell_across(seam, i);
        if (seam.patch->type == "processor" && seam.part > seam.other_part) {
          own.faces[face] = parts_[seam.other_part].faces[other];
          own.is_turned[face] = !parts_[seam.other_part].is_turned[other];
        }
      }
  }

  void join_zones(Index part)
  {
    for (const auto &zone : meshes_[part].zones) {
      auto joined = std::ranges::find_if(
          whole_.zones, [&](const auto &other) { return other.first == zone.first; });
      if (joined == whole_.zones.end())
        joined = whole_.zones.insert(joined, {zone.first, {}});
      for (const Index cell : zone.second)
        joined->second.push_back(cells_[part][cell]);
    }
  }

  std::vector<PolyMesh> meshes_;
  const FoamParts &files_;
  const LocateMeshFile &locate_;
  std::vector<Seam> seams_; ///< each from both sides
  Numbers cells_, points_;
  Numbers faces_; ///< empty without addressing
  PolyMesh whole_;
  std::vector<FoamLayout::Part> parts_;
};
} // namespace

JoinedMesh read_joined_mesh(const FoamParts &parts, const LocateMeshFile &locate)
{
  std::vector<PolyMesh> meshes = read_poly_meshes(parts, locate);
  if (!parts.is_whole())
    return Joiner(std::move(meshes), parts, locate).join();
  if (meshes.size() > 1 || std::ranges::any_of(meshes[0].patches, [](const FoamPatch &patch) {
        return patch.joins_parts() && patch.n_faces > 0;
      }))
    throw InputError(meshes[0].boundary_file,
                     "This is a processor folder of a decomposed case. Name the case itself.");
  return {std::move(meshes[0]), {}, true};
}
} // namespace levee::mesh
