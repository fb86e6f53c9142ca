// The water balances of MODFLOW's cells.
#pragma once

#include <levee/readers/modflow/modflow_files.h>

namespace levee::mesh
{
/// By cell: the sum of its flows, and of their sizes.
std::vector<std::array<double, 2>> sum_flows(const ModflowGrid &grid,
                                             const ModflowBudget::Flows &flows);

/// Refuses a budget @p file that lacks a package, or has not converged. @p water is the volume of
/// all wet cells.
void check_balances(const ModflowGrid &grid, const ModflowBudget::Flows &flows,
                    const ModflowBudget::Step &step, double water, const std::string &file);

/// Balancing moves residuals between cells, but their sum must vanish in each connected part. So
/// what leaves is scaled, and what enters stays as it is.
void even_out(const ModflowGrid &grid, ModflowBudget::Flows &flows);
} // namespace levee::mesh
