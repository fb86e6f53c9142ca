// Reads one value for each cell of a flow: NumPy, plain text, or a binary array of MODFLOW.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace levee::mesh
{
/// The contents tell the format. Of a MODFLOW file it takes the last time. Values need not be
/// finite.
std::vector<double> parse_cell_array(std::string_view bytes, std::size_t n_cells,
                                     const std::string &file);
} // namespace levee::mesh
