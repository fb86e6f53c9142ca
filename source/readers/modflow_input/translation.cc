// Turns the packages of transport models into keys.
#include <levee/readers/modflow_input/translation.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>
#include <levee/readers/modflow_input/properties.h>
#include <levee/readers/modflow_input/stresses.h>

namespace levee::modflow
{
namespace
{
/// Formulas must be able to name it.
std::string species_name(const Model &model)
{
  std::string name = fold(model.name);
  std::ranges::replace_if(
      name,
      [](char c) {
        return !input::is_name(std::string{'_', c});
      },
      '_');
  return input::is_name(name) && !input::is_taken_name(name) ? name : "model_" + name;
}

class Translator
{
public:
  explicit Translator(const std::filesystem::path &file) : simulation_(file, ""), file_(file) {}

  Translation run(const std::string &chosen)
  {
    const std::vector<const Model *> models =
        simulation_.transport_models(chosen.empty() ? "auto" : chosen, "--model");
    if (models.empty())
      throw InputError(simulation_.file,
                       "It has no GWT or GWE model to run. Add one, or name this file as "
                       "Equation/Velocity file in a parameter file.");
    if (!(simulation_.end() > 0))
      throw InputError(simulation_.file,
                       "Its periods have no length. Give TDIS a positive PERLEN.");
    for (const Model *model : models) {
      check(*model);
      add_species(simulation_, *model,
                  models.size() == 1 && model->find("IST") == nullptr ? "u" : species_name(*model),
                  species_, reactions_);
    }
    set("Mesh", "Shape", "flow");
    set("Equation", "Velocity file", file_.filename().string());
    set("Equation", "Flow region", fold(models[0]->name));
    set("Stabilization", "Scheme", "flux corrected");
    set("Time", "End", exact_text(simulation_.end()));
    std::vector<std::string> origins;
    for (std::size_t s = 0; s < species_.size(); ++s) {
      origins.push_back(species_[s].origin);
      for (const auto &[key, formula] : species_[s].keys)
        set(species_.size() > 1 ? "Species " + species_[s].name : "Equation", key, formula);
      if (species_[s].model != nullptr)
        add_sources(s, *species_[s].model);
    }
    set("Output", "Models", join(origins, "; "));
    for (const auto &[path, values] : of_sources_)
      set("Source " + path[0], path[1], join(values, "; "));
    for (const Reaction &reaction : reactions_) {
      set("Reaction " + reaction.name, "Equation", reaction.equation);
      set("Reaction " + reaction.name, "Rate", reaction.rate);
    }
    give_notices();
    return result_;
  }

private:
  void set(const std::string &section, const std::string &key, const std::string &value)
  {
    result_.entries.push_back({section, key, value, simulation_.file, 0, file_.parent_path()});
  }

  /// Refuses what levee would leave out. ADV and FMI only tell GWT how to solve.
  void check(const Model &model)
  {
    const Keywords of_both{"DIS", "DISV", "DISU", "IC", "ADV", "FMI", "SSM", "OC", "OBS"};
    const Keywords own = model.type == "GWE" ? Keywords{"EST", "CND", "CTP", "ESL"}
                                             : Keywords{"MST", "DSP", "CNC", "SRC", "IST",
                                                        "MWT", "SFT", "LKT", "MVT"};
    PackageFile(simulation_.folder, model.file, model.line.place())
        .allow({"PACKAGES"}, {"LIST", "DEPENDENT_VARIABLE_SCALING"});
    for (const Package &package : model.packages) {
      if (!of_both.contains(package.type) && !own.contains(package.type))
        package.line.refuse_keyword("package", package.type);
      if (&package == &model.grid())
        continue;
      const PackageFile file = simulation_.open(package);
      if (package.type == "ADV")
        file.allow({}, {"SCHEME", "ATS_PERCEL"});
      else if (package.type == "FMI")
        file.allow({"PACKAGEDATA"}, {"FLOW_IMBALANCE_CORRECTION"});
      else if (package.type == "MVT")
        file.allow({}, {"BUDGET", "BUDGETCSV"});
      for (const char *keyword : {"BUDGET", "BUDGETCSV", "SORBATE"})
        if (const std::string name = file.output_file(keyword); !name.empty())
          unwritten_.push_back(name);
    }
    if (model.find("ADV") == nullptr)
      model.line.refuse(
          "Without a package ADV, the flow carries nothing in this model. levee always has the "
          "flow carry it: add ADV, or run this model with MODFLOW.");
    for (const Exchange &exchange : simulation_.exchanges)
      if (std::ranges::count(exchange.models, model.name) > 0 &&
          !exchange.type.starts_with("GWF6-"))
        exchange.line.refuse_keyword("exchange", exchange.type);
  }

  void add_sources(std::size_t species, const Model &model)
  {
    const auto set_own = [&](const std::string &source, const std::string &key,
                             const std::string &otherwise, const std::string &value) {
      of_sources_.try_emplace({source, key}, species_.size(), otherwise).first->second[species] =
          value;
    };
    const auto set_list = [&](const std::string &source, const std::string &name) {
      set_own(source, "List", "none", fold(model.name + '/' + name));
    };
    for (const SourceMixing &mixing : read_mixing(simulation_, model)) {
      mixing.file.empty() ? set_own(mixing.package, "Auxiliary", "auto", mixing.auxiliary)
                          : set_list(mixing.package, mixing.package);
      if (mixing.is_mixed)
        set_own(mixing.package, "Takes solute", "true", "up to value");
    }
    for (const Package &package : model.packages)
      if (Keywords{"CNC", "CTP", "SRC", "ESL"}.contains(package.type))
        set_list(package.name, package.name);
      else if (Keywords{"MWT", "SFT", "LKT"}.contains(package.type))
        set_list(flow_package_of(simulation_.open(package), package), package.name);
  }

  void give_notices()
  {
    if (!unwritten_.empty())
      result_.notices.push_back("levee does not write " + join(unwritten_) +
                                ". The budget of each package is in fluxes.csv.");
    if (simulation_.has_adaptive_steps)
      result_.notices.emplace_back("levee chooses its own steps, so ATS has no effect. Results "
                                   "come at the steps of PERIODDATA.");
  }

  const Simulation simulation_;
  const std::filesystem::path file_;
  std::vector<Species> species_;
  std::vector<Reaction> reactions_;
  std::map<std::array<std::string, 2>, std::vector<std::string>>
      of_sources_; ///< by source and key, and by species
  std::vector<std::string> unwritten_;
  Translation result_;
};
} // namespace

bool is_simulation(const std::filesystem::path &file)
{
  return fold(file.extension().string()) == ".nam";
}

Translation translate(const std::filesystem::path &file, const std::string &model)
{
  return Translator(file).run(model);
}
} // namespace levee::modflow
