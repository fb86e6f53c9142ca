// Reads the flow of a MODFLOW 6 model.
#include <levee/readers/modflow/modflow_cells.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/flows/cell_array.h>
#include <levee/readers/flows/fluxes.h>
#include <levee/readers/modflow/cell_balances.h>
#include <levee/readers/modflow/flow_origin.h>
#include <levee/readers/modflow/water_budgets.h>
#include <levee/readers/modflow_input/output_control.h>
#include <levee/readers/modflow_input/properties.h>

namespace levee::mesh
{
namespace
{
namespace fs = std::filesystem;
using Flows = ModflowBudget::Flows;

/// Of a full cell: what a dry one holds, so that water can pass through it.
constexpr double least_saturation = 1e-6;

/// Of a time, which is a sum of steps.
constexpr double round_off = 1e-10;

class Modflow : public FlowReader
{
public:
  explicit Modflow(const FlowRequest &request)
      : where_(request.where), origin_(request),
        grid_(origin_.files.grid, origin_.files.budget, where_, request.dealer),
        budget_(origin_.files.budget, grid_, where_),
        waters_(origin_.files, budget_.packages, where_), heads_(origin_.files.heads),
        plan_(split_polytopes(grid_.plan, grid_.file), CellWindow(grid_.n_in_layer), grid_.file),
        areas_(plan_.measures()), is_confined_(!ranks().any(std::ranges::any_of(
                                      grid_.cell_types, [](double type) { return type != 0; })))
  {
    if (!request.is_mesh_of_run)
      throw InputError(where_, "A MODFLOW flow needs its own mesh. Set Mesh/Shape = flow.");
    if (fold(request.field) != "auto")
      contents.notices.emplace_back("\"Equation/Velocity field\" has no effect on a MODFLOW flow.");
    const int least = has_stacked_cells(grid_, plan_) ? 3 : 2;
    contents.dimension = request.dimension > 0 ? request.dimension : least;
    if (contents.dimension < least)
      throw InputError(grid_.file,
                       cat("The model has ", least == 3 ? "several layers" : "one layer",
                           ", but Dimension is ", request.dimension, ". Set Dimension = ", least,
                           '.'));
    describe(request);
    mesh_ = (grid_.kind == "DISU" ? make_prisms : make_layers)(grid_, plan_, contents.dimension,
                                                               find_left_out());
    cells_ = mesh_.cells;
    cells_->are_origins = true;
    measures_ = cells_->measures();
    // Later, each rank reads a snapshot when it needs it. So what needs all of them is done now.
    for (std::size_t k = 0; k < contents.times.times.size() && ranks().size() > 1; ++k)
      balance(k, read_flows(k));
  }

  std::shared_ptr<const FlowCells> cells() const override { return cells_; }

  FlowSnapshot read(std::size_t snapshot) const override
  {
    Flows flows = read_flows(snapshot);
    balance(snapshot, flows).apply(grid_, flows);
    name_entries(flows.packages, step(snapshot).period);

    std::vector<double> outflows(flows.connections.size());
    std::ranges::transform(flows.connections, outflows.begin(), std::negate<>());
    FlowSnapshot result = snapshot_of_fluxes(cells_, mesh_.fluxes(outflows), where_);
    result.weight = weight_of(snapshot == 0 ? starting_saturations(flows) : flows.saturations);
    if (contents.start == FlowContents::Start::from_storage) {
      std::vector<double> unreleased(grid_.n_cells);
      for (Index cell = 0; cell < flows.yields.size() && snapshot == 0; ++cell)
        unreleased[cell] = flows.yields[cell] *
                           (contents.times.times[1] - contents.times.times[0]) / measures_[cell];
      result.unreleased = make_cell_field(cells_, std::move(unreleased), where_);
    }
    if (contents.has_water_table) {
      result.wet_cells = find_wet_cells(flows.saturations);
      result.is_idle = find_idle_cells(flows);
    }
    result.waters = waters_.read(step(snapshot), flows.packages);
    result.packages = std::move(flows.packages);
    if (contents.has_storage)
      result.storage = std::move(flows.storage);
    return result;
  }

  FieldPointer read_fixed_scalar(const std::string &name, const std::string &where) const override
  {
    if (!origin_.simulation || std::ranges::count(name, '/') != 2)
      return nullptr;
    const auto [model, rest] = find_in_model(name, where);
    const std::vector<std::string> parts = split(modflow::capitals(rest), '/');
    for (const modflow::Package &package : model.packages)
      if (parts.size() == 2 && package.name == parts[0]) {
        auto &arrays = arrays_[&package];
        if (!arrays.contains(parts[1]))
          arrays = modflow::read_properties(*origin_.simulation, model, package);
        if (auto array = arrays.extract(parts[1]))
          return make_array_field(*this, std::move(array.mapped()),
                                  origin_.simulation->folder.find(package.file).string(), where);
      }
    throw InputError(where, cat("The model ", model.name, " has no array ", quote(rest),
                                ". Name its package and the array, as in mst/porosity."));
  }

  FieldPointer full_weight() const override
  {
    std::vector<double> saturations(grid_.n_cells);
    for (Index cell = 0; cell < grid_.n_cells; ++cell)
      saturations[cell] = grid_.is_active(cell) ? 1 : 0;
    return contents.has_water_table ? with_whole_range(weight_of(saturations)) : nullptr;
  }

  FieldPointer layer_slopes() const override
  {
    return contents.dimension == 3 ? make_layer_slopes(cells_, where_) : nullptr;
  }

  Index number_at(const Point &point) const override
  {
    std::vector<Locator::Hit> hits;
    Locator(
        plan_.parent.size(), [&](Index piece) { return plan_.list.geometry(piece); },
        {Range{point[0], point[0]}, Range{point[1], point[1]}, Range{0, 0}}, 1e-9)
        .find({point[0], point[1]}, hits);
    Index lowest = no_index;
    for (const Locator::Hit &hit : hits)
      for (Index cell = plan_.parent[hit.cell]; cell < grid_.n_cells; cell += grid_.n_in_layer)
        if (grid_.is_active(cell) &&
            (contents.dimension == 2 ||
             Range{grid_.levels[cell + grid_.n_in_layer], grid_.levels[cell]}.contains(point[2])))
          lowest = std::min<Index>(lowest, grid_.window.numbers[cell]);
    return static_cast<Index>(ranks().min(lowest));
  }

  std::shared_ptr<const StressList> read_list(const std::string &name,
                                              const std::string &where) const override
  {
    if (!origin_.simulation)
      return FlowReader::read_list(name, where);
    const auto [model, package] = find_in_model(name, where);
    return modflow::read_stresses(*origin_.simulation, model, package, where);
  }

  RequestedOutput read_request(const std::string &name, const std::string &where) const override
  {
    if (!origin_.simulation)
      return FlowReader::read_request(name, where);
    const auto [model, domain] = find_in_model(name, where);
    return modflow::read_requested_output(*origin_.simulation, model, domain, where);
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
    DataFiles found = origin_.simulation ? origin_.simulation->folder.files_read : DataFiles();
    std::vector<fs::path> results{grid_.file, budget_.file, heads_, origin_.files.mover};
    for (const auto &entry : origin_.files.package_budgets)
      results.push_back(entry.second);
    for (const fs::path &file : results)
      if (!file.empty())
        found[file.filename().string()] = file;
    return found;
  }

private:
  const Communicator &ranks() const { return grid_.window.ranks; }

  /// Collective the first time.
  const EvenBalance &balance(std::size_t snapshot, const Flows &flows) const
  {
    if (!balances_.contains(snapshot)) {
      double water = 0;
      for (Index cell = 0; cell < grid_.n_cells; ++cell)
        water += grid_.window.owns(cell) ? flows.saturations[cell] * volume(cell) : 0;
      check_balances(grid_, flows, step(snapshot), water, budget_.file);
      balances_.try_emplace(snapshot, grid_, flows);
    }
    return balances_.at(snapshot);
  }

  double volume(Index cell) const
  {
    return areas_[cell % grid_.n_in_layer] * grid_.thickness(cell);
  }
  std::size_t number_of_step(std::size_t snapshot) const
  {
    return contents.times.first + snapshot -
           (snapshot > 0 && contents.start != FlowContents::Start::none ? 1 : 0);
  }
  const ModflowBudget::Step &step(std::size_t snapshot) const
  {
    return budget_.steps[number_of_step(snapshot)];
  }

  std::pair<const modflow::Model &, std::string> find_in_model(const std::string &name,
                                                               const std::string &where) const
  {
    auto found = origin_.find(name, where);
    if (checked_models_.insert(&found.first).second)
      origin_.check_grid(found.first, grid_);
    return found;
  }

  FieldPointer weight_of(const std::vector<double> &saturations) const
  {
    std::vector<double> weights(grid_.n_cells);
    for (const Index cell : cells_->parent)
      weights[cell] = std::max(saturations[cell] * volume(cell) / measures_[cell],
                               least_saturation *
                                   (contents.dimension == 2 ? std::abs(grid_.thickness(cell)) : 1));
    return make_cell_field(cells_, std::move(weights), where_);
  }

  double saturation_at(Index cell, double head) const
  {
    const double fraction = 1 + (head - grid_.levels[cell]) / grid_.thickness(cell);
    return fraction > 0 ? std::min(fraction, 1.) : 0;
  }

  /// A fixed head overrides the starting one, and has no storage.
  std::vector<double> starting_saturations(const Flows &flows) const
  {
    std::vector<double> saturations = flows.saturations;
    for (Index cell = 0; cell < std::min(starting_heads_.size(), flows.yields.size()); ++cell)
      if (flows.yields[cell] != 0)
        saturations[cell] = saturation_at(cell, starting_heads_[cell]);
    return saturations;
  }

  /// The first step gets a snapshot at its start, which differs only in its water table.
  void add_start(const FlowRequest &request)
  {
    using Choice = input::FlowTime::Choice;
    FlowTimes &own = contents.times;
    const bool is_series = request.time.choice == Choice::series ||
                           (request.time.choice == Choice::automatic && !request.is_for_steady_run);
    if (!is_series || !step(0).has_yield || !(step(0).period_start < own.times[0]))
      return;
    if (step(0).period == 1)
      starting_heads_ = origin_.starting_heads(grid_);
    const bool knows_heads = ranks().any(!starting_heads_.empty());
    if (!knows_heads)
      contents.notices.push_back(
          "The starting heads are unknown: the input of the flow model is not beside " +
          grid_.file +
          ". So each cell starts with the water that it holds after the first step, and all that "
          "it has released by then.");
    own.times.insert(own.times.begin(), own.start = std::max(step(0).period_start, 0.));
    own.jumps.insert(own.jumps.begin(), false);
    contents.start =
        knows_heads ? FlowContents::Start::from_heads : FlowContents::Start::from_storage;
  }

  void name_entries(std::span<PackageFlows> packages, int period) const
  {
    for (std::size_t p = 0; p < packages.size(); ++p)
      if (const auto next = names_[p].upper_bound(period - 1); next != names_[p].begin())
        for (const std::vector<Index> &names = std::prev(next)->second;
             PackageFlows::Entry & entry : packages[p].entries)
          entry.name = entry.number < names.size() ? names[entry.number] : no_index;
  }

  std::vector<Index> find_wet_cells(std::span<const double> saturations) const
  {
    std::vector<Index> wet(grid_.n_cells);
    for (Index cell = grid_.n_cells; cell-- > 0;)
      wet[cell] = saturations[cell] > 0           ? cell
                  : mesh_.below[cell] == no_index ? no_index
                                                  : wet[mesh_.below[cell]];
    return wet;
  }

  void describe(const FlowRequest &request)
  {
    contents.title = cat("The MODFLOW 6 model ", grid_.file, " (", grid_.kind, ", ",
                         grid_.layout.n_layers, " layer(s))");
    list_times(request);
    add_start(request);
    const std::size_t n_times = contents.times.times.size();
    note_thin_cells();
    contents.velocity_name = "FLOW-JA-FACE";
    contents.scalars = {"sat", "thickness"};
    if (!heads_.empty())
      contents.scalars.emplace_back("head");
    contents.packages = budget_.packages;
    for (Package &package : contents.packages) {
      modflow::BoundaryNames own = origin_.boundary_names(package.name);
      package.boundary_names = std::move(own.names);
      names_.push_back(std::move(own.of_entries));
    }
    std::ranges::copy(origin_.notices(), std::back_inserter(contents.notices));
    contents.has_mover = budget_.has_mover || !origin_.files.mover.empty();
    contents.is_simulation = origin_.simulation != nullptr;
    contents.has_water_table = !is_confined_;
    contents.weight = contents.dimension == 2 ? FlowContents::Weight::thickness
                                              : FlowContents::Weight::saturation;
    contents.has_fixed_weight = n_times == 1 || is_confined_;
    contents.has_storage = budget_.has_storage || !contents.has_fixed_weight;
    contents.has_exact_walls = true;
    contents.layout = grid_.layout;
  }

  /// The last step that is saved of a period holds until the next period starts.
  void list_times(const FlowRequest &request)
  {
    std::vector<ModflowBudget::Step> &steps = budget_.steps;
    bool has_gap = false;
    for (std::size_t k = 1; k < steps.size(); ++k)
      has_gap |= steps[k].end - steps[k - 1].end > 1.001 * steps[k].length;
    origin_.match_periods(steps);
    for (std::size_t k = 0; k < steps.size(); ++k) {
      const bool ends_period = k + 1 < steps.size() && steps[k + 1].period == steps[k].period + 1;
      const double next = ends_period ? std::min(steps[k + 1].period_start, steps[k + 1].end) : 0;
      contents.all_times.push_back(next > steps[k].end * (1 + round_off) ? next : steps[k].end);
    }
    choose_times(request, false, true);
    FlowTimes &own = contents.times;
    own.can_last = !steps.back().has_storage;
    for (std::size_t k = 1; k < own.times.size(); ++k) {
      own.jumps[k - 1] = step(k).period != step(k - 1).period;

      if (step(k).period_start > own.times[k - 1] * (1 + round_off) &&
          step(k).period > step(k - 1).period + 1)
        throw InputError(budget_.file, cat("It has the stress periods ", step(k - 1).period,
                                           " and ", step(k).period,
                                           ", but none between. Save the BUDGET in each period, or "
                                           "choose one Velocity time."));
    }
    if (own.times.size() > 1 && step(0).period > 1)
      own.start = step(0).period_start;
    if (has_gap && budget_.has_storage && own.times.size() > 1)
      contents.notices.push_back(
          budget_.file +
          " lacks some time steps of the flow. Each that it has holds since the one before it.");
  }

  /// With THICKSTRT, the grid file calls a cell confined that is only as thick as its starting
  /// head.
  void note_thin_cells()
  {
    if (heads_.empty() || ranks().any(!budget_.read(contents.times.first).saturations.empty()))
      return;
    const std::vector<double> levels = read_heads(heads_, grid_, step(0).saved_end);
    double first = infinity;
    for (Index cell = 0; cell < levels.size(); ++cell)
      if (grid_.is_active(cell) && grid_.cell_types[cell] == 0 && levels[cell] < grid_.levels[cell])
        first = std::min(first, static_cast<double>(grid_.label(cell)));
    if (first = ranks().min(first); first < infinity)
      contents.notices.push_back(
          cat("Cell ", static_cast<GlobalIndex>(first),
              " is confined, but its head is below its top. levee takes such cells to be full. "
              "If the model has THICKSTRT, add SAVE_SATURATION to the options of NPF."));
  }

  std::vector<double> heads(std::size_t snapshot) const
  {
    std::vector<double> values = heads_.empty()
                                     ? std::vector<double>()
                                     : read_heads(heads_, grid_, step(snapshot).saved_end);
    if (values.size() != grid_.n_cells)
      throw InputError(
          budget_.file,
          cat("It has no saturations, or no heads lie beside it, for t = ",
              step(snapshot).saved_end,
              ". Add SAVE_SATURATION to the options of NPF, and save the HEAD with each BUDGET."));
    return values;
  }

  Flows read_flows(std::size_t snapshot) const
  {
    Flows flows = budget_.read(number_of_step(snapshot));
    if (flows.saturations.empty()) {
      const std::vector<double> levels = is_confined_ ? std::vector<double>() : heads(snapshot);
      for (Index cell = 0; cell < grid_.n_cells; ++cell)
        flows.saturations.push_back(!grid_.is_active(cell) ? 0
                                    : grid_.cell_types[cell] == 0
                                        ? 1
                                        : saturation_at(cell, levels[cell]));
    }
    for (double &saturation : flows.saturations)
      saturation = saturation > 0 ? std::min(saturation, 1.) : 0;
    return flows;
  }

  std::vector<bool> find_idle_cells(const Flows &flows) const
  {
    std::vector<bool> is_idle(grid_.n_cells);
    const auto sums = sum_flows(grid_, flows);
    for (Index cell = 0; cell < grid_.n_cells; ++cell)
      is_idle[cell] = grid_.is_active(cell) && flows.saturations[cell] == 0 && sums[cell][1] == 0;
    return is_idle;
  }

  /// In a flow that does not change, idle cells are no part of the domain.
  std::vector<bool> find_left_out() const
  {
    return contents.times.times.size() > 1 ? std::vector<bool>(grid_.n_cells)
                                           : find_idle_cells(read_flows(0));
  }

  std::string where_;
  FlowOrigin origin_;
  ModflowGrid grid_;
  ModflowBudget budget_;
  WaterBudgets waters_;
  fs::path heads_;
  FlowCells plan_;
  std::vector<double> areas_; ///< by cell of a layer
  bool is_confined_;
  ModflowCells mesh_;
  std::shared_ptr<FlowCells> cells_;
  std::vector<double> measures_; ///< by cell, in levee's mesh
  std::vector<double> starting_heads_;
  std::vector<std::map<Index, std::vector<Index>>> names_; ///< by package
  mutable std::map<std::size_t, EvenBalance> balances_;    ///< by snapshot
  mutable std::set<const modflow::Model *> checked_models_;
  /// Those that have been read with another of their package, and not asked for yet.
  mutable std::map<const modflow::Package *, std::map<std::string, std::vector<double>>> arrays_;
};
} // namespace

std::unique_ptr<FlowReader> open_modflow(const FlowRequest &request)
{
  return std::make_unique<Modflow>(request);
}
} // namespace levee::mesh
