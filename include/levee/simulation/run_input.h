// Reads what a run is to do: a parameter file, or a MODFLOW simulation.
#pragma once

#include <levee/readers/flows/flow.h>
#include <levee/simulation.h>

namespace levee
{
/// The settings of the @p options override the file's. Does not communicate.
mesh::RunInput read_input(const std::filesystem::path &file, const Simulation::Options &options,
                          const mesh::Dealer &dealer = {});
} // namespace levee
