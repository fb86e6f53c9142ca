// Joins OpenFOAM's coupled patches, and shares their fluxes among the overlaps.
#include <levee/readers/foam/foam_couplings.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/flows/fluxes.h>

#include <numbers>

namespace levee::mesh
{
namespace
{
/// Of a face or a patch: the polygons on both sides of a curved interface differ by this much.
constexpr double nearly_all = 0.995;

/// The faces of one patch, in their order.
struct Surface {
  std::vector<Index> sides;
  std::vector<Point> centers, normals; ///< by face
  Point center;
  double measure = 0;
};

Point unit(const Point &v)
{
  return 1 / norm(v) * v;
}

/// Right-handed, with @p normal first and @p direction in the plane of the first two.
Frame make_frame(const Point &normal, const Point &direction)
{
  const Point third = unit(cross(normal, direction));
  return {{unit(normal), cross(third, unit(normal)), third}};
}

/// Takes one orthonormal frame at a point to another.
Motion motion_between(const Frame &from, const Point &from_point, const Frame &to,
                      const Point &to_point)
{
  Motion motion;
  for (int d = 0; d < 3; ++d)
    motion.turn.columns[d] = Motion{to}.turned(from.solve(Frame().columns[d]));
  motion.shift = to_point - motion.turned(from_point);
  return motion;
}

/// Rodrigues' formula. The @p axis has the length 1.
Motion rotation(const Point &axis, const Point &center, double angle)
{
  Motion motion;
  for (Point &v : motion.turn.columns)
    v = std::cos(angle) * v + std::sin(angle) * cross(axis, v) +
        (1 - std::cos(angle)) * dot(axis, v) * axis;
  motion.shift = center - motion.turned(center);
  return motion;
}

class Coupler
{
public:
  Coupler(FoamMesh &mesh, const std::function<Point(Index)> &first_point,
          const FoamPatches &patches)
      : mesh_(mesh), cells_(*mesh.cells), first_point_(first_point), patches_(patches)
  {
  }

  void couple(Index first)
  {
    const FoamPatch &patch = mesh_.patches[first];
    const Index second = find_patch(first, "neighbourPatch");
    if (find_patch(second, "neighbourPatch") != first || second == first ||
        mesh_.patches[second].type != patch.type)
      refuse(patch, "and its neighbourPatch do not name each other. Mend the mesh.");
    if (second < first)
      return;
    FoamCoupling coupling{{first, second},
                          {host_of(first), host_of(second)},
                          static_cast<Index>(cells_.couplings.overlaps.size())};
    const std::array surfaces{make_surface(coupling.hosts[0]), make_surface(coupling.hosts[1])};
    if (surfaces[0].sides.empty() && surfaces[1].sides.empty())
      return;
    const bool is_matched = patch.type == "cyclic" || patch.type == "cyclicSlip";
    if (surfaces[0].sides.empty() || surfaces[1].sides.empty() ||
        (is_matched && patch.n_faces != mesh_.patches[second].n_faces))
      refuse(patch, "and its neighbourPatch do not fit in their numbers of faces. Mend the mesh.");
    const std::vector<Motion> motions =
        is_matched ? motions_of_matched(surfaces, coupling) : motions_of_keys(surfaces, patch.keys);
    const auto [choice, covered] = add_best_overlaps(surfaces, motions);
    if (!patch.has_host() && covered < (is_matched ? nearly_all : 0.5))
      refuse(patch, cat("meets only ", rounded_text(100 * covered, 2),
                        " % of its neighbourPatch. Check its transform."));
    if (is_matched && choice == 0)
      cells_.periodic.push_back({coupling.patches, -1 * motions[0].shift});
    else
      cells_.unmatched_patch = patch.name;
    coupling.end_overlap = static_cast<Index>(cells_.couplings.overlaps.size());
    note_uncovered(surfaces, mesh_.couplings.emplace_back(coupling));
  }

private:
  [[noreturn]] void refuse(const FoamPatch &patch, const std::string &fault) const
  {
    throw InputError(patches_.file,
                     cat("The ", patch.type, " patch ", quote(patch.name), ' ', fault));
  }

  Index find_patch(Index number, const std::string &key) const
  {
    const Index found = patches_.find(patches_.all[number], key);
    if (found == no_index)
      refuse(patches_.all[number], "names no " + key + " that is there.");
    return found;
  }

  Index host_of(Index number) const
  {
    const FoamPatch &patch = mesh_.patches[number];
    if (!patch.has_host())
      return number;
    const Index host = find_patch(number, patch.host_key());
    if (mesh_.patches[host].is_coupled() ||
        (patch.n_faces > 0 && patch.n_faces != mesh_.patches[host].n_faces))
      refuse(patch,
             "does not have the faces of " + quote(mesh_.patches[host].name) + ". Mend the mesh.");
    return host;
  }

  Surface make_surface(Index number) const
  {
    const FoamPatch &patch = mesh_.patches[number];
    Surface surface{{}, std::vector<Point>(patch.n_faces), std::vector<Point>(patch.n_faces), {}};
    std::vector<double> measures(patch.n_faces);
    for (Index side = 0; side < cells_.n_sides(); ++side)
      if (cells_.patches[side] == number) {
        const Index face = cells_.labels[side] / 2 - patch.first_face;
        const Point normal = cells_.normal(side), moment = norm(normal) * cells_.side_center(side);
        surface.sides.push_back(side);
        surface.normals[face] += normal;
        surface.centers[face] += moment;
        surface.center += moment;
        measures[face] += norm(normal);
        surface.measure += norm(normal);
      }
    for (Index face = 0; face < patch.n_faces; ++face)
      surface.centers[face] = 1 / measures[face] * surface.centers[face];
    surface.center = 1 / surface.measure * surface.center;
    return surface;
  }

  /// From the file's axes to those of the cells.
  Point reordered(std::span<const double> v) const
  {
    const std::array<int, 3> &axes = cells_.list.axes;
    return {v[axes[0]], v[axes[1]], v[axes[2]]};
  }
  Point flattened(Point v) const
  {
    std::fill(v.begin() + cells_.list.dimension, v.end(), 0);
    return v;
  }

  /// Face i meets face i, and their first points meet, so the keys are not needed. The shift comes
  /// first.
  std::vector<Motion> motions_of_matched(const std::array<Surface, 2> &surfaces,
                                         const FoamCoupling &coupling) const
  {
    const Surface &first = surfaces[0];
    const auto face = static_cast<Index>(
        std::ranges::max_element(first.centers, {},
                                 [&](const Point &center) { return norm(center - first.center); }) -
        first.centers.begin());
    const auto frame = [&](int which) {
      const Surface &own = surfaces[which];
      const Point landmark =
          own.centers.size() > 1
              ? own.centers[face]
              : reordered(first_point_(mesh_.patches[coupling.patches[which]].first_face));
      return make_frame((1. - 2 * which) * own.normals[face],
                        cells_.list.dimension < 3 ? Point(0, 0, 1) : landmark - own.center);
    };
    return {{{}, first.center - surfaces[1].center},
            motion_between(frame(1), surfaces[1].center, frame(0), first.center)};
  }

  /// The two lines of OpenFOAM differ in their signs, so both are tried.
  std::vector<Motion> motions_of_keys(const std::array<Surface, 2> &surfaces,
                                      const FoamEntry &keys) const
  {
    const auto vector = [&](const std::string &key) -> std::optional<Point> {
      const FoamEntry *entry = keys.find(key);
      return entry != nullptr && entry->numbers.size() == 3
                 ? std::optional(reordered(entry->numbers))
                 : std::nullopt;
    };
    const std::string kind = keys.word("transform") + keys.word("transformType");
    if (kind == "translational") {
      const Point shift = flattened(
          vector("separationVector")
              .value_or(vector("separation").value_or(surfaces[0].center - surfaces[1].center)));
      return {{{}, shift}, {{}, -1 * shift}};
    }
    if (kind != "rotational")
      return {Motion()};
    const Point axis = unit(vector("rotationAxis").value_or(Point(0, 0, 1))),
                center = vector("rotationCentre").value_or(Point());
    const Point to = cross(axis, surfaces[0].center - center),
                from = cross(axis, surfaces[1].center - center);
    const FoamEntry *given = keys.find("rotationAngle");
    const double angle = given != nullptr && !given->numbers.empty()
                             ? given->numbers.back() * std::numbers::pi / 180
                             : std::atan2(dot(axis, cross(from, to)), dot(from, to));
    return {rotation(axis, center, angle), rotation(axis, center, -angle)};
  }

  /// Returns which of the @p motions covers most of the smaller surface, and that fraction.
  std::pair<std::size_t, double> add_best_overlaps(const std::array<Surface, 2> &surfaces,
                                                   const std::vector<Motion> &motions)
  {
    std::pair<std::size_t, double> best{0, 0};
    std::vector<Overlap> overlaps;
    for (std::size_t m = 0; m < motions.size() && best.second < nearly_all; ++m) {
      if (!std::isfinite(norm(motions[m].moved(surfaces[1].center))))
        continue;
      std::vector<Overlap> found =
          find_overlaps(cells_.list, surfaces[0].sides, surfaces[1].sides, motions[m]);
      double covered = 0;
      for (const Overlap &overlap : found)
        covered += overlap.measure / std::min(surfaces[0].measure, surfaces[1].measure);
      if (covered > best.second) {
        best = {m, covered};
        overlaps = std::move(found);
      }
    }
    std::ranges::copy(overlaps, std::back_inserter(cells_.couplings.overlaps));
    return best;
  }

  void note_uncovered(const std::array<Surface, 2> &surfaces, const FoamCoupling &coupling)
  {
    std::map<Index, double> &uncovered = cells_.couplings.uncovered;
    for (const Surface &surface : surfaces)
      for (const Index side : surface.sides)
        uncovered.try_emplace(side, mesh_.patches[coupling.patches[0]].has_host() ? 1 : 0);
    for (Index o = coupling.first_overlap; o < coupling.end_overlap; ++o)
      for (const Index side : cells_.couplings.overlaps[o].sides) {
        double &left = uncovered[side] -=
            cells_.couplings.overlaps[o].measure / norm(cells_.normal(side));
        left = left < 1 - nearly_all ? 0 : left;
      }
  }

  FoamMesh &mesh_;
  FlowCells &cells_;
  const std::function<Point(Index)> &first_point_;
  const FoamPatches &patches_;
};

/// Overlaps whose sum is known: those of a face, or of a cell.
struct Bundle {
  double missing_flux = 0, measure = 0;
};
} // namespace

void couple_patches(FoamMesh &mesh, const std::function<Point(Index)> &first_point,
                    const FoamPatches &patches)
{
  Coupler coupler(mesh, first_point, patches);
  for (Index patch = 0; patch < mesh.patches.size(); ++patch)
    if (mesh.patches[patch].is_coupled() &&
        (mesh.patches[patch].n_faces > 0 || mesh.patches[patch].has_host()))
      coupler.couple(patch);
}

void add_overlap_fluxes(const FoamMesh &mesh, std::span<const double> by_label,
                        std::vector<double> &fluxes)
{
  // The two sides of an interface need not agree, and more rounds would chase that. Balancing does
  // the rest.
  constexpr int n_rounds = 12;
  if (mesh.couplings.empty())
    return;
  const FlowCells &cells = *mesh.cells;
  const std::vector<Overlap> &overlaps = cells.couplings.overlaps;
  for (const auto &entry : cells.couplings.uncovered)
    fluxes[entry.first] =
        mesh.patches[cells.patches[entry.first]].is_coupled() ? 0 : fluxes[entry.first];
  fluxes.resize(cells.n_sides() + overlaps.size());

  std::map<std::size_t, Bundle> bundles; // by label, and then by parent
  std::vector<std::array<Bundle *, 2>> ends(overlaps.size());
  // The overlaps of openfoam.org are not those found here, but they make up what their cell lacks.
  for (const bool is_by_cell : {false, true}) {
    const std::vector<double> outflows =
        is_by_cell ? net_outflows(cells, fluxes) : std::vector<double>();
    std::vector<Index> chosen;
    for (const FoamCoupling &coupling : mesh.couplings)
      for (Index o = coupling.first_overlap;
           o < coupling.end_overlap &&
           is_by_cell == (mesh.patches[coupling.patches[0]].n_faces == 0);
           ++o) {
        chosen.push_back(o);
        for (const int which : {0, 1}) {
          const Index side = overlaps[o].sides[which], parent = cells.parent[side / max_cell_faces];
          const Index label =
              cells.labels[side] + 2 * (mesh.patches[coupling.patches[which]].first_face -
                                        mesh.patches[coupling.hosts[which]].first_face);
          Bundle &bundle =
              *(ends[o][which] = &bundles[is_by_cell ? by_label.size() + parent : label]);
          bundle = {is_by_cell ? -outflows[parent] : by_label[label],
                    bundle.measure + overlaps[o].measure};
        }
      }
    std::vector<double> changes(overlaps.size());
    for (int round = 0; round < n_rounds; ++round) {
      for (const Index o : chosen)
        changes[o] = overlaps[o].measure / 2 *
                     (ends[o][0]->missing_flux / ends[o][0]->measure -
                      ends[o][1]->missing_flux / ends[o][1]->measure);
      for (const Index o : chosen) {
        fluxes[cells.n_sides() + o] += changes[o];
        ends[o][0]->missing_flux -= changes[o];
        ends[o][1]->missing_flux += changes[o];
      }
    }
  }
}

void add_overlap_velocities(const FlowCells &cells, std::span<const double> of_cells,
                            std::vector<double> &fluxes)
{
  for (const auto &[side, left] : cells.couplings.uncovered)
    fluxes[side] *= left;
  const auto speed = [&](Index side) { return of_cells[side] / norm(cells.normal(side)); };
  for (const Overlap &overlap : cells.couplings.overlaps)
    fluxes.push_back(overlap.measure * (speed(overlap.sides[0]) - speed(overlap.sides[1])) / 2);
}
} // namespace levee::mesh
