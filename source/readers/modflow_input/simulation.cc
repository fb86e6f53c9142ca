// Reads the name files and the times of a MODFLOW 6 simulation.
#include <levee/readers/modflow_input/simulation.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/memory.h>

#include <cmath>

namespace levee::modflow
{
namespace fs = std::filesystem;

namespace
{
constexpr double most_steps = 1e7;

std::string read_type(Words &words)
{
  const std::string type = words.keyword("a type");
  return type.substr(0, type.size() - (type.ends_with('6') ? 1 : 0));
}

fs::path model_stem(const fs::path &file)
{
  return fold(file.extension().string()) == ".grb" ? file.stem().stem() : file.stem();
}
} // namespace

fs::path find_beside(const fs::path &file, const std::vector<std::string> &endings)
{
  std::vector<fs::path> found;
  std::error_code ignored;
  for (const auto &entry :
       fs::directory_iterator(file.has_parent_path() ? file.parent_path() : ".", ignored))
    if (std::ranges::count(endings, fold(entry.path().extension().string())) > 0)
      found.push_back(entry.path());
  if (found.size() > 1)
    std::erase_if(found, [&](const fs::path &path) {
      return model_stem(path) != model_stem(file) && path.stem() != file.stem();
    });
  return found.size() == 1 ? found[0] : fs::path();
}

const Package *Model::find(const std::string &package_type) const
{
  const auto found = std::ranges::find(packages, package_type, &Package::type);
  return found == packages.end() ? nullptr : &*found;
}

const Package &Model::require(const std::string &package_type) const
{
  const Package *found = find(package_type);
  if (found == nullptr)
    line.refuse(cat("The model ", name, " has no package ", package_type, ". Add one."));
  return *found;
}

const Package &Model::grid() const
{
  return require(find("DISV") != nullptr ? "DISV" : find("DISU") != nullptr ? "DISU" : "DIS");
}

Simulation::Simulation(const fs::path &name_file, const std::string &where)
    : folder{name_file.parent_path()}, file(name_file.string())
{
  const PackageFile names(folder, name_file.filename().string(), where);
  std::vector<Words> timing = names.find("TIMING", "TDIS6");
  if (timing.empty())
    throw InputError(file, "This is not the name file of a MODFLOW 6 simulation: it has no TDIS6. "
                           "Name mfsim.nam.");
  read_times({folder, timing[0].file_name(), timing[0].place()});
  for (Words &words : names.lines("MODELS")) {
    const std::string type = read_type(words), own = words.file_name();
    read_packages(models.emplace_back(Model{type, words.keyword("the model's name"), own, words}));
  }
  for (Words &words : names.lines("EXCHANGES")) {
    const std::string type = words.keyword("a type");
    words.file_name();
    exchanges.push_back({type, {words.keyword("a model"), words.keyword("a model")}, words});
  }
}

void Simulation::read_times(const PackageFile &tdis)
{
  has_adaptive_steps = tdis.option("ATS6").has_value();
  std::vector<Words> periods = tdis.lines("PERIODDATA");
  const Index n_periods = tdis.dimension("NPER");
  if (periods.size() < n_periods)
    throw InputError(tdis.path, "Its PERIODDATA has fewer lines than NPER. Complete it.");
  const double room = std::min(most_steps, input::available_memory() / 1e3);
  period_starts = {0};
  for (Index period = 0; period < n_periods; ++period) {
    Words &words = periods[period];
    const double start = period_starts.back(), length = words.number("PERLEN");
    const Index n = words.integer("NSTP", 1, room - static_cast<double>(steps.size()));
    const double growth = words.number("TSMULT");
    // The sums are MODFLOW's own, so that scripts find the times that they know.
    double step = growth == 1 ? length / n : length * (1 - growth) / (1 - std::pow(growth, n));
    if (length < 0 || growth <= 0 || !std::isfinite(step + start + length))
      words.refuse(
          "Give a PERLEN of zero or more, and a positive TSMULT that leaves finite steps.");
    double passed = 0;
    for (Index number = 1; number <= n; ++number, step *= growth)
      steps.push_back({static_cast<int>(period + 1), static_cast<int>(number), start,
                       start + (number == n ? length : std::min(passed += step, length))});
    period_starts.push_back(start + length);
  }
}

void Simulation::read_packages(Model &model) const
{
  std::map<std::string, int> counts;
  for (Words &words : PackageFile(folder, model.file, model.line.place()).lines("PACKAGES")) {
    const std::string type = read_type(words), own = words.file_name();
    const std::string numbered = cat(type, '-', ++counts[type]);
    model.packages.push_back(
        {type, words.at_end() ? numbered : words.keyword("a name"), own, words});
  }
}

GridShape Simulation::shape(const Model &model) const
{
  const Package &grid = model.grid();
  const PackageFile own = open(grid);
  const GridShape shape =
      grid.type == "DIS"
          ? GridShape{own.dimension("NLAY"), own.dimension("NROW"), own.dimension("NCOL"), 3}
      : grid.type == "DISV" ? GridShape{own.dimension("NLAY"), 1, own.dimension("NCPL"), 2}
                            : GridShape{1, 1, own.dimension("NODES"), 1};
  if (1. * shape.n_layers * shape.n_rows * shape.n_columns >
      std::min(input::available_memory() / 100, 2e9))
    throw InputError(own.path, "The grid passes the limit that the memory sets here.");
  return shape;
}

const Model &Simulation::model(const std::string &name, const std::string &where) const
{
  std::vector<std::string> names;
  for (const Model &own : models) {
    if (own.name == capitals(name))
      return own;
    names.push_back(own.name);
  }
  throw InputError(where,
                   cat(file, " has no model ", quote(name), ". Name one of ", join(names), '.'));
}

FlowFiles Simulation::saved_by(const Model &flow) const
{
  const auto path_of = [&](const std::string &name) {
    return name.empty() ? fs::path() : folder.find(name);
  };
  const PackageFile grid = open(flow.grid());
  if (const std::optional<Words> option = grid.option("NOGRB"))
    option->refuse("levee needs the binary grid file. Remove NOGRB, and run MODFLOW again.");
  const std::string grid_file = grid.output_file("GRB6");
  FlowFiles files{folder.find(grid_file.empty() ? flow.grid().file + ".grb" : grid_file), {}};
  files.model = &flow;
  for (const Package &package : flow.packages)
    if (package.type == "OC") {
      const PackageFile control = open(package);
      files.budget = path_of(control.output_file("BUDGET"));
      files.heads = path_of(control.output_file("HEAD"));
    } else if (package.type == "MVR")
      files.mover = path_of(open(package).output_file("BUDGET"));
    else if (mesh::Package::is_advanced(package.type))
      if (const std::string name = open(package).output_file("BUDGET"); !name.empty())
        files.package_budgets[package.name] = folder.find(name);
  if (files.budget.empty())
    flow.line.refuse(
        cat("levee reads the saved flow, but ", flow.name,
            " saves none. Give its OC the options "
            "BUDGET FILEOUT and HEAD FILEOUT, with SAVE BUDGET ALL and SAVE HEAD ALL. Add "
            "SAVE_FLOWS to its name file. Then run MODFLOW."));
  return files;
}

FlowFiles Simulation::named_by_fmi(const Model &transport) const
{
  FlowFiles files;
  if (const Package *fmi = transport.find("FMI"))
    for (Words &words : open(*fmi).lines("PACKAGEDATA")) {
      const std::string kind = words.keyword("a kind of file");
      (kind == "GWFBUDGET"  ? files.budget
       : kind == "GWFHEAD"  ? files.heads
       : kind == "GWFGRID"  ? files.grid
       : kind == "GWFMOVER" ? files.mover
                            : files.package_budgets[kind]) =
          folder.find(words.file_name()).lexically_normal();
    }
  if (files.budget.empty())
    transport.line.refuse(cat("The model ", transport.name,
                              " has no flow. Give it an exchange with "
                              "a GWF model, or an FMI package with GWFBUDGET."));
  if (files.grid.empty())
    files.grid = find_beside(files.budget, {".grb"});
  return files;
}

FlowFiles Simulation::flow_files(const Model &own) const
{
  if (own.type == "GWF")
    return saved_by(own);
  if (!own.is_transport())
    own.line.refuse_keyword("type of model", own.type);
  for (const Exchange &exchange : exchanges)
    if (exchange.models[1] == own.name && exchange.type == "GWF6-" + own.type + "6")
      return saved_by(model(exchange.models[0], exchange.line.place()));
  return named_by_fmi(own);
}

std::vector<const Model *> Simulation::transport_models(const std::string &name,
                                                        const std::string &where) const
{
  const Model *named = fold(name) == "auto" ? nullptr : &model(name, where);
  if (named != nullptr && named->is_transport())
    return {named};
  std::vector<const Model *> found;
  for (const Model &own : models)
    if (own.is_transport() && (named == nullptr || flow_files(own).model == named))
      found.push_back(&own);
  for (const Model *own : found)
    if (flow_files(*own).budget != flow_files(*found[0]).budget)
      throw InputError(file, cat("The models ", found[0]->name, " and ", own->name,
                                 " run in different flows. Choose one with --model, or with "
                                 "Equation/Flow region."));
  return found;
}
} // namespace levee::modflow
