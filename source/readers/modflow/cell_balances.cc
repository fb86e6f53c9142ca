// Checks and mends the water balances of MODFLOW's cells.
#include <levee/readers/modflow/cell_balances.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/welding.h>

#include <cmath>

namespace levee::mesh
{
using Flows = ModflowBudget::Flows;

namespace
{
/// By cell: the first that water passes to or from, within the window.
std::vector<Index> find_connected_parts(const ModflowGrid &grid, const Flows &flows)
{
  Partition parts(grid.n_cells);
  for (Index cell = 0; cell < grid.n_cells; ++cell)
    for (Index place = grid.connections.first[cell] + 1; place < grid.connections.first[cell + 1];
         ++place)
      if (flows.connections[place] != 0)
        parts.join(cell, grid.connections.items[place]);
  return parts.roots();
}

/// Calls visit(cell, flow) for all that enters or leaves the model within the window.
template <typename AnyFlows, typename Visitor>
void for_exchanges(AnyFlows &flows, const Visitor &visit)
{
  for (Index cell = 0; cell < flows.storage.size(); ++cell)
    visit(cell, flows.storage[cell]);
  for (auto &package : flows.packages)
    for (auto &entry : package.entries)
      if (entry.parent != no_index)
        visit(entry.parent, entry.inflow);
}

template <typename Visitor>
void for_waters(Flows &flows, const Visitor &visit)
{
  for (PackageFlows &package : flows.packages)
    for (PackageFlows::Entry &entry : package.entries)
      if (entry.has_water)
        visit(entry);
}
} // namespace

std::vector<std::array<double, 2>> sum_flows(const ModflowGrid &grid, const Flows &flows)
{
  std::vector<std::array<double, 2>> sums(grid.n_cells);
  const auto add = [&](Index cell, double flow) {
    sums[cell] = {sums[cell][0] + flow, sums[cell][1] + std::abs(flow)};
  };
  for_exchanges(flows, add);
  for (Index cell = 0; cell < grid.n_cells; ++cell)
    for (Index place = grid.connections.first[cell] + 1; place < grid.connections.first[cell + 1];
         ++place)
      add(cell, flows.connections[place]);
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
  std::vector<Index> owned = all_indices(grid.n_cells);
  std::erase_if(owned, [&](Index cell) { return !grid.window.owns(cell); });
  for (const Index cell : owned) {
    largest = std::max(largest, sums[cell][1]);
    residual += std::abs(sums[cell][0]);
    has_residuals |= own_residual(cell) != 0;
  }
  for_exchanges(flows, [&](Index cell, double flow) {
    exchange += grid.window.owns(cell) ? std::abs(flow) : 0;
  });
  const Communicator &ranks = grid.window.ranks;
  largest = ranks.max(largest);
  residual = ranks.sum(residual);
  exchange = ranks.sum(exchange);
  has_residuals = ranks.any(has_residuals);
  if (residual * step.length <= 1e-9 * ranks.sum(water)) // nothing flows but the solver's noise
    return;
  for (const Index cell : owned)
    if (std::abs(sums[cell][0] - own_residual(cell)) >
        (has_residuals ? 1e-3 : 0.5) * sums[cell][1] + 1e-6 * largest)
      throw InputError(file,
                       cat("At t = ", step.saved_end, ", ", rounded_text(std::abs(sums[cell][0])),
                           " of the flow in cell ", grid.label(cell),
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

EvenBalance::EvenBalance(const ModflowGrid &grid, Flows flows)
{
  using Totals = std::array<double, 2>;
  const CellWindow &window = grid.window;
  const std::vector<Index> parts = find_connected_parts(grid, flows);
  const std::vector<GlobalIndex> names =
      lowest_connected(window.ranks, NumberSet(window.numbers), parts);
  const NumberSet known(names);
  std::vector<Totals> totals(known.size());
  for_exchanges(flows, [&](Index cell, double flow) {
    totals[known.find(names[cell])][flow > 0 ? 0 : 1] += window.owns(cell) ? std::abs(flow) : 0;
  });
  totals = Directory(window.ranks, known).combine(totals, [](const Totals &a, const Totals &b) {
    return Totals{a[0] + b[0], a[1] + b[1]};
  });
  for (Index cell = 0; cell < grid.n_cells; ++cell)
    if (const Totals &own = totals[known.find(names[cell])]; parts[cell] == cell && own[1] > 0)
      totals_[cell] = own;

  scale(parts, flows);
  for_waters(flows, [&](const PackageFlows::Entry &entry) {
    of_waters_.push_back(entry.parent != no_index && window.owns(entry.parent) ? entry.inflow : 0);
  });
  window.ranks.sum_each(of_waters_);
}

void EvenBalance::scale(std::span<const Index> parts, Flows &flows) const
{
  for_exchanges(flows, [&](Index cell, double &flow) {
    const auto found = totals_.find(parts[cell]);
    flow = found == totals_.end() ? 0
           : flow < 0             ? flow * (found->second[0] / found->second[1])
                                  : flow;
  });
}

void EvenBalance::apply(const ModflowGrid &grid, Flows &flows) const
{
  scale(find_connected_parts(grid, flows), flows);
  auto next = of_waters_.begin();
  for_waters(flows, [&](PackageFlows::Entry &entry) { entry.inflow = *next++; });
}
} // namespace levee::mesh
