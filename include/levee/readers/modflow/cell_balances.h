// The water balances of MODFLOW's cells.
#pragma once

#include <levee/readers/modflow/modflow_files.h>

namespace levee::mesh
{
/// By cell: the sum of its flows, and of their sizes.
std::vector<std::array<double, 2>> sum_flows(const ModflowGrid &grid,
                                             const ModflowBudget::Flows &flows);

/// Collective. Refuses a budget @p file that lacks a package, or has not converged. @p water is the
/// volume of the wet cells that this rank owns.
void check_balances(const ModflowGrid &grid, const ModflowBudget::Flows &flows,
                    const ModflowBudget::Step &step, double water, const std::string &file);

/// Balancing moves residuals between cells, but their sum must vanish in each connected part. So
/// what leaves is scaled, and what enters stays as it is.
class EvenBalance
{
public:
  /// Collective.
  EvenBalance(const ModflowGrid &grid, ModflowBudget::Flows flows);

  /// To the same flows.
  void apply(const ModflowGrid &grid, ModflowBudget::Flows &flows) const;

private:
  void scale(std::span<const Index> parts, ModflowBudget::Flows &flows) const;

  /// By the first cell here of each part that has any: all that enters it, and all that leaves.
  std::map<Index, std::array<double, 2>> totals_;
  std::vector<double> of_waters_; ///< their entries, scaled
};
} // namespace levee::mesh
