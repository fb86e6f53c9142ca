// Reads the packages OC and OBS of a transport model.
#include <levee/readers/modflow_input/output_control.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/modflow_input/stresses.h>

namespace levee::modflow
{
namespace
{
using Request = mesh::RequestedOutput;

/// The steps of a period at which a field is saved.
struct Saving {
  void read(Words &words)
  {
    const std::string when = words.keyword("ALL, FIRST, LAST, FREQUENCY or STEPS");
    if (when == "ALL" || when == "FREQUENCY")
      frequency = when == "ALL" ? 1 : words.integer("the frequency", 1, 2e9);
    else if (when == "FIRST")
      steps.insert(1);
    else if (when == "LAST")
      has_last = true;
    else if (when != "STEPS")
      words.refuse_keyword("setting", when);
    while (when == "STEPS" && !words.at_end())
      steps.insert(words.integer("a step", 0, 2e9));
  }

  bool includes(Index number, bool is_last) const
  {
    return (has_last && is_last) || steps.contains(number) ||
           (frequency > 0 && number % frequency == 0);
  }

  Index frequency = 0;
  bool has_last = false;
  std::set<Index> steps;
};

std::vector<bool> find_saved_steps(const Simulation &simulation, const PackageFile &control,
                                   const std::string &quantity)
{
  const std::map<Index, const Block *> periods = control.periods();
  const std::vector<mesh::ModflowStep> &steps = simulation.steps;
  std::vector<bool> is_saved(steps.size());
  Saving saving;
  for (std::size_t k = 0; k < steps.size(); ++k) {
    if (const auto block = periods.find(steps[k].period - 1);
        steps[k].number == 1 && block != periods.end()) {
      saving = {};
      for (Words &words : control.lines(*block->second))
        if (words.accept("SAVE") && words.accept(quantity))
          saving.read(words);
    }
    is_saved[k] =
        saving.includes(steps[k].number, k + 1 == steps.size() || steps[k + 1].number == 1);
  }
  return is_saved;
}

/// @p read_target reads a line from its type on.
void add_observations(const PackageFile &file,
                      const std::function<Request::Observation(Words &)> &read_target,
                      Request &request)
{
  file.allow({"CONTINUOUS"}, {"DIGITS"});
  for (const Block &block : file.blocks)
    if (block.name == "CONTINUOUS") {
      Words header = block.header;
      Request::Table &table = request.tables.emplace_back(
          Request::Table{header.file_name(), header.accept("BINARY"), {}});
      for (Words &words : file.lines(block)) {
        const std::string name = words.keyword("a name");
        table.observations.emplace_back(read_target(words)).name = name;
      }
    }
}

void add_of_package(const Simulation &simulation, const Package &package, Request &request)
{
  const PackageFile file = simulation.open(package);
  const bool has_waters = package.type == "MWT" || package.type == "SFT" || package.type == "LKT";
  const std::string source = has_waters ? flow_package_of(file, package) : package.name;
  if (const std::string name = file.output_file("CONCENTRATION"); has_waters && !name.empty())
    request.fields.push_back({name, "CONCENTRATION", source});

  const auto read_target = [&](Words &words) -> Request::Observation {
    if (const std::string type = words.keyword("a type");
        type != (has_waters ? "CONCENTRATION" : package.type))
      words.refuse_keyword("type of observation", type);
    if (has_waters && to_real(words.peek()))
      return {"", Request::Observed::water,
              words.integer("a number", 1, static_cast<double>(file.lines("PACKAGEDATA").size())) -
                  1,
              source};
    if (has_waters || to_real(words.peek()))
      words.refuse(has_waters ? "levee observes a well, reach or lake by its number. Give that."
                              : "levee observes such a rate by the name of its boundary. Give the "
                                "cell one, with BOUNDNAMES.");
    return {"", Request::Observed::rate, 0, source + '/' + words.keyword("a name")};
  };
  for (Words &words : file.find("OPTIONS", "OBS6"))
    add_observations({file.folder, words.file_name(), words.place()}, read_target, request);
}
} // namespace

Request read_requested_output(const Simulation &simulation, const Model &model,
                              const std::string &immobile_domain, const std::string &where)
{
  const std::string quantity = model.type == "GWE" ? "TEMPERATURE" : "CONCENTRATION";
  Request request{.model = fold(model.name),
                  .is_heat = model.type == "GWE",
                  .rate_unit = heat_of_water(simulation, model),
                  .folder = simulation.folder.path,
                  .steps = simulation.steps,
                  .is_saved = std::vector<bool>(simulation.steps.size())};
  if (const Package *package = model.find("OC")) {
    const PackageFile control = simulation.open(*package);
    control.allow({"PERIOD"}, {"BUDGET", "BUDGETCSV", quantity});
    request.is_saved = find_saved_steps(simulation, control, quantity);
    if (const std::string name = control.output_file(quantity);
        !name.empty() && immobile_domain.empty())
      request.fields.push_back({name, quantity, ""});
  }
  if (!immobile_domain.empty()) {
    const auto package =
        std::ranges::find(model.packages, capitals(immobile_domain), &Package::name);
    if (package == model.packages.end() || package->type != "IST")
      throw InputError(where, cat("The model ", model.name, " has no package IST called ",
                                  quote(immobile_domain), ". Name one that it has."));
    if (const std::string name = simulation.open(*package).output_file("CIM"); !name.empty())
      request.fields.push_back({name, "CIM", ""});
    request.model.clear();
    return request;
  }

  const GridShape shape = simulation.shape(model);
  const auto read_cell = [&](Words &words) -> Request::Observation {
    if (const std::string type = words.keyword("a type"); type != quantity)
      words.refuse_keyword("type of observation", type);
    return {"", Request::Observed::cell, shape.read_cell(words), ""};
  };
  for (const Package &package : model.packages)
    if (package.type == "OBS")
      add_observations(simulation.open(package), read_cell, request);
    else if (Keywords{"CNC", "CTP", "SRC", "ESL", "MWT", "SFT", "LKT"}.contains(package.type))
      add_of_package(simulation, package, request);
  return request;
}
} // namespace levee::modflow
