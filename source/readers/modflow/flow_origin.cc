// Finds the files of a MODFLOW flow, and matches it to the periods of its simulation.
#include <levee/readers/modflow/flow_origin.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/modflow_input/properties.h>
#include <levee/readers/modflow_input/translation.h>

namespace levee::mesh
{
namespace fs = std::filesystem;

namespace
{
/// MODFLOW writes the budget of a step that has not converged like any other.
void refuse_failed_run(const fs::path &listing)
{
  std::ifstream file(listing);
  for (std::string line; std::getline(file, line);)
    for (const char *sign :
         {"FAILED TO MEET SOLVER CONVERGENCE", "Premature termination", "convergence failure"})
      if (line.find(sign) != std::string::npos)
        throw InputError(listing.string(),
                         "The MODFLOW run has failed: " + quote(trim(line)) +
                             " Repair it, or remove this listing to use its flows all the same.");
}

bool is_there(const fs::path &file)
{
  std::error_code ignored;
  return fs::exists(file, ignored);
}

bool are_one(const fs::path &first, const fs::path &second)
{
  std::error_code ignored;
  return fs::equivalent(first, second, ignored);
}
} // namespace

FlowOrigin::FlowOrigin(const FlowRequest &request)
{
  if (modflow::is_simulation(request.file))
    find_in_simulation(request);
  else
    files = {request.file, modflow::find_beside(request.file, {".cbc", ".bud", ".cbb"}),
             modflow::find_beside(request.file, {".hds", ".hed"})};
  files.budget = request.budget.empty() ? files.budget : request.budget;
  if (files.model == nullptr)
    look_beside_grid();
  if (files.budget.empty() && is_there(files.grid))
    throw InputError(request.where, "There is no .cbc or .bud file beside " +
                                        request.file.string() +
                                        ", or there are several. Set Equation/Budget file.");
  if (!is_there(files.heads))
    files.heads.clear();
  refuse_failed_run((of_flow_ != nullptr ? of_flow_->folder.path : files.grid.parent_path()) /
                    "mfsim.lst");
}

void FlowOrigin::find_in_simulation(const FlowRequest &request)
{
  simulation = std::make_unique<modflow::Simulation>(request.file, request.where);
  std::vector<const modflow::Model *> models;
  if (fold(request.region.text) != "auto")
    models = {&simulation->model(request.region.text, request.region.where)};
  else if (models = simulation->transport_models("auto", request.where); models.empty()) {
    if (simulation->models.size() != 1)
      throw InputError(request.where,
                       "The simulation has no single flow. Name a model as Equation/Flow region.");
    models = {simulation->models.data()};
  }
  files = simulation->flow_files(*models[0]);
  of_flow_ = files.model != nullptr ? simulation.get() : nullptr;
  if (request.budget.empty() && !is_there(files.budget))
    throw InputError(simulation->file, "levee reads the saved flow, but " + files.budget.string() +
                                           " is not there. Run the flow model with MODFLOW first.");
  if (!is_there(files.grid))
    throw InputError(simulation->file,
                     "The .grb file of the flow is not beside " + files.budget.string() +
                         ". Run the flow model without NOGRB, or give FMI a line GWFGRID.");
}

void FlowOrigin::look_beside_grid()
try {
  beside_ = std::make_unique<modflow::Simulation>(files.grid.parent_path() / "mfsim.nam", "");
  for (const modflow::Model &model : beside_->models)
    if (modflow::FlowFiles own =
            model.type == "GWF" ? beside_->flow_files(model) : modflow::FlowFiles();
        are_one(own.grid, files.grid) &&
        (files.budget.empty() || are_one(own.budget, files.budget))) {
      std::erase_if(own.package_budgets, [](const auto &entry) { return !is_there(entry.second); });
      files.package_budgets.merge(own.package_budgets);
      files = {files.grid,
               own.budget,
               files.heads.empty() ? own.heads : files.heads,
               files.mover.empty() && is_there(own.mover) ? own.mover : files.mover,
               files.package_budgets,
               &model};
      of_flow_ = beside_.get();
    }
} catch (const InputError &) {
  // The results are enough for a flow. Its input only adds to them.
}

void FlowOrigin::match_periods(std::vector<ModflowBudget::Step> &steps) const
{
  const bool is_own_flow = simulation && of_flow_ == simulation.get();
  if (simulation && !(is_own_flow && simulation->has_adaptive_steps)) {
    const std::vector<double> &starts = simulation->period_starts;
    const auto n_periods = static_cast<int>(starts.size() - 1);
    const auto refuse = [&](const std::string &cause) {
      throw InputError(files.budget.string(), cause);
    };
    if (steps[0].period > 1)
      refuse("It lacks the first stress period. Save the BUDGET in each period.");
    // FMI lets a last period of one step go on to the end.
    if (steps.back().period < n_periods &&
        (is_own_flow || steps.back().number > 1 || steps.back().has_storage))
      refuse(cat("It ends in stress period ", steps.back().period, " of ", n_periods,
                 ". Save the BUDGET in each period, and run MODFLOW again."));
    std::erase_if(steps, [&](const ModflowBudget::Step &step) { return step.period > n_periods; });
    for (std::size_t k = 0; k < steps.size(); ++k) {
      ModflowBudget::Step &step = steps[k];
      const auto same = std::ranges::lower_bound(
          simulation->steps, std::pair(step.period, step.number), {},
          [](const ModflowStep &own) { return std::pair(own.period, own.number); });
      const bool is_last = k + 1 == steps.size() || steps[k + 1].period > step.period,
                 is_first = k == 0 || steps[k - 1].period < step.period;
      if (!(is_first && is_last) &&
          (same == simulation->steps.end() || same->period != step.period))
        refuse(
            cat("Its period ", step.period,
                " has more steps than TDIS gives it. Give both the same, and run MODFLOW again."));
      step.period_start = starts[step.period - 1];
      step.end = k + 1 == steps.size() ? starts.back() : is_last ? starts[step.period] : same->end;
      step.length = step.end == step.period_start ? 0
                    : step.length > 0             ? step.length
                                                  : step.end - step.period_start;
    }
  }
  // A period may have no length. Its flow then holds at no time.
  if (std::ranges::any_of(steps, [](const ModflowBudget::Step &step) { return step.length > 0; }))
    std::erase_if(steps, [](const ModflowBudget::Step &step) { return step.length <= 0; });
}

void FlowOrigin::check_grid(const modflow::Model &model, const ModflowGrid &grid) const
{
  const modflow::GridShape shape = simulation->shape(model);
  if (model.grid().type != grid.kind || shape.one_layer().size() != grid.layout.n_in_layer() ||
      shape.n_rows != static_cast<Index>(grid.layout.n_rows) ||
      modflow::read_active_cells(*simulation, model) != grid.layout.is_active)
    model.grid().line.refuse(cat("The model ", model.name,
                                 " has other cells, or other active ones, than ", grid.file,
                                 ". Give it the grid of its flow, and run that again."));
}

std::pair<const modflow::Model &, std::string> FlowOrigin::find(const std::string &name,
                                                                const std::string &where) const
{
  const std::size_t slash = std::min(name.find('/'), name.size());
  return {simulation->model(name.substr(0, slash), where),
          name.substr(std::min(slash + 1, name.size()))};
}

std::vector<double> FlowOrigin::starting_heads(const ModflowGrid &grid) const
try {
  std::vector<double> heads;
  if (of_flow_ != nullptr)
    heads = modflow::read_properties(*of_flow_, *files.model, files.model->require("IC"))["STRT"];
  return heads.size() == grid.window.n_in_all ? grid.window.select(heads) : std::vector<double>();
} catch (const InputError &) {
  return {}; // the caller has a notice for that
}

modflow::BoundaryNames FlowOrigin::boundary_names(const std::string &name) const
try {
  for (const modflow::Package &package :
       of_flow_ != nullptr ? files.model->packages : std::vector<modflow::Package>())
    if (package.name == name)
      return modflow::read_boundary_names(*of_flow_, *files.model, package);
  return {};
} catch (const InputError &) {
  return {}; // the package keeps its own row
}

std::vector<std::string> FlowOrigin::notices() const
{
  std::vector<std::string> result;
  for (const char *type : {"BUY", "VSC"})
    if (files.model != nullptr && files.model->find(type) != nullptr)
      result.push_back(
          cat("With its package ", type,
              ", the flow depends on what it carries. levee takes the flow as it was saved."));
  return result;
}
} // namespace levee::mesh
