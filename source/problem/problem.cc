// The equation's coefficients and data, as fields.
#include <levee/problem/problem.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formulas/formula.h>
#include <levee/input/text/text.h>
#include <levee/problem/derived_fields.h>
#include <levee/problem/read_reactions.h>
#include <levee/problem/read_sources.h>

namespace levee
{
namespace
{
using Between = mesh::Flow::Between;
using Weight = mesh::FlowContents::Weight;

void require_components(const Field &field, bool holds, const std::string &expected)
{
  if (!holds)
    throw InputError(field.where(), cat("The formula has ", field.n_components(),
                                        field.n_components() == 1 ? " component" : " components",
                                        ". Give ", expected, "."));
}

class ProblemMaker
{
public:
  ProblemMaker(const input::Parameters &parameters, const mesh::FlowPointer &flow)
      : parameters_(parameters), equation_(parameters.equation), flow_(flow),
        sections_(input::list_species(parameters))
  {
    vocabulary_.constants =
        input::parse_constants(equation_.constants.text, equation_.constants.where);
    vocabulary_.read_field = [this](const auto &file, const auto &name, const auto &where) {
      return read_field(file, name, where);
    };
    vocabulary_.on_table = [this](const std::filesystem::path &file, const input::Table &table) {
      add_files({{file.filename().string(), file}});
      mixture_.tables.insert(table.description);
      if (!table.doubt.empty())
        mixture_.notices.insert(table.doubt);
    };
    vocabulary_.zone = [this](const auto &name, const auto &where) { return zone(name, where); };
    vocabulary_.read_array = [this](const std::filesystem::path &file, const std::string &where) {
      add_files({{file.filename().string(), file}});
      FieldPointer &known = fields_[{"array", file.string()}];
      return known ? known : known = read_cell_array(flow_, file, where);
    };
    if (flow)
      vocabulary_.viscosity = [this](const std::string &where) {
        return flow_->reader().viscosity(where);
      };
    if (parameters.is_backward())
      vocabulary_.mirror = parameters.time.mirror();
    vocabulary_.z_is_second = flow && parameters.dimension == 2 && flow->contents().axes[1] == 2;
  }

  Mixture make(const GivenFields &given)
  {
    const Problem flow = make_flow(given);
    mixture_.weight = weight_;
    mixture_.volume_weight = velocity_.kind == Weight::density ? nullptr : weight_;
    for (std::size_t s = 0; s < sections_.size() && parameters_.has_surface_laws(); ++s)
      mixture_.surface_values.push_back(std::make_shared<Concentration>(sections_[s].where));
    for (species_ = 0; species_ < sections_.size(); ++species_) {
      const auto diffusion = given.diffusion.find(species_);
      mixture_.species.push_back(
          make_species(flow, diffusion == given.diffusion.end() ? nullptr : diffusion->second));
    }
    add_reactions(parameters_, vocabulary_, mixture_);
    for (const input::MonitorParameters &section : parameters_.monitors)
      mixture_.monitors.push_back(
          {section.name, section.where,
           !section.region.text.empty() ? fixed(section.region, "A monitor cannot move. Remove t.")
           : !section.zone.text.empty()
               ? zone(std::string(input::unquote(section.zone.text)), section.zone.where)
           : !section.cells.text.empty() ? read_cell_list(flow_, section.cells)
                                         : nullptr});
    if (flow_)
      add_files(flow_->files(scalars_of_flow_));
    return std::move(mixture_);
  }

private:
  void add_files(const mesh::DataFiles &files)
  {
    for (const auto &file : files)
      if (const auto [first, last] = mixture_.files.equal_range(file.first);
          std::find(first, last, file) == last)
        mixture_.files.insert(file);
  }

  /// What all mobile species have in common.
  Problem make_flow(const GivenFields &given)
  {
    const int dimension = parameters_.dimension;
    Problem problem;
    problem.start_time = parameters_.time.start;
    problem.is_backward = parameters_.is_backward();
    problem.is_age = parameters_.is_age();
    problem.flow = given.velocity ? nullptr : flow_;
    problem.velocity = given.velocity ? given.velocity
                       : flow_        ? flow_->velocity()
                                      : formula(equation_.velocity);
    if (problem.velocity->n_components() == 1 && problem.velocity->is_zero())
      problem.velocity = rest();
    require_components(*problem.velocity, problem.velocity->n_components() == dimension,
                       cat(dimension, ", one for each direction, separated by semicolons"));

    velocity_ = {problem.velocity, nullptr, {}, dimension};
    if (problem.flow) {
      velocity_.weight = flow_->weight(Between::as_flow);
      velocity_.kind = flow_->contents().weight;
      weight_ = flow_->weight(Between::linear);
      full_weight_ = flow_->reader().full_weight();
      unreleased_ = flow_->unreleased();
      velocity_.layer_slopes = flow_->reader().layer_slopes();
      problem.keeps_undrained = flow_->contents().has_water_table && flow_->changes() &&
                                parameters_.is_modal && !parameters_.is_adaptive() &&
                                !problem.is_backward;
      problem.has_exact_walls =
          flow_->contents().has_exact_walls && parameters_.mesh.shape == input::MeshShape::flow;
    }
    if (parameters_.mesh.symmetry != input::Symmetry::none)
      add_symmetry(problem);
    full_weight_ = full_weight_ ? full_weight_ : weight_;
    vocabulary_.of_velocity = [this](const std::string &name) {
      FieldPointer &known = fields_[{"velocity", name}];
      return known ? known
                   : known = make_velocity_part(
                         velocity_, name == "vz" && vocabulary_.z_is_second ? "vy" : name);
    };
    return problem;
  }

  /// The circle or sphere through each point multiplies the equation, as a thickness does.
  void add_symmetry(Problem &problem)
  {
    const std::string where = parameters_.where("Mesh/Symmetry");
    if (weight_)
      throw InputError(where,
                       "This flow has a thickness or a density of its own. Remove this key.");
    problem.radius_axis = parameters_.dimension - 1;
    const char *surface = parameters_.mesh.symmetry == input::Symmetry::spherical ? "4*pi*x*x"
                          : parameters_.dimension == 1                            ? "2*pi*abs(x)"
                                                                                  : "2*pi*abs(y)";
    weight_ = std::make_shared<input::Formula>(surface, input::Vocabulary(), where);
    if (!problem.velocity->is_zero())
      problem.velocity =
          problem.flow ? multiply(problem.velocity, weight_) : formula(equation_.velocity, weight_);
    velocity_ = {problem.velocity, weight_, Weight::thickness, parameters_.dimension};
  }

  /// Null unless the formula reads a field of a flow that has values on its walls.
  FieldPointer make_wall_film(const input::Text &text, const FieldPointer &in_cells)
  {
    const std::size_t n_before = n_read_on_boundary_;
    const FieldPointer on_walls = boundary_formula(text);
    const FieldPointer distance =
        n_read_on_boundary_ > n_before ? flow_->reader().wall_distance() : nullptr;
    if (!distance)
      return nullptr;
    if (!parameters_.is_modal)
      mixture_.notices.insert("The graph viscosity takes the diffusion of a cell up to its wall. "
                              "Under a wall function, that gives too large a flux through the "
                              "wall. Scheme = flux corrected takes the wall's own.");
    WeightedVelocity at_walls = velocity_;
    if (velocity_.kind == Weight::density)
      at_walls.weight = flow_->scalar("rho", text.where, true);
    return make_film(distance, in_cells,
                     add_dispersion(on_walls, formula(sections_[species_].dispersivity), at_walls),
                     parameters_.mesh.refinements);
  }

  BoundaryCondition make_condition(const input::BoundaryParameters &section)
  {
    // A flux through a boundary is one of the quantity that is kept, whatever the density.
    const FieldPointer area = velocity_.kind == Weight::density ? nullptr : velocity_.weight;
    BoundaryCondition condition{section.type,
                                {},
                                {},
                                section.region.text.empty()
                                    ? nullptr
                                    : fixed(section.region, "A boundary cannot move. Remove t.")};
    if (section.has_law) {
      vocabulary_.species["u"] = mixture_.surface_values[species_];
      for (std::size_t s = 0; s < sections_.size(); ++s)
        vocabulary_.species[sections_[s].name] = mixture_.surface_values[s];
    }
    const auto read = [&](const input::Text &text, const FieldPointer &factor) {
      FieldPointer field = boundary_formula(own_part(text), factor);
      require_components(*field, field->n_components() == 1, "one, without semicolons");
      return field;
    };
    condition.value =
        datum([&] { return read(section.value, section.type.has_value_of_u() ? nullptr : area); });
    condition.coefficient = read(section.coefficient, area);
    vocabulary_.species.clear();
    if (parameters_.is_backward() && section.type.conduction == input::Conduction::flux) {
      condition.dual_flux = std::exchange(condition.value, nothing());
      condition.type = {section.type.name, input::Crossing::brings_value, input::Conduction::none};
    }
    if (!section.has_law) {
      condition.coefficient =
          shared(section.section(), condition.coefficient, own_part(section.coefficient), area);
      return condition;
    }
    const auto make = [&] { return std::make_shared<FaceValues>(section.value.where); };
    condition.law = {section.type.conduction,
                     condition.value,
                     condition.coefficient,
                     make(),
                     make(),
                     section.type.conduction == input::Conduction::flux ||
                             section.type.uses_coefficient()
                         ? make()
                         : nullptr};
    condition.value = condition.law.level;
    condition.coefficient = condition.law.rate;
    if (condition.law.rest)
      condition.type.conduction = input::Conduction::exchange;
    return condition;
  }

  FieldPointer make_diffusion(const FieldPointer &diffusion)
  {
    const int dimension = parameters_.dimension;
    const input::Text &lengths = sections_[species_].dispersivity;
    const FieldPointer dispersivity = shared("dispersivity", formula(lengths), lengths);
    if (const auto known = dispersions_.find({diffusion, dispersivity});
        known != dispersions_.end())
      return known->second;
    require_components(*diffusion,
                       diffusion->n_components() == 1 ||
                           diffusion->n_components() == dimension * dimension,
                       cat("one, or all ", dimension * dimension, " of a tensor, row by row"));
    require_components(*dispersivity, dispersivity->n_components() <= 5,
                       "at most five: longitudinal; transverse; vertical transverse; and the first "
                       "two for a vertical flow");
    return dispersions_[{diffusion, dispersivity}] =
               add_dispersion(diffusion, dispersivity, velocity_);
  }

  Problem make_species(Problem problem, const FieldPointer &given_diffusion)
  {
    const input::SpeciesParameters &own = sections_[species_];
    problem.name = own.name;
    problem.is_mobile = own.is_mobile;
    problem.is_limited_alone = own.is_limited_alone;
    problem.diffusion = make_diffusion(
        given_diffusion ? given_diffusion
                        : shared("diffusion", formula(own.diffusion), own.diffusion));
    problem.reaction = shared("reaction", scalar(own.reaction, weight_), own.reaction, weight_);
    problem.capacity = make_capacity(own);
    read_isotherm(own.sorbed, problem);
    problem.source = datum([&] { return scalar(own.source, weight_); });
    if (problem.is_age)
      add_ageing(problem);
    problem.initial_value = datum([&] { return scalar(own.initial_value); });
    if (!own.exact_solution.text.empty())
      problem.exact_solution = datum([&] { return scalar(own.exact_solution); });
    if (!given_diffusion && problem.flow && own.is_mobile) {
      const auto [known, is_new] = films_.try_emplace(problem.diffusion);
      problem.film =
          is_new ? known->second = make_wall_film(own.diffusion, problem.diffusion) : known->second;
    }
    for (const input::BoundaryParameters &section : parameters_.boundaries)
      problem.conditions.push_back(make_condition(section));
    if (problem.radius_axis)
      problem.conditions.push_back(wall());
    const auto indicator = [this](const input::Text &text) {
      return fixed(text, "A source cannot move. Remove t, or use Equation/Source.",
                   parameters_.mesh.symmetry == input::Symmetry::none ? nullptr : weight_);
    };
    add_sources(parameters_,
                {species_, own.name, [this](const input::Text &text) { return own_part(text); },
                 [this](const input::Text &text) { return datum([&] { return scalar(text); }); },
                 [this](const input::Text &text) { return scalar(text); }, indicator},
                problem, mixture_.notices);
    if (!own.is_mobile)
      immobilize(problem);
    return problem;
  }

  /// A velocity of zero, which has all its components like any other.
  FieldPointer rest()
  {
    const input::Text zeros{join(std::vector<std::string>(parameters_.dimension, "0"), ";"),
                            equation_.velocity.where};
    return shared("rest", formula(zeros), zeros);
  }

  FieldPointer nothing()
  {
    const input::Text zero{"0", sections_[species_].where};
    return shared("nothing", formula(zero), zero);
  }

  BoundaryCondition wall()
  {
    return {*std::ranges::find(input::boundary_types, input::Crossing::closed,
                               &input::BoundaryType::crossing),
            nothing(), nothing()};
  }

  /// It has walls all round, and no fluid carries it.
  void immobilize(Problem &problem)
  {
    problem.flow_around = std::exchange(problem.flow, nullptr);
    problem.velocity = rest();
    problem.diffusion = nothing();
    for (BoundaryCondition &condition : problem.conditions) {
      const FieldPointer region = condition.region;
      (condition = wall()).region = region;
    }
    std::erase_if(problem.sources, [](const Source &source) { return source.package.has_value(); });
    for (Source &source : problem.sources) {
      source.injection = source.extraction = source.injected_mass = problem.diffusion;
      source.list = nullptr;
      source.uptake = Uptake::all;
    }
  }

  /// Of one formula for all species, or one for each.
  input::Text own_part(input::Text text) const
  {
    const std::vector<std::string> parts = split(text.text, ';');
    if (sections_.size() == 1 || parts.size() <= 1)
      return text;
    if (parts.size() != sections_.size())
      throw InputError(
          text.where,
          cat("Found ", parts.size(), " formulas for ", sections_.size(),
              " species. Give one for all, or one for each, in the order of their sections."));
    text.text = parts[species_];
    return text;
  }

  /// An earlier species' field in this @p role, if it is the same number or formula; else @p field.
  FieldPointer shared(const std::string &role, const FieldPointer &field, const input::Text &text,
                      const FieldPointer &factor = nullptr)
  {
    const auto plain = factor ? formula(text) : field;
    std::string key = input::with_absolute_paths(text.text, text.folder);
    if (key.find_first_of("\"'") == std::string::npos) // blanks count in the name of a file
      std::erase(key, ' ');
    if (plain->n_components() == 1 && !plain->depends_on_space() && !plain->depends_on_time())
      key = exact_text(plain->enclose({})[0].range.low);
    return fields_.try_emplace({"shared " + role, key}, field).first->second;
  }

  FieldPointer read_field(const std::filesystem::path &file, const std::string &name,
                          const std::string &where)
  {
    if (file.empty() && !flow_)
      throw InputError(where, "There is no Velocity file to take " + quote(name) +
                                  " from. Name a file, as in field(\"old/solution.pvd\", \"u\").");
    FieldPointer &known =
        fields_[{file.empty() && is_on_boundary_ ? "patches" : "file " + file.string(), name}];
    n_read_on_boundary_ += file.empty() && is_on_boundary_ ? 1 : 0;
    if (file.empty())
      scalars_of_flow_.insert(name);
    mesh::DataFiles files;
    if (!known)
      known = file.empty() ? flow_->scalar(name, where, is_on_boundary_)
                           : mesh::read_scalar_field(file, name, parameters_, where, files);
    add_files(files);
    return known;
  }

  FieldPointer formula(const input::Text &text, const FieldPointer &factor = nullptr)
  {
    vocabulary_.folder = text.folder;
    vocabulary_.factor = factor;
    return std::make_shared<input::Formula>(text.text, vocabulary_, text.where);
  }

  /// The t of data is the run's, and only that of coefficients is mirrored.
  FieldPointer datum(const std::function<FieldPointer()> &read)
  {
    const std::optional<double> mirror = std::exchange(vocabulary_.mirror, std::nullopt);
    FieldPointer field = read();
    vocabulary_.mirror = mirror;
    return field;
  }

  /// In this, field() has the values of the patches.
  FieldPointer boundary_formula(const input::Text &text, const FieldPointer &factor = nullptr)
  {
    is_on_boundary_ = true;
    FieldPointer field = formula(text, factor);
    is_on_boundary_ = false;
    return field;
  }

  FieldPointer zone(const std::string &name, const std::string &where)
  {
    FieldPointer &known = fields_[{"zone", name}];
    if (!known)
      known = find_flow_zone(flow_, name, where);
    return known ? known
                 : known =
                       mixture_.zones.emplace_back(std::make_shared<RegionIndicator>(name, where));
  }

  FieldPointer scalar(const input::Text &text, const FieldPointer &factor = nullptr)
  {
    FieldPointer field = formula(text, factor);
    require_components(*field, field->n_components() == 1, "one, without semicolons");
    return field;
  }

  /// 1, or the @p factor, where the formula is not 0.
  FieldPointer fixed(const input::Text &text, const std::string &complaint,
                     const FieldPointer &factor = nullptr)
  {
    if (!scalar(text)->enclose_time_parts({0, 1}).empty())
      throw InputError(text.where, complaint);
    return scalar({'(' + text.text + ") != 0", text.where, text.folder}, factor);
  }

  FieldPointer make_capacity(const input::SpeciesParameters &own)
  {
    const FieldPointer wet =
                           shared("capacity", scalar(own.capacity, weight_), own.capacity, weight_),
                       solid = shared("solid", scalar(own.solid_capacity, full_weight_),
                                      own.solid_capacity, full_weight_);
    FieldPointer &known = capacities_[{wet, solid, own.is_mobile ? unreleased_ : nullptr}];
    return known ? known
                 : known = add_capacities(wet, solid, own.is_mobile ? unreleased_ : nullptr);
  }

  void read_isotherm(const input::Text &text, Problem &problem)
  {
    const auto u = std::make_shared<Concentration>(text.where);
    vocabulary_.species = {{"u", u}, {problem.name, u}};
    const auto sorbed = std::static_pointer_cast<const input::Formula>(scalar(text));
    vocabulary_.species.clear();
    if (sorbed->is_zero() || !parameters_.is_transient())
      return;
    if (sorbed->depends_on_time() ||
        (weight_ && weight_->depends_on_time() && !problem.keeps_undrained))
      throw InputError(
          text.where,
          "An isotherm cannot change in time, nor can the density or phase that it is in. "
          "Use a reaction with an immobile species.");
    if (problem.is_backward && !sorbed->is_linear_in(std::array<FieldPointer, 1>{u}))
      throw InputError(text.where, "A backward run needs a linear problem, and this isotherm is "
                                   "not. Put a linear one into Capacity.");
    problem.sorbed = sorbed;
    problem.sorbing = u;
  }

  const input::Parameters &parameters_;
  const input::EquationParameters &equation_;
  const mesh::FlowPointer &flow_;
  const std::vector<input::SpeciesParameters> sections_;
  std::size_t species_ = 0; ///< the one that is being made
  WeightedVelocity velocity_;
  FieldPointer weight_, full_weight_, unreleased_;
  std::map<std::vector<FieldPointer>, FieldPointer> dispersions_,
      capacities_;                             ///< by what they are made of
  std::map<FieldPointer, FieldPointer> films_; ///< by diffusion
  bool is_on_boundary_ = false;
  std::size_t n_read_on_boundary_ = 0; ///< fields of the flow
  input::Vocabulary vocabulary_;
  Mixture mixture_;
  std::set<std::string> scalars_of_flow_;
  std::map<std::pair<std::string, std::string>, FieldPointer>
      fields_; ///< so that each is read once
};
} // namespace

void add_ageing(Problem &problem)
{
  problem.source = problem.source->is_zero()
                       ? problem.capacity
                       : add_capacities(problem.capacity, problem.source, nullptr);
}

bool Problem::has_operator_of(const Problem &other) const
{
  const auto acts_alike = [](const Source &a, const Source &b) {
    return a.uptake == b.uptake && a.uptake != Uptake::up_to_value && a.holds() == b.holds() &&
           (!a.holds() || a.list == b.list);
  };
  return (this == &other || std::ranges::equal(sources, other.sources, acts_alike)) &&
         std::tie(velocity, diffusion, reaction, capacity) ==
             std::tie(other.velocity, other.diffusion, other.reaction, other.capacity) &&
         std::ranges::equal(conditions, other.conditions, [](const auto &a, const auto &b) {
           return !a.type.uses_coefficient() || a.coefficient == b.coefficient;
         });
}

bool Problem::changes_operator_during(const Range &times) const
{
  std::vector<FieldPointer> fields{velocity, diffusion, reaction};
  if (!has_storage() && !is_backward)
    fields.push_back(capacity); // its gain dilutes
  for (const BoundaryCondition &condition : conditions)
    fields.push_back(condition.type.uses_coefficient() ? condition.coefficient : nullptr);
  for (const Source &own : sources)
    fields.insert(fields.end(), {own.injection, own.extraction});
  return std::ranges::any_of(fields, [&](const FieldPointer &field) {
    return field && field->follows_time() && !field->is_constant_during(times);
  });
}

void Mixture::attach(const mesh::Groups &groups, std::map<Index, std::size_t> condition_of_patch)
{
  if (species[0].radius_axis)
    condition_of_patch[mesh::Groups::axis_patch] = species[0].conditions.size() - 1;
  for (Problem &problem : species)
    problem.condition_of_patch = condition_of_patch;
  for (const auto &zone : zones)
    zone->find(groups);
}

std::vector<SpeciesGroup> find_groups(const std::vector<Problem> &species)
{
  std::vector<SpeciesGroup> groups;
  for (std::size_t s = 0; s < species.size(); ++s) {
    const auto group = std::ranges::find_if(groups, [&](const SpeciesGroup &other) {
      const Problem &first = species[other[0]];
      return !first.is_limited_alone && !species[s].is_limited_alone && !first.sorbed &&
             !species[s].sorbed && species[s].has_operator_of(first);
    });
    (group == groups.end() ? groups.emplace_back() : *group).push_back(s);
  }
  return groups;
}

Mixture make_mixture(const input::Parameters &parameters, const mesh::FlowPointer &flow,
                     const GivenFields &given)
{
  return ProblemMaker(parameters, flow).make(given);
}
} // namespace levee
