// Which species must be limited alike.
#pragma once

#include <levee/mesh/whole_cells.h>

namespace levee::correction
{
/**
 * Collective. Limiting species alike keeps a linear relation between them, such as fractions that
 * add up. But it also smears each wherever another has a front. So this looks for a relation among
 * the @p means of the owned cells, which lie @p stride apart. Returns places in @p means: all in
 * one set if there is one, and else each alone.
 */
std::vector<std::vector<std::size_t>> find_related(const mesh::WholeCells &cells,
                                                   std::span<const double *const> means,
                                                   std::size_t stride);
} // namespace levee::correction
