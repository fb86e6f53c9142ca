// Writes results in the format of the flow's own solver.
#pragma once

#include <levee/model/model.h>

/// Results in the format of the flow solver.
namespace levee::output
{
/// Collective. The mean of a species in each of the solver's cells, by capacity; NaN in one that is
/// no part of the mesh.
std::vector<double> parent_means(const Model &model, std::size_t species,
                                 const mesh::FlowCells &cells);

/// One record for each layer, as in MODFLOW's own file of concentrations. @p number counts from
/// zero.
std::string modflow_records(const mesh::Flow &flow, std::size_t number, double time,
                            std::span<const double> values);

/// The size of the records of one time.
std::size_t modflow_record_bytes(const mesh::Flow &flow);
} // namespace levee::output
