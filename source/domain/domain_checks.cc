// Checks the input against the mesh.
#include <levee/domain/domain.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
[[noreturn]] void refuse_name(const Groups &groups, const input::BoundaryParameters &section)
{
  std::vector<std::string> names;
  for (const Group &group : groups.boundaries)
    names.push_back(group.description());
  const bool is_interior =
      std::any_of(groups.interior.begin(), groups.interior.end(), [&](const Group &group) {
        return fold(group.name) == fold(section.name) ||
               cat(group.number.value_or(0)) == section.name;
      });
  throw InputError(section.where,
                   cat(quote(section.name), " is not a boundary of the mesh",
                       is_interior ? ": its faces are interior or periodic" : "", ". ",
                       names.empty() ? "The mesh has none; remove the section."
                                     : "Use one of: " + join(names) + "."));
}
} // namespace

Point radial_offset(const input::BoundaryParameters &section, const Point &point)
{
  const Point offset = point - section.center, &axis = section.axis;
  return section.shape == input::BoundaryShape::cylinder
             ? offset - dot(offset, axis) / dot(axis, axis) * axis
             : offset;
}

void Domain::take_groups(const CellList &list, const input::Parameters &parameters,
                         const Communicator &holders)
{
  groups = list.groups;
  groups.add_formula_boundaries(parameters);
  notices = list.notices;
  const auto sections = claim_patches(groups, parameters.boundaries);
  std::map<Index, Range> radii;
  for (const auto &[vertices, patch] : list.patch_of_face)
    if (const auto &section =
            parameters.boundaries[sections.contains(patch) ? sections.at(patch) : 0];
        section.shape != input::BoundaryShape::flat)
      for (const Index vertex : vertices)
        if (vertex != no_index)
          radii[patch].include(norm(radial_offset(section, list.points[vertex])));
  for (const auto &[patch, section] : sections)
    if (const Range radius = parameters.boundaries[section].shape == input::BoundaryShape::flat
                                 ? Range()
                                 : holders.unite(radii[patch]);
        !radius.empty() && !(radius.width() < 0.01 * radius.high))
      throw InputError(parameters.boundaries[section].where,
                       cat("The boundary does not have this shape: its vertices lie from ",
                           radius.low, " to ", radius.high,
                           " off the centre. Check Center and Axis."));
}

std::map<Index, std::size_t> claim_patches(const Groups &groups,
                                           const std::vector<input::BoundaryParameters> &sections)
{
  std::map<Index, std::size_t> claims;
  for (const auto &patch : groups.boundaries_of_patch)
    claims[patch.first] = 0;
  // A boundary's own name wins over a group or a pattern.
  const auto is_set = [&](std::size_t s) { return groups.find(sections[s].name).empty(); };
  for (std::size_t s = 1; s < sections.size(); ++s) {
    const std::vector<Index> named =
        is_set(s) ? groups.find_set(sections[s].name) : groups.find(sections[s].name);
    if (named.empty())
      refuse_name(groups, sections[s]);
    for (const auto &[patch, members] : groups.boundaries_of_patch) {
      if (std::find_first_of(members.begin(), members.end(), named.begin(), named.end()) ==
          members.end())
        continue;
      if (claims[patch] != 0 && is_set(s) && !is_set(claims[patch]))
        continue;
      if (claims[patch] != 0 && is_set(s) == is_set(claims[patch]))
        throw InputError(
            sections[s].where,
            cat("This section and ", quote(sections[claims[patch]].section()),
                " claim the same faces. Remove one, or split the groups in the mesh."));
      claims[patch] = s;
    }
  }
  return claims;
}
} // namespace levee::mesh
