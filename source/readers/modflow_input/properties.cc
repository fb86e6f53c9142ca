// Turns the arrays of a GWT or GWE model into levee's formulas.
#include <levee/readers/modflow_input/properties.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/modflow_input/stresses.h>

namespace levee::modflow
{
namespace
{
/// A decay of order zero must stop when nothing is left. It fades below this concentration.
const std::string least_concentration = "1e-12";

std::string product(std::vector<std::string> factors)
{
  std::erase(factors, "1");
  return std::ranges::count(factors, "0") > 0 ? "0" : factors.empty() ? "1" : join(factors, "*");
}

std::string sum(std::vector<std::string> terms)
{
  std::erase(terms, "0");
  return terms.empty() ? "0" : terms.size() == 1 ? terms[0] : '(' + join(terms, " + ") + ')';
}

/// The arrays of one package as formulas.
class Arrays
{
public:
  Arrays(const Simulation &simulation, const Model &model, const Package &package)
      : file(simulation.open(package)), prefix_(fold(model.name + '/' + package.name + '/')),
        arrays_(read_properties(simulation, model, package))
  {
  }

  bool has(const std::string &name) const { return arrays_.contains(name); }

  Range range(const std::string &name) const
  {
    if (!has(name))
      throw InputError(file.path, "Its GRIDDATA lacks " + name + ". Add it.");
    Range result;
    for (const double value : arrays_.at(name))
      result.include(value);
    return result;
  }

  /// A number, if all cells have the same.
  std::string operator[](const std::string &name) const
  {
    const double least = range(name).low;
    return std::ranges::count(arrays_.at(name), least) == std::ssize(arrays_.at(name)) &&
                   std::isfinite(least)
               ? exact_text(least)
               : "field(\"" + prefix_ + fold(name) + "\")";
  }

  std::string value_or(const std::string &name, const std::string &otherwise) const
  {
    return has(name) ? (*this)[name] : otherwise;
  }

  const PackageFile file;

private:
  std::string prefix_;
  std::map<std::string, std::vector<double>> arrays_;
};

/// The pores and the solid of the mobile domain, or of an immobile one.
struct Domain {
  /// @p fraction is its part of a cell's volume.
  Domain(const Arrays &own, const std::string &fraction)
      : arrays(own), pores(product({fraction, own["POROSITY"]}))
  {
    std::optional<Words> option = own.file.option("SORPTION");
    if (!option)
      return;
    isotherm = option->at_end() ? "LINEAR" : option->keyword("an isotherm");
    if (!Keywords{"LINEAR", "FREUNDLICH", "LANGMUIR"}.contains(isotherm))
      option->refuse_keyword("isotherm", isotherm);
    solid = product({fraction, own["BULK_DENSITY"]});
  }

  /// The amount on the solid for each volume, at the concentration @p u.
  std::string sorbed(const std::string &u) const
  {
    if (isotherm.empty())
      return "0";
    const std::string constant = arrays["DISTCOEF"];
    return isotherm == "LINEAR" ? product({solid, constant, u})
           : isotherm == "FREUNDLICH"
               ? product({solid, constant, cat("pow(", u, ", ", arrays["SP2"], ')')})
               : product({solid, arrays["SP2"], constant,
                          cat(u, "/(1 + ", product({constant, u}), ')')});
  }

  bool is_linear() const { return isotherm.empty() || isotherm == "LINEAR"; }
  std::string linear_capacity() const { return is_linear() ? sorbed("1") : "0"; }

  const Arrays &arrays;
  std::string pores, solid = "0", isotherm;
};

/// All rates get the @p factor.
void add_decay(const Domain &domain, const std::string &factor, Species &species,
               std::vector<Reaction> &reactions)
{
  const Arrays &arrays = domain.arrays;
  const bool is_first_order = arrays.file.option("FIRST_ORDER_DECAY").has_value(),
             sorbs = !domain.isotherm.empty();
  if (!is_first_order && !arrays.file.option("ZERO_ORDER_DECAY"))
    return;
  const std::string dissolved = product({domain.pores, arrays["DECAY"]}),
                    on_solid = sorbs ? arrays["DECAY_SORBED"] : "0";
  const auto consume = [&](const std::string &rate) {
    if (rate != "0")
      reactions.push_back({"decay of " + species.name, species.name + " ->", rate});
  };
  if (is_first_order) {
    species.keys["Reaction"] =
        product({sum({dissolved, product({domain.linear_capacity(), on_solid})}), factor});
    consume(domain.is_linear() ? "0" : product({domain.sorbed(species.name), on_solid, factor}));
    return;
  }
  Range rates = arrays.range("DECAY");
  rates.include(sorbs ? arrays.range("DECAY_SORBED") : Range());
  const std::string rate = product(
      {sum({dissolved,
            sorbs ? product({domain.solid, on_solid, '(' + arrays["DISTCOEF"] + " > 0)"}) : "0"}),
       factor});
  if (rates.low < 0)
    species.keys["Source"] = "max(-" + rate + ", 0)";
  if (rates.high > 0)
    consume(cat("max(", rate, ", 0)*min(", species.name, '/', least_concentration, ", 1)"));
}

void add_storage(const Domain &domain, bool is_mobile, Species &species,
                 std::vector<Reaction> &reactions)
{
  // In GWT, an immobile domain does not shrink with the saturation.
  const std::string capacity = sum({domain.pores, domain.linear_capacity()}),
                    factor = is_mobile ? "1" : "(1/max(field(\"sat\"), 1e-6))";
  species.keys["Capacity"] = is_mobile ? capacity : "0";
  if (!is_mobile)
    species.keys["Solid capacity"] = "max(" + capacity + ", 1e-12)";
  if (!domain.is_linear())
    species.keys["Sorbed"] = domain.sorbed("u");
  add_decay(domain, factor, species, reactions);
}

void add_dispersivities(const Arrays &arrays, bool is_flat, Species &species)
{
  if (!arrays.has("ALH") && !arrays.has("ALV") && !arrays.has("ATH1") && !arrays.has("ATH2") &&
      !arrays.has("ATV"))
    return;
  std::vector<std::string> lengths{arrays["ALH"], arrays["ATH1"]};
  lengths.push_back(arrays.value_or("ATH2", lengths[1]));
  lengths.push_back(arrays.value_or("ALV", lengths[0]));
  lengths.push_back(arrays.value_or("ATV", lengths[2]));
  const bool has_three = lengths[3] == lengths[0] && lengths[4] == lengths[2];
  lengths.resize(is_flat || (has_three && lengths[2] == lengths[1]) ? 2 : has_three ? 3 : 5);
  species.keys["Dispersivity"] = join(lengths, "; ");
}

/// The equation of heat is divided by the heat capacity of water.
void add_heat(const Simulation &simulation, const Model &model, Species &species)
{
  const Arrays storage(simulation, model, model.require("EST"));
  const std::string pores = storage["POROSITY"], solid = "(1 - " + pores + ')',
                    mass = product({solid, storage["DENSITY_SOLID"]});
  const auto for_water =
      [water = exact_text(heat_of_water(simulation, model))](const std::string &formula) {
        return formula == "0" ? formula : formula + '/' + water;
      };
  species.keys["Capacity"] = pores;
  species.keys["Solid capacity"] = for_water(product({mass, storage["HEAT_CAPACITY_SOLID"]}));
  species.keys["Source"] = for_water(product(
      {"-1",
       sum({storage.file.option("ZERO_ORDER_DECAY_WATER") ? product({pores, storage["DECAY_WATER"]})
                                                          : "0",
            storage.file.option("ZERO_ORDER_DECAY_SOLID") ? product({mass, storage["DECAY_SOLID"]})
                                                          : "0"})}));
  if (const Package *package = model.find("CND")) {
    const Arrays conduction(simulation, model, *package);
    species.keys["Diffusion"] = for_water(sum({product({pores, conduction.value_or("KTW", "0")}),
                                               product({solid, conduction.value_or("KTS", "0")})}));
  }
}

void add_solute(const Simulation &simulation, const Model &model, std::vector<Species> &species,
                std::vector<Reaction> &reactions)
{
  const std::size_t mobile = species.size() - 1;
  const std::string name = species[mobile].name;
  std::vector<std::string> fractions;
  for (const Package &package : model.packages)
    if (package.type == "IST") {
      const Arrays arrays(simulation, model, package);
      fractions.push_back(arrays["VOLFRAC"]);
      Species &own = species.emplace_back(
          Species{cat(name, "_immobile", fractions.size() > 1 ? cat(fractions.size()) : ""),
                  fold(model.name + '/' + package.name), nullptr});
      own.keys = {{"Mobile", "false"}, {"Initial value", arrays.value_or("CIM", "0")}};
      add_storage(Domain(arrays, fractions.back()), false, own, reactions);
      reactions.push_back({"exchange with " + own.name, name + " -> " + own.name,
                           product({arrays["ZETAIM"], cat('(', name, " - ", own.name, ')')})});
    }
  const Arrays storage(simulation, model, model.require("MST"));
  const Domain domain(storage, fractions.empty() ? "1" : "(1 - " + sum(fractions) + ')');
  add_storage(domain, true, species[mobile], reactions);
  if (const Package *package = model.find("DSP"))
    species[mobile].keys["Diffusion"] =
        product({domain.pores, Arrays(simulation, model, *package).value_or("DIFFC", "0")});
}
} // namespace

std::map<std::string, std::vector<double>>
read_properties(const Simulation &simulation, const Model &model, const Package &package)
{
  // The options, and the arrays. XT3D is GWT's way to the whole tensor, which levee always has.
  static const std::map<std::string, std::array<Keywords, 2>> known{
      {"IC", {Keywords{}, Keywords{"STRT"}}},
      {"MST",
       {Keywords{"FIRST_ORDER_DECAY", "ZERO_ORDER_DECAY", "SORPTION", "SORBATE"},
        Keywords{"POROSITY", "DECAY", "DECAY_SORBED", "BULK_DENSITY", "DISTCOEF", "SP2"}}},
      {"IST",
       {Keywords{"FIRST_ORDER_DECAY", "ZERO_ORDER_DECAY", "SORPTION", "SORBATE", "CIM", "BUDGET",
                 "BUDGETCSV"},
        Keywords{"POROSITY", "VOLFRAC", "ZETAIM", "CIM", "DECAY", "DECAY_SORBED", "BULK_DENSITY",
                 "DISTCOEF", "SP2"}}},
      {"DSP",
       {Keywords{"XT3D_OFF", "XT3D_RHS"}, Keywords{"DIFFC", "ALH", "ALV", "ATH1", "ATH2", "ATV"}}},
      {"CND",
       {Keywords{"XT3D_OFF", "XT3D_RHS"},
        Keywords{"KTW", "KTS", "ALH", "ALV", "ATH1", "ATH2", "ATV"}}},
      {"EST",
       {Keywords{"ZERO_ORDER_DECAY_WATER", "ZERO_ORDER_DECAY_SOLID", "DENSITY_WATER",
                 "HEAT_CAPACITY_WATER", "LATENT_HEAT_VAPORIZATION"},
        Keywords{"POROSITY", "DECAY_WATER", "DECAY_SOLID", "HEAT_CAPACITY_SOLID",
                 "DENSITY_SOLID"}}}};
  if (!known.contains(package.type))
    package.line.refuse("levee reads no arrays of a package " + package.type +
                        ". Save the array, and use array().");
  const auto &[options, names] = known.at(package.type);
  const PackageFile file = simulation.open(package);
  file.allow({"GRIDDATA"}, options);
  const GridShape shape = simulation.shape(model);
  std::map<std::string, GridShape> shapes;
  for (const std::string &name : names)
    shapes[name] = shape;
  return file.arrays(shapes);
}

std::vector<bool> read_active_cells(const Simulation &simulation, const Model &model)
{
  const GridShape shape = simulation.shape(model);
  const auto arrays = simulation.open(model.grid())
                          .arrays({{"DELR", {1, 1, shape.n_columns}},
                                   {"DELC", {1, 1, shape.n_rows}},
                                   {"TOP", shape.one_layer()},
                                   {"BOTM", shape},
                                   {"BOT", shape},
                                   {"AREA", shape},
                                   {"IDOMAIN", shape}});
  std::vector<bool> is_active(shape.size(), true);
  if (const auto domain = arrays.find("IDOMAIN"); domain != arrays.end())
    std::transform(domain->second.begin(), domain->second.end(), is_active.begin(),
                   [](double entry) { return entry > 0; });
  return is_active;
}

void add_species(const Simulation &simulation, const Model &model, const std::string &name,
                 std::vector<Species> &species, std::vector<Reaction> &reactions)
{
  Species &own = species.emplace_back(Species{name, fold(model.name), &model});
  own.keys["Initial value"] = Arrays(simulation, model, model.require("IC"))["STRT"];
  const GridShape shape = simulation.shape(model);
  if (const Package *package = model.find(model.type == "GWE" ? "CND" : "DSP"))
    add_dispersivities(Arrays(simulation, model, *package),
                       shape.n_layers == 1 && shape.n_indices > 1, own);
  model.type == "GWE" ? add_heat(simulation, model, own)
                      : add_solute(simulation, model, species, reactions);
}
} // namespace levee::modflow
