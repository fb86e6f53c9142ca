// Reads the Source sections and the flow's packages, for one species.
#pragma once

#include <levee/problem/problem.h>

namespace levee
{
/// How formulas are read for that species.
struct SourceFormulas {
  std::size_t species;
  std::string name;
  /// Its part of a key that may have one for each species.
  std::function<input::Text(const input::Text &)> own_part;
  std::function<FieldPointer(const input::Text &)> scalar, coefficient, indicator;
};

/// The flow of the @p problem must be set.
void add_sources(const input::Parameters &parameters, const SourceFormulas &formulas,
                 Problem &problem, std::set<std::string> &notices);
} // namespace levee
