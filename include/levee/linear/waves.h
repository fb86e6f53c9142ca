// Lets a sweep follow the flow from rank to rank.
#pragma once

#include <levee/base/ordering.h>
#include <levee/mesh/whole_cells.h>

namespace levee::linear
{
/**
 * Collective. The owned cells in waves, of which all ranks have equally many. If ghosts are updated
 * after each, a cell comes after all that give it fluid. So one pass solves pure convection.
 *
 * It keeps the @p order where it can, and cuts loops within a rank as that does. All that lies in
 * or below a loop through several ranks is in the last wave. The @p links lead to owned cells.
 */
Lists<Index> plan_waves(const mesh::WholeCells &cells, std::span<const Index> order,
                        std::span<const Link> links);
} // namespace levee::linear
