#pragma once

#include <levee/dg/discretization.h>

namespace levee::solve
{
/// Refuses a steady problem whose data leave u open somewhere.
void check_steady_problem(dg::Discretization &discretization, const std::string &where);
} // namespace levee::solve
