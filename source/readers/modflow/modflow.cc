// Reads the flow of a MODFLOW 6 model.
#include <levee/readers/modflow/modflow_files.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/welding.h>
#include <levee/readers/flows/fluxes.h>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;
using Flows = ModflowBudget::Flows;

/// Of a full cell: what a dry one holds, so that water can pass through it.
constexpr double least_saturation = 1e-6;
/// Of all that enters and leaves the model: residuals beyond this are a run that has failed.
constexpr double largest_residual = 0.2;
/// Of a time, which is a sum of steps.
constexpr double round_off = 1e-10;

/// The file with the name of the model and one of these endings, or else the only one with such an
/// ending.
fs::path find_beside(const fs::path &grid, const std::vector<std::string> &endings)
{
  std::vector<fs::path> found;
  std::error_code ignored;
  for (const auto &entry :
       fs::directory_iterator(grid.has_parent_path() ? grid.parent_path() : ".", ignored))
    if (std::ranges::count(endings, fold(entry.path().extension().string())) > 0)
      found.push_back(entry.path());
  if (found.size() > 1)
    std::erase_if(found, [&](const fs::path &path) {
      return path.stem() != grid.stem().stem() && path.stem() != grid.stem();
    });
  return found.size() == 1 ? found[0] : fs::path();
}

fs::path find_budget(const FlowRequest &request)
{
  fs::path path =
      request.budget.empty() ? find_beside(request.file, {".cbc", ".bud", ".cbb"}) : request.budget;
  if (path.empty())
    throw InputError(request.where, "There is no .cbc or .bud file beside " +
                                        request.file.string() +
                                        ", or there are several. Set Equation/Budget file.");
  return path;
}

/// MODFLOW writes the budget of a step that has not converged like any other.
void refuse_failed_run(const fs::path &grid)
{
  const fs::path listing = grid.parent_path() / "mfsim.lst";
  std::ifstream file(listing);
  for (std::string line; std::getline(file, line);)
    for (const char *sign :
         {"FAILED TO MEET SOLVER CONVERGENCE", "Premature termination", "convergence failure"})
      if (line.find(sign) != std::string::npos)
        throw InputError(listing.string(),
                         "The MODFLOW run has failed: " + quote(trim(line)) +
                             " Repair it, or remove this listing to use its flows all the same.");
}

class Modflow : public FlowReader
{
public:
  explicit Modflow(const FlowRequest &request)
      : where_(request.where), grid_(request.file, where_),
        budget_(find_budget(request), grid_, where_),
        heads_(find_beside(request.file, {".hds", ".hed"}))
  {
    refuse_failed_run(request.file);
    if (!request.is_mesh_of_run)
      throw InputError(where_, "A MODFLOW flow needs its own mesh. Set Mesh/Shape = flow.");
    if (fold(request.field) != "auto")
      contents.notices.emplace_back("\"Equation/Velocity field\" has no effect on a MODFLOW flow.");
    const int n_layers = grid_.layout.n_layers, least = n_layers == 1 ? 2 : 3;
    contents.dimension = request.dimension > 0 ? request.dimension : least;
    if (contents.dimension < least)
      throw InputError(grid_.file, cat("The model has ", n_layers, " layer(s), but Dimension is ",
                                       request.dimension, ". Set Dimension = ", least, '.'));
    describe(request);
    cells_ = make_modflow_cells(grid_, contents.dimension, find_idle_cells());
    cells_->are_origins = true;
    measures_ = cells_->measures();
    areas_ =
        FlowCells(split_polytopes(grid_.plan, grid_.file), grid_.n_in_layer, grid_.file).measures();
  }

  std::shared_ptr<const FlowCells> cells() const override { return cells_; }

  FlowSnapshot read(std::size_t snapshot) const override
  {
    Flows flows = read_flows(snapshot);
    check_balances(flows, snapshot);
    even_out(flows);
    std::vector<double> weights(grid_.n_cells), outflows(flows.connections.size());
    for (const Index cell : cells_->parent)
      weights[cell] = std::max(flows.saturations[cell] * volume(cell) / measures_[cell],
                               least_saturation *
                                   (contents.dimension == 2 ? std::abs(grid_.thickness(cell)) : 1));
    std::ranges::transform(flows.connections, outflows.begin(), std::negate<>());
    flows.storage.resize(contents.has_storage ? flows.storage.size() : 0);
    FlowSnapshot result = snapshot_of_fluxes(cells_, split_fluxes(*cells_, outflows), where_);
    result.weight = make_cell_field(cells_, weights, where_);
    result.packages = std::move(flows.packages);
    result.storage = std::move(flows.storage);
    return result;
  }

  FieldPointer read_scalar(const std::string &name, std::size_t snapshot,
                           const std::string &where) const override
  {
    const std::string own = find_scalar(name, where);
    std::vector<double> values = own == "sat"    ? read_flows(snapshot).saturations
                                 : own == "head" ? heads(snapshot)
                                                 : std::vector<double>(grid_.n_cells);
    for (Index cell = 0; cell < grid_.n_cells && own == "thickness"; ++cell)
      values[cell] = grid_.thickness(cell);
    return make_cell_field(cells_, std::move(values), where);
  }

  DataFiles files(const std::set<std::string> &) const override
  {
    DataFiles found;
    for (const fs::path &file : {fs::path(grid_.file), fs::path(budget_.file), heads_})
      if (!file.empty())
        found[file.filename().string()] = file;
    return found;
  }

private:
  double volume(Index cell) const
  {
    return areas_[cell % grid_.n_in_layer] * grid_.thickness(cell);
  }
  const ModflowBudget::Step &step(std::size_t snapshot) const
  {
    return budget_.steps[contents.times.first + snapshot];
  }

  void describe(const FlowRequest &request)
  {
    contents.title = cat("The MODFLOW 6 model ", grid_.file, " (", grid_.kind, ", ",
                         grid_.layout.n_layers, " layer(s))");
    list_times(request);
    const std::size_t n_times = contents.times.times.size();
    note_thin_cells();
    contents.velocity_name = "FLOW-JA-FACE";
    contents.scalars = {"sat", "thickness"};
    if (!heads_.empty())
      contents.scalars.emplace_back("head");
    contents.packages = budget_.packages;
    contents.weight = contents.dimension == 2 ? FlowContents::Weight::thickness
                                              : FlowContents::Weight::saturation;
    contents.has_fixed_weight = n_times == 1 || is_confined();
    contents.has_storage = budget_.has_storage || !contents.has_fixed_weight;
    contents.has_exact_walls = true;
    contents.layout = grid_.layout;
  }

  /// The last step that is saved of a period holds until the next period starts.
  void list_times(const FlowRequest &request)
  {
    const std::vector<ModflowBudget::Step> &steps = budget_.steps;
    for (std::size_t k = 0; k < steps.size(); ++k) {
      const bool ends_period = k + 1 < steps.size() && steps[k + 1].period == steps[k].period + 1;
      const double next = ends_period ? std::min(steps[k + 1].period_start, steps[k + 1].end) : 0;
      contents.all_times.push_back(next > steps[k].end * (1 + round_off) ? next : steps[k].end);
    }
    choose_times(request, false, true);
    FlowTimes &own = contents.times;
    own.can_last = !steps.back().has_storage;
    bool has_gap = false;
    for (std::size_t k = 1; k < own.times.size(); ++k) {
      own.jumps[k - 1] = step(k).period != step(k - 1).period;
      has_gap |= step(k).end - step(k - 1).end > 1.001 * step(k).length;
      if (step(k).period_start > own.times[k - 1] * (1 + round_off) &&
          step(k).period > step(k - 1).period + 1)
        throw InputError(budget_.file, cat("It has the stress periods ", step(k - 1).period,
                                           " and ", step(k).period,
                                           ", but none between. Save the BUDGET in each period, or "
                                           "choose one Velocity time."));
    }
    if (own.times.size() > 1 && step(0).period > 1)
      own.start = step(0).period_start;
    if (has_gap && budget_.has_storage)
      contents.notices.push_back(
          budget_.file +
          " lacks some time steps of the flow. Each that it has holds since the one before it.");
  }

  /// With THICKSTRT, the grid file calls a cell confined that is only as thick as its starting
  /// head.
  void note_thin_cells()
  {
    if (heads_.empty() || !budget_.read(contents.times.first).saturations.empty())
      return;
    const std::vector<double> levels = read_heads(heads_, grid_, step(0).end);
    for (Index cell = 0; cell < levels.size(); ++cell)
      if (grid_.is_active(cell) && grid_.cell_types[cell] == 0 && levels[cell] < grid_.levels[cell])
        return contents.notices.push_back(
            cat("Cell ", cell + 1,
                " is confined, but its head is below its top. levee takes such cells to be full. "
                "If the model has THICKSTRT, add SAVE_SATURATION to the options of NPF."));
  }

  bool is_confined() const
  {
    return std::ranges::all_of(grid_.cell_types, [](double type) { return type == 0; });
  }

  std::vector<double> heads(std::size_t snapshot) const
  {
    std::vector<double> values =
        heads_.empty() ? std::vector<double>() : read_heads(heads_, grid_, step(snapshot).end);
    if (values.empty())
      throw InputError(
          budget_.file,
          cat("It has no saturations, or no heads lie beside it, for t = ", step(snapshot).end,
              ". Add SAVE_SATURATION to the options of NPF, and save the HEAD with each BUDGET."));
    return values;
  }

  Flows read_flows(std::size_t snapshot) const
  {
    Flows flows = budget_.read(contents.times.first + snapshot);
    if (flows.saturations.empty()) {
      const std::vector<double> levels = is_confined() ? std::vector<double>() : heads(snapshot);
      for (Index cell = 0; cell < grid_.n_cells; ++cell)
        flows.saturations.push_back(!grid_.is_active(cell) ? 0
                                    : grid_.cell_types[cell] == 0
                                        ? 1
                                        : 1 + (levels[cell] - grid_.levels[cell]) /
                                                  grid_.thickness(cell));
    }
    for (double &saturation : flows.saturations)
      saturation = saturation > 0 ? std::min(saturation, 1.) : 0;
    return flows;
  }

  /// By cell: the sum of its flows, and of their sizes.
  std::vector<std::array<double, 2>> sum_flows(const Flows &flows) const
  {
    std::vector<std::array<double, 2>> sums(grid_.n_cells);
    const auto add = [&](Index cell, double flow) {
      sums[cell] = {sums[cell][0] + flow, sums[cell][1] + std::abs(flow)};
    };
    for (Index cell = 0; cell < grid_.n_cells; ++cell) {
      add(cell, flows.storage[cell]);
      for (Index place = grid_.connections.first[cell] + 1;
           place < grid_.connections.first[cell + 1]; ++place)
        add(cell, flows.connections[place]);
    }
    for (const PackageFlows &package : flows.packages)
      for (std::size_t i = 0; i < package.parents.size(); ++i)
        add(package.parents[i], package.inflows[i]);
    return sums;
  }

  /// In a flow that does not change, dry cells without any flow are no part of the domain.
  std::vector<bool> find_idle_cells() const
  {
    std::vector<bool> is_idle(grid_.n_cells);
    if (contents.times.times.size() > 1)
      return is_idle;
    const Flows flows = read_flows(0);
    const auto sums = sum_flows(flows);
    for (Index cell = 0; cell < grid_.n_cells; ++cell)
      is_idle[cell] = grid_.is_active(cell) && flows.saturations[cell] == 0 && sums[cell][1] == 0;
    return is_idle;
  }

  void check_balances(const Flows &flows, std::size_t snapshot) const
  {
    const auto sums = sum_flows(flows);
    const auto own_residual = [&](Index cell) {
      return grid_.connections[cell].empty() ? 0 : flows.connections[grid_.connections.first[cell]];
    };
    double largest = 0, residual = 0, exchange = 0, water = 0;
    bool has_residuals = false; // early versions write zeros
    for (const Index cell : all_indices(grid_.n_cells)) {
      largest = std::max(largest, sums[cell][1]);
      residual += std::abs(sums[cell][0]);
      exchange += std::abs(flows.storage[cell]);
      water += flows.saturations[cell] * volume(cell);
      has_residuals |= own_residual(cell) != 0;
    }
    for (const PackageFlows &package : flows.packages)
      for (const double flow : package.inflows)
        exchange += std::abs(flow);
    if (residual * step(snapshot).length <= 1e-9 * water) // nothing flows but the solver's noise
      return;
    for (Index cell = 0; cell < grid_.n_cells; ++cell)
      if (std::abs(sums[cell][0] - own_residual(cell)) >
          (has_residuals ? 1e-3 : 0.5) * sums[cell][1] + 1e-6 * largest)
        throw InputError(budget_.file,
                         cat("At t = ", step(snapshot).end, ", ",
                             rounded_text(std::abs(sums[cell][0])), " of the flow in cell ",
                             cell + 1,
                             " is not accounted for. A package is missing: add SAVE_FLOWS to the "
                             "options of the model. Or the budget is not that of ",
                             grid_.file, '.'));
    if (residual > largest_residual * exchange)
      throw InputError(budget_.file, cat("At t = ", step(snapshot).end,
                                         " the cells' flows miss their balance by ",
                                         rounded_text(100 * residual / exchange),
                                         " % of all that enters and leaves. The MODFLOW run has "
                                         "not converged; tighten its tolerances."));
  }

  /// Balancing moves residuals between cells, but their sum must vanish in each connected part. So
  /// what leaves is scaled, and what enters stays as it is.
  void even_out(Flows &flows) const
  {
    Partition parts(grid_.n_cells);
    for (Index cell = 0; cell < grid_.n_cells; ++cell)
      for (Index place = grid_.connections.first[cell] + 1;
           place < grid_.connections.first[cell + 1]; ++place)
        if (flows.connections[place] != 0)
          parts.join(cell, grid_.connections.items[place]);
    const auto for_exchanges = [&](const auto &visit) {
      for (Index cell = 0; cell < grid_.n_cells; ++cell)
        visit(parts.root(cell), flows.storage[cell]);
      for (PackageFlows &package : flows.packages)
        for (std::size_t i = 0; i < package.parents.size(); ++i)
          visit(parts.root(package.parents[i]), package.inflows[i]);
    };
    std::vector<std::array<double, 2>> totals(grid_.n_cells); // in and out
    for_exchanges(
        [&](Index part, double flow) { totals[part][flow > 0 ? 0 : 1] += std::abs(flow); });
    for_exchanges([&](Index part, double &flow) {
      const auto [in, out] = totals[part];
      flow = out == 0 ? 0 : flow < 0 ? flow * (in / out) : flow;
    });
  }

  std::string where_;
  ModflowGrid grid_;
  ModflowBudget budget_;
  fs::path heads_;
  std::shared_ptr<FlowCells> cells_;
  std::vector<double> measures_; ///< by cell, in levee's mesh
  std::vector<double> areas_;    ///< by cell of a layer
};
} // namespace

std::unique_ptr<FlowReader> open_modflow(const FlowRequest &request)
{
  return std::make_unique<Modflow>(request);
}
} // namespace levee::mesh
