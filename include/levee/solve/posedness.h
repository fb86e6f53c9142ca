#pragma once

#include <levee/dg/species_operator.h>

namespace levee::solve
{
/// Refuses a steady problem whose data leave u open somewhere.
void check_steady_problem(const dg::SpeciesOperator &space, const std::string &where);
} // namespace levee::solve
