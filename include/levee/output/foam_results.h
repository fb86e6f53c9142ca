// Writes results as an OpenFOAM case.
#pragma once

#include <levee/model/model.h>

namespace levee::output
{
std::string foam_time_name(double time);

/// The mesh, and all else that ParaView and OpenFOAM's tools ask for. What is there stays.
void prepare_foam_case(const std::filesystem::path &folder, const mesh::FoamLayout &layout);

/// Collective. By face of the patches: the value that is imposed there, or else that of the
/// solution. @p means is by parent.
std::vector<double> patch_values(const Model &model, std::size_t species, const mesh::Flow &flow,
                                 std::span<const double> means);

/// A volScalarField, in the decomposition of the flow. Returns the files that it has written.
std::vector<std::filesystem::path>
write_foam_field(const std::filesystem::path &folder, const std::string &time,
                 const std::string &name, const mesh::FoamLayout &layout,
                 std::span<const double> in_cells, std::span<const double> on_patches);
} // namespace levee::output
