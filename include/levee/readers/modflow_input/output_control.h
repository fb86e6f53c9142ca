// The results that a transport model of MODFLOW 6 asks for.
#pragma once

#include <levee/readers/modflow_input/simulation.h>

namespace levee::modflow
{
/// Those of its OC and OBS. With the name of a package IST, those of that @p immobile_domain.
mesh::RequestedOutput read_requested_output(const Simulation &simulation, const Model &model,
                                            const std::string &immobile_domain,
                                            const std::string &where);
} // namespace levee::modflow
