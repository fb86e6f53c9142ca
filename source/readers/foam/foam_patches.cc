// Reads the patches of all parts of a case, and numbers their faces as one mesh.
#include <levee/readers/foam/foam_patches.h>

#include <levee/base/strings.h>
#include <levee/error.h>

#include <set>

namespace levee::mesh
{
namespace
{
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

double number_in(const FoamEntry &patch, const std::string &key)
{
  const FoamEntry *entry = patch.find(key);
  return entry == nullptr || entry->numbers.empty() ? -1 : entry->numbers[0];
}

void check_type(const FoamFile &file, const FoamPart::Patch &patch)
{
  // Those of openfoam.org's interfaces have faces only in the fields.
  if (!known_types.contains(patch.type) && !patch.joins_parts() &&
      (patch.faces.size() > 0 || patch.type.starts_with("nonConformal")))
    file.fail(cat("The patch ", quote(patch.name), " has the type ", quote(patch.type),
                  ", which levee does not take. ",
                  patch.type == "nonConformalProcessorCyclic"
                      ? "Run reconstructPar first."
                      : "If the flow only enters, leaves or passes there, change the type to "
                        "patch or wall. Of coupled types, levee takes cyclic, cyclicAMI, "
                        "cyclicACMI and nonConformalCyclic."));
}

class Joiner
{
public:
  explicit Joiner(bool is_whole) : is_whole_(is_whole) {}

  void add_part(Index number, FoamFile &file)
  {
    FoamPart &part = parts_.emplace_back(FoamPart{file.name()});
    for (const FoamEntry &entry : file.list_of_dictionaries().entries) {
      FoamPart::Patch patch{entry.key,
                            entry.word("type"),
                            file.as_label(number_in(entry, "startFace")),
                            {0, file.as_label(number_in(entry, "nFaces"))}};
      if (!part.patches.empty() && patch.first_face != part.n_faces())
        file.fail("The patch " + quote(patch.name) +
                  " does not start where the faces before it end. The files of the mesh do not fit "
                  "each other.");
      check_type(file, patch);
      if (is_whole_ && (number > 0 || (patch.joins_parts() && patch.faces.size() > 0)))
        file.fail("This is a processor folder of a decomposed case. Name the case itself.");
      if (number == 0 && (is_whole_ || !patch.joins_parts())) {
        patch.in_whole = whole_.all.size();
        whole_.all.push_back({patch.name, patch.type, 0, 0, entry});
      } else if (patch.type != "processor")
        patch.in_whole =
            patch_called(part, patch.joins_parts() ? entry.word("referPatch") : patch.name);
      if (patch.joins_parts() && !is_whole_)
        add_seam(entry, patch.in_whole);
      part.patches.push_back(std::move(patch));
    }
    part.inner_faces.end = part.patches.empty() ? 0 : part.patches[0].first_face;
  }

  std::pair<std::vector<FoamPart>, FoamPatches> join()
  {
    whole_.file = parts_[0].boundary_file;
    // Face i of a cyclic patch must meet face i of its partner. So both go by the parts of the
    // first.
    std::multimap<std::array<Index, 3>, Run *> in_order;
    for (Index p = 0; p < parts_.size(); ++p) {
      in_order.insert({{0, p, p}, &parts_[p].inner_faces});
      for (FoamPart::Patch &patch : parts_[p].patches)
        if (is_whole_ || !patch.joins_parts())
          in_order.insert({{1 + patch.in_whole, p, p}, &patch.faces});
    }
    for (const auto &[seam, place] : seams_) {
      const auto [p, other, in_whole] = seam;
      FoamPart::Patch &patch = parts_[p].patches[place];
      const bool is_first = std::pair(in_whole, p) < std::pair(across(seam).in_whole, other);
      patch.is_turned = in_whole == no_index && !is_first;
      if (!patch.is_turned)
        in_order.insert({{1 + in_whole, is_first ? p : other, is_first ? other : p}, &patch.faces});
    }
    GlobalIndex next = 0;
    for (const auto &[order, faces] : in_order) {
      *faces = {next, next + faces->size()};
      next = faces->end;
    }
    for (const auto &[seam, place] : seams_) {
      FoamPart::Patch &patch = parts_[seam[0]].patches[place];
      const FoamPart::Patch &other = across(seam);
      if (patch.is_turned)
        patch.faces = other.faces;
      patch.label_across = other.is_turned ? 2 * patch.faces.first + 1 : 2 * other.faces.first;
    }
    return {std::move(parts_), std::move(whole_)};
  }

private:
  /// A part, the one across, and the cyclic patch or no_index.
  using Seam = std::array<Index, 3>;

  Index patch_called(const FoamPart &part, const std::string &name) const
  {
    const auto found = std::ranges::find(whole_.all, name, &FoamPatch::name);
    if (found == whole_.all.end())
      refuse_mismatch(part, "It names a patch " + quote(name) + ", which processor0 lacks.");
    return found - whole_.all.begin();
  }

  void add_seam(const FoamEntry &entry, Index in_whole)
  {
    const Index part = parts_.size() - 1;
    const double other = number_in(entry, "neighbProcNo");
    if (number_in(entry, "myProcNo") != part || !(other >= 0 && other < no_index) ||
        static_cast<Index>(other) == part ||
        !seams_
             .insert({{part, static_cast<Index>(other), in_whole},
                      static_cast<Index>(parts_[part].patches.size())})
             .second)
      refuse_mismatch(parts_[part],
                      cat("The patch ", quote(entry.key), " is not one of processor", part, '.'));
  }

  const FoamPart::Patch &across(const Seam &seam) const
  {
    const auto [part, other, in_whole] = seam;
    if (other >= parts_.size())
      throw InputError(parts_[part].boundary_file,
                       cat("It borders on processor", other,
                           ", which the case lacks. Copy all of its processor folders."));
    const FoamPart::Patch &own = parts_[part].patches[seams_.at(seam)];
    const Index partner =
        in_whole == no_index ? no_index : whole_.find(whole_.all[in_whole], "neighbourPatch");
    const auto found = seams_.find({other, part, partner});
    if (found == seams_.end() || (partner == no_index) != (in_whole == no_index) ||
        parts_[other].patches[found->second].faces.size() != own.faces.size())
      refuse_mismatch(parts_[part], cat("The ", own.faces.size(), " faces of ", quote(own.name),
                                        " have no match in processor", other, '.'));
    return parts_[other].patches[found->second];
  }

  bool is_whole_;
  std::vector<FoamPart> parts_;
  FoamPatches whole_;
  std::map<Seam, Index> seams_; ///< each from both sides, with its place among the part's patches
};
} // namespace

Index FoamPatches::find(const FoamPatch &patch, const std::string &key) const
{
  const std::string name = patch.keys.word(key), group = patch.keys.word("coupleGroup");
  const auto found = std::ranges::find_if(all, [&](const FoamPatch &other) {
    return other.name == name || (name.empty() && key == "neighbourPatch" && !group.empty() &&
                                  &other != &patch && other.keys.word("coupleGroup") == group);
  });
  return found == all.end() ? no_index : static_cast<Index>(found - all.begin());
}

void refuse_mismatch(const FoamPart &part, const std::string &fault)
{
  throw InputError(part.boundary_file,
                   fault + " The parts do not belong to one decomposition. Copy them again.");
}

std::pair<std::vector<FoamPart>, FoamPatches> read_foam_patches(const FoamParts &parts,
                                                                const std::filesystem::path &file)
{
  Joiner joiner(parts.is_whole());
  parts.for_all(file, [&](Index part, FoamFile &own) { joiner.add_part(part, own); });
  return joiner.join();
}
} // namespace levee::mesh
