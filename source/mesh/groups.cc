// Named parts of a mesh: boundaries and materials.
#include <levee/mesh/groups.h>

#include <fnmatch.h>
#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
std::string Group::label() const
{
  return name.empty() && number ? cat(*number) : name;
}

std::string Group::description() const
{
  return name.empty() || !number ? label() : cat(name, " (", *number, ")");
}

void Groups::add_patch(Index patch, const std::string &name)
{
  boundaries_of_patch[patch] = {static_cast<Index>(boundaries.size())};
  boundaries.push_back({static_cast<int>(patch), name});
}

void Groups::add_formula_boundaries(const input::Parameters &parameters)
{
  const std::vector<input::BoundaryParameters> &sections = parameters.boundaries;
  if (parameters.mesh.symmetry != input::Symmetry::none)
    boundaries_of_patch[axis_patch] = {};

  for (std::size_t s = 0; s < sections.size(); ++s) {
    if (sections[s].region.text.empty())
      continue;
    if (!find(sections[s].name).empty())
      throw InputError(sections[s].region.where,
                       "The mesh has a boundary " + quote(sections[s].name) +
                           " already. Give the section another name, or remove this key.");
    boundaries_of_patch[patch_of_formula(s)] = {static_cast<Index>(boundaries.size())};
    boundaries.push_back({{}, sections[s].name});
  }
}

std::vector<Index> Groups::find(const std::string &name) const
{
  std::array<std::vector<Index>, 3> matches;
  for (Index b = 0; b < boundaries.size(); ++b) {
    const Group &group = boundaries[b];
    if (group.name == name)
      matches[0].push_back(b);
    if (fold(group.name) == fold(name))
      matches[1].push_back(b);
    if (group.number && cat(*group.number) == name)
      matches[2].push_back(b);
  }
  return !matches[0].empty() ? matches[0] : !matches[1].empty() ? matches[1] : matches[2];
}

std::vector<Index> Groups::find_set(const std::string &name) const
{
  std::array<std::vector<Index>, 2> matches;
  for (Index b = 0; b < boundaries.size(); ++b) {
    if (std::ranges::count(boundaries[b].sets, fold(name), fold) > 0)
      matches[0].push_back(b);
    if (fnmatch(name.c_str(), boundaries[b].name.c_str(), FNM_CASEFOLD | FNM_NOESCAPE) == 0)
      matches[1].push_back(b);
  }
  return matches[matches[0].empty() ? 1 : 0];
}

Groups box_groups(int dimension)
{
  const std::array names = {"left", "right", "bottom", "top", "back", "front"};
  Groups groups;
  for (int side = 0; side < 2 * dimension; ++side)
    groups.add_patch(side, names[side]);
  return groups;
}

std::string describe(const Point &point, int dimension)
{
  std::vector<std::string> coordinates(dimension);
  for (int d = 0; d < dimension; ++d)
    coordinates[d] = rounded_text(point[d], 6);
  return "(" + join(coordinates) + ")";
}
} // namespace levee::mesh
