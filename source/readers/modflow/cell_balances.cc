// Checks and mends the water balances of MODFLOW's cells.
#include <levee/readers/modflow/cell_balances.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/welding.h>

#include <cmath>

namespace levee::mesh
{
using Flows = ModflowBudget::Flows;

std::vector<std::array<double, 2>> sum_flows(const ModflowGrid &grid, const Flows &flows)
{
  std::vector<std::array<double, 2>> sums(grid.n_cells);
  const auto add = [&](Index cell, double flow) {
    sums[cell] = {sums[cell][0] + flow, sums[cell][1] + std::abs(flow)};
  };
  for (Index cell = 0; cell < grid.n_cells; ++cell) {
    add(cell, flows.storage[cell]);
    for (Index place = grid.connections.first[cell] + 1; place < grid.connections.first[cell + 1];
         ++place)
      add(cell, flows.connections[place]);
  }
  for (const PackageFlows &package : flows.packages)
    for (const PackageFlows::Entry &entry : package.entries)
      add(entry.parent, entry.inflow);
  return sums;
}

void check_balances(const ModflowGrid &grid, const Flows &flows, const ModflowBudget::Step &step,
                    double water, const std::string &file)
{
  // Of all that enters and leaves the model: residuals beyond this are a run that has failed.
  constexpr double largest_residual = 0.2;
  const auto sums = sum_flows(grid, flows);
  const auto own_residual = [&](Index cell) {
    return grid.connections[cell].empty() ? 0 : flows.connections[grid.connections.first[cell]];
  };
  double largest = 0, residual = 0, exchange = 0;
  bool has_residuals = false; // early versions write zeros
  for (const Index cell : all_indices(grid.n_cells)) {
    largest = std::max(largest, sums[cell][1]);
    residual += std::abs(sums[cell][0]);
    exchange += std::abs(flows.storage[cell]);

    has_residuals |= own_residual(cell) != 0;
  }
  for (const PackageFlows &package : flows.packages)
    for (const PackageFlows::Entry &entry : package.entries)
      exchange += std::abs(entry.inflow);
  if (residual * step.length <= 1e-9 * water) // nothing flows but the solver's noise
    return;
  for (Index cell = 0; cell < grid.n_cells; ++cell)
    if (std::abs(sums[cell][0] - own_residual(cell)) >
        (has_residuals ? 1e-3 : 0.5) * sums[cell][1] + 1e-6 * largest)
      throw InputError(file,
                       cat("At t = ", step.saved_end, ", ", rounded_text(std::abs(sums[cell][0])),
                           " of the flow in cell ", cell + 1,
                           " is not accounted for. A package is missing: add SAVE_FLOWS to the "
                           "options of the model. Or the budget is not that of ",
                           grid.file, '.'));
  if (residual > largest_residual * exchange)
    throw InputError(file,
                     cat("At t = ", step.saved_end, " the cells' flows miss their balance by ",
                         rounded_text(100 * residual / exchange),
                         " % of all that enters and leaves. The MODFLOW run has "
                         "not converged; tighten its tolerances."));
}

void even_out(const ModflowGrid &grid, Flows &flows)
{
  Partition parts(grid.n_cells);
  for (Index cell = 0; cell < grid.n_cells; ++cell)
    for (Index place = grid.connections.first[cell] + 1; place < grid.connections.first[cell + 1];
         ++place)
      if (flows.connections[place] != 0)
        parts.join(cell, grid.connections.items[place]);
  const auto for_exchanges = [&](const auto &visit) {
    for (Index cell = 0; cell < grid.n_cells; ++cell)
      visit(parts.root(cell), flows.storage[cell]);
    for (PackageFlows &package : flows.packages)
      for (PackageFlows::Entry &entry : package.entries)
        visit(parts.root(entry.parent), entry.inflow);
  };
  std::vector<std::array<double, 2>> totals(grid.n_cells); // in and out
  for_exchanges([&](Index part, double flow) { totals[part][flow > 0 ? 0 : 1] += std::abs(flow); });
  for_exchanges([&](Index part, double &flow) {
    const auto [in, out] = totals[part];
    flow = out == 0 ? 0 : flow < 0 ? flow * (in / out) : flow;
  });
}

} // namespace levee::mesh
