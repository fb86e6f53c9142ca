// Reads the equations and rates of reactions.
#pragma once

#include <levee/input/formulas/expression.h>
#include <levee/problem/problem.h>

namespace levee
{
/// Reads the Reaction sections into a mixture that has its species.
void add_reactions(const input::Parameters &parameters, input::Vocabulary vocabulary,
                   Mixture &mixture);

} // namespace levee
