// The order in which incomplete factors lose least (minimum discarded fill; D'Azevedo, Forsyth and
// Tang 1992; for dG, Persson and Peraire 2008).
#pragma once

#include <levee/linear/block_matrix.h>

namespace levee::linear
{
/// Of the rows of @p means, which has blocks of size one. Where convection rules, the order follows
/// the flow. Where diffusion couples a line of thin cells, it follows that line.
std::vector<Index> order_by_least_fill(const BlockMatrix &means);
} // namespace levee::linear
