// Finds steady problems that have no unique solution.
#pragma once

#include <levee/viscosity/weak_form/species_operator.h>

namespace levee::viscosity
{
/// Collective. Whether each cell hears of a boundary value or of decay, through flow or diffusion.
bool is_connected_to_data(const dg::SpeciesOperator &space);

/// Refuses a steady problem whose data leave u open somewhere.
void check_steady_problem(const dg::SpeciesOperator &space, const std::string &where);
} // namespace levee::viscosity
