#pragma once

#include <levee/base/field.h>
#include <levee/input/parameters.h>

namespace levee::dg
{
struct BoundaryCondition {
  input::BoundaryType type{};
  FieldPointer value, coefficient;
};

/// One Source section. Its rates depend on time alone.
struct Source {
  std::string name, where;
  std::optional<Point> point;
  FieldPointer indicator; ///< 1 in its region and 0 elsewhere; null for a point
  FieldPointer rate;
  /// The volumes, both positive, and the mass that the injected one brings. A step takes the mean
  /// of each, which is not that of a product of means.
  FieldPointer injection, extraction, injected_mass;

  bool is_well() const { return !injection->is_zero() || !extraction->is_zero(); }
};

/// The coefficients and data of the equation, apart from any mesh.
struct Problem {
  FieldPointer velocity, diffusion, reaction, capacity, source, initial_value;
  FieldPointer exact_solution; ///< may be null
  /// One for each boundary section.
  std::vector<BoundaryCondition> conditions;
  std::map<Index, std::size_t> condition_of_patch;
  std::vector<Source> sources;

  bool has_wells() const { return std::ranges::any_of(sources, &Source::is_well); }
};

/// Reads the formulas and the velocity file. The patches are left to the caller.
Problem make_problem(const input::Parameters &parameters);
} // namespace levee::dg
