// The solution by the cells of the flow's own solver.
#pragma once

#include <levee/model/model.h>
#include <levee/output/ordered_values.h>

/// Results in the format of the flow solver.
namespace levee::output
{
/// Collective. By parent that this rank owns: the mean of a species, by capacity; NaN in one that
/// is no part of the mesh.
std::vector<double> parent_means(const Model &model, std::size_t species,
                                 const mesh::FlowCells &cells);

/// Collective. In the order of the solver's numbers.
OrderedValues in_solver_order(std::span<const double> by_parent, const mesh::CellWindow &window,
                              const Communicator &ranks);

/// Takes the bytes of a record, piece by piece.
using Sink = std::function<void(std::string_view)>;
std::string_view bytes_of(std::span<const double> values);

/// Of the cells of the run's flow, or of its box by z, y and x. Empty unless their means are asked
/// for.
std::vector<std::size_t> shape_of_means(const input::Parameters &parameters,
                                        const mesh::FlowPointer &flow);

/// Collective. The time and the means, as little-endian doubles.
void write_means(const Model &model, std::size_t species, const Sink &sink);
} // namespace levee::output
