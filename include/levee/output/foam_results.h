// Writes results as an OpenFOAM case.
#pragma once

#include <levee/model/model.h>

namespace levee::output
{
std::string foam_time_name(double time);

/// The mesh, and all else that ParaView and OpenFOAM's tools ask for. What is there stays.
void prepare_foam_case(const std::filesystem::path &folder, const mesh::FoamLayout &layout);

/// Collective. A volScalarField of one species, in the decomposition of the @p flow. Returns the
/// files that this rank has written.
std::vector<std::filesystem::path> write_foam_field(const std::filesystem::path &folder,
                                                    const std::string &time, const Model &model,
                                                    std::size_t species, const mesh::Flow &flow);
} // namespace levee::output
