// Whether the data of a steady problem fix its solution.
#pragma once

#include <levee/modal/operator.h>

namespace levee::modal
{
/// Collective. Refuses the problem at @p where if they do not.
void check_steady_problem(const Operator &op, const std::string &where);
} // namespace levee::modal
