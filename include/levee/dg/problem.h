#pragma once

#include <levee/base/field.h>
#include <levee/input/parameters.h>

namespace levee::dg
{
struct BoundaryCondition {
  input::BoundaryType type{};
  FieldPointer value, coefficient;
};

/// The coefficients and data of the equation, apart from any mesh.
struct Problem {
  FieldPointer velocity, diffusion, reaction, capacity, source, initial_value;
  FieldPointer exact_solution; ///< may be null
  /// One for each boundary section.
  std::vector<BoundaryCondition> conditions;
  std::map<Index, std::size_t> condition_of_patch;
};

/// Reads the formulas and the velocity file. The patches are left to the caller.
Problem make_problem(const input::Parameters &parameters);
} // namespace levee::dg
