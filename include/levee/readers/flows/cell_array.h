// Reads one value for each cell of a flow: NumPy, plain text, or a binary array of MODFLOW.
#pragma once

#include <levee/readers/flows/flow_reader.h>
#include <string>
#include <string_view>
#include <vector>

namespace levee::mesh
{
/// The contents tell the format. Of a MODFLOW file it takes the last time. Values need not be
/// finite.
std::vector<double> parse_cell_array(std::string_view bytes, const std::vector<std::size_t> &shape,
                                     const std::string &file);

/// Collective. One value for each cell of the flow, as a field. Refuses an active cell without a
/// finite one.
FieldPointer make_array_field(const FlowReader &flow, std::vector<double> values,
                              const std::string &file, const std::string &where);
} // namespace levee::mesh
