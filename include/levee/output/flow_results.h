// The solution by the cells of the flow's own solver.
#pragma once

#include <levee/model/model.h>

/// Results in the format of the flow solver.
namespace levee::output
{
/// Collective. The mean of a species in each of the solver's cells, by capacity; NaN in one that is
/// no part of the mesh.
std::vector<double> parent_means(const Model &model, std::size_t species,
                                 const mesh::FlowCells &cells);

/// Of the cells of the run's flow, or of its box by z, y and x. Empty unless their means are asked
/// for.
std::vector<std::size_t> shape_of_means(const input::Parameters &parameters,
                                        const mesh::FlowPointer &flow);

/// Collective. The time and the means, as little-endian doubles.
std::string record_of_means(const Model &model, std::size_t species);
} // namespace levee::output
