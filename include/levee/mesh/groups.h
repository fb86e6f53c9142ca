// Named parts of a mesh: boundaries and materials.
#pragma once

#include <levee/input/parameters.h>

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace levee::mesh
{
/// A boundary or region as the user knows it.
struct Group {
  std::optional<int> number;
  std::string name;
  bool is_wall = false;            ///< by the word of a flow solver
  std::vector<std::string> sets{}; ///< the named groups of patches that it is in

  /// The name if there is one, else the number.
  std::string label() const;
  /// Name and number.
  std::string description() const;
};

/// A face can be in several boundaries. Faces that are in the same ones form a patch, whose number
/// is deal.II's boundary id.
struct Groups {
  std::vector<Group> boundaries;
  std::map<Index, std::vector<Index>> boundaries_of_patch;
  std::map<int, std::string> region_names;
  /// Groups of the file that have no face on the boundary.
  std::vector<Group> interior;

  /// Adds a boundary that is one patch.
  void add_patch(Index patch, const std::string &name = "");
  /// Adds a boundary for each section that has a Where, and the patch of any axis.
  void add_formula_boundaries(const input::Parameters &parameters);
  /// Faces on an axis of symmetry have no area, and are part of no boundary.
  static constexpr Index axis_patch = (1U << 30U) - 1;
  static Index patch_of_formula(std::size_t section)
  {
    return (1U << 30U) + static_cast<Index>(section);
  }

  /// The boundaries called @p name: by name, else by name in any letter case, else by number.
  std::vector<Index> find(const std::string &name) const;
  /// Those in the group of that name, or else those that the pattern matches.
  std::vector<Index> find_set(const std::string &name) const;
};

/// The patch numbers of a box are 2 * axis + side.
Groups box_groups(int dimension);

/// "(x, y)", for messages.
std::string describe(const Point &point, int dimension);
} // namespace levee::mesh
