// Gives each cell to a rank, by Zoltan.
#pragma once

#include <levee/base/communicator.h>

namespace levee
{
/// Collective. Each rank brings any of the cells, and learns their owners. The parts are boxes of
/// equal weight.
std::vector<int> partition(const Communicator &ranks, std::span<const Point> centers,
                           std::span<const double> weights);
} // namespace levee
