#include <levee/dg/problem.h>

#include <levee/base/strings.h>
#include <levee/dg/derived_fields.h>
#include <levee/error.h>
#include <levee/input/formula.h>

namespace levee::dg
{
namespace
{
using Between = mesh::Flow::Between;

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
      : parameters_(parameters), equation_(parameters.equation), flow_(flow)
  {
    vocabulary_.constants =
        input::parse_constants(equation_.constants.text, equation_.constants.where);
    vocabulary_.read_field = [this](const auto &file, const auto &name, const auto &where) {
      return read_field(file, name, where);
    };
    vocabulary_.z_is_second = flow && parameters.dimension == 2 && flow->contents().axes[1] == 2;
  }

  Problem make(const GivenFields &given)
  {
    const int dimension = parameters_.dimension;
    Problem problem;
    problem.flow = given.velocity ? nullptr : flow_;
    problem.velocity = given.velocity ? given.velocity
                       : flow_        ? flow_->velocity()
                                      : formula(equation_.velocity);
    const int n_velocity = problem.velocity->n_components();
    require_components(*problem.velocity,
                       n_velocity == dimension || (n_velocity == 1 && problem.velocity->is_zero()),
                       cat(dimension, ", one for each direction, separated by semicolons"));

    WeightedVelocity velocity{problem.velocity, nullptr, {}, dimension};
    FieldPointer weight;
    if (problem.flow) {
      velocity.weight = flow_->weight(Between::as_flow);
      velocity.kind = flow_->contents().weight;
      weight = flow_->weight(Between::linear);
      problem.has_exact_walls =
          flow_->contents().has_exact_walls && parameters_.mesh.shape == input::MeshShape::flow;
    }
    vocabulary_.of_velocity = [&](const std::string &name) {
      FieldPointer &known = fields_[{"velocity", name}];
      return known ? known
                   : known = make_velocity_part(
                         velocity, name == "vz" && vocabulary_.z_is_second ? "vy" : name);
    };

    const FieldPointer diffusion = given.diffusion ? given.diffusion : formula(equation_.diffusion),
                       dispersivity = formula(equation_.dispersivity);
    require_components(*diffusion,
                       diffusion->n_components() == 1 ||
                           diffusion->n_components() == dimension * dimension,
                       cat("one, or all ", dimension * dimension, " of a tensor, row by row"));
    require_components(*dispersivity, dispersivity->n_components() <= 3,
                       "at most three: longitudinal; transverse; vertical transverse");
    problem.diffusion = add_dispersion(diffusion, dispersivity, velocity);
    problem.reaction = scalar(equation_.reaction, weight);
    problem.capacity = scalar(equation_.capacity, weight);
    problem.source = scalar(equation_.source, weight);
    problem.initial_value = scalar(equation_.initial_value);
    if (!equation_.exact_solution.text.empty())
      problem.exact_solution = scalar(equation_.exact_solution);

    for (const input::BoundaryParameters &boundary : parameters_.boundaries)
      problem.conditions.push_back(
          {boundary.type,
           scalar(boundary.value, boundary.type.has_value_of_u() ? nullptr : velocity.weight),
           scalar(boundary.coefficient, velocity.weight),
           boundary.region.text.empty()
               ? nullptr
               : fixed(boundary.region, "A boundary cannot move. Remove t.")});
    add_sources(problem);
    return problem;
  }

private:
  FieldPointer read_field(const std::filesystem::path &file, const std::string &name,
                          const std::string &where)
  {
    if (file.empty() && !flow_)
      throw InputError(where, "There is no Velocity file to take " + quote(name) +
                                  " from. Name a file, as in field(\"old/solution.pvd\", \"u\").");
    FieldPointer &known = fields_[{"file " + file.string(), name}];
    return known ? known
                 : known = file.empty()
                               ? flow_->scalar(name, where)
                               : mesh::read_scalar_field(file, name, parameters_.dimension, where);
  }

  FieldPointer formula(const input::Text &text, const FieldPointer &factor = nullptr)
  {
    vocabulary_.folder = text.folder;
    vocabulary_.factor = factor;
    return std::make_shared<input::Formula>(text.text, vocabulary_, text.where);
  }

  FieldPointer scalar(const input::Text &text, const FieldPointer &factor = nullptr)
  {
    FieldPointer field = formula(text, factor);
    require_components(*field, field->n_components() == 1, "one, without semicolons");
    return field;
  }

  /// 1 where the formula is not 0.
  FieldPointer fixed(const input::Text &text, const std::string &complaint)
  {
    if (!scalar(text)->enclose_time_parts({0, 1}).empty())
      throw InputError(text.where, complaint);
    return scalar({'(' + text.text + ") != 0", text.where, text.folder});
  }

  Source make_source(const input::SourceParameters &section)
  {
    for (const input::Text &text : {section.rate, section.fluid_rate, section.value})
      if (scalar(text)->depends_on_space())
        throw InputError(text.where, "This formula is for the source as a whole, so it can only "
                                     "use t. For a density that varies, use Equation/Source.");
    const auto rewritten = [&](const input::Text &text, const std::string &formula) {
      return scalar({formula, text.where, text.folder});
    };
    const std::string fluid =
        '(' + input::with_absolute_paths(section.fluid_rate.text, section.fluid_rate.folder) + ')';
    return {section.name,
            section.where,
            section.point,
            section.point
                ? nullptr
                : fixed(section.region, "A source cannot move. Remove t, or use Equation/Source."),
            scalar(section.rate),
            rewritten(section.fluid_rate, "max(" + fluid + ", 0)"),
            rewritten(section.fluid_rate, "max(-" + fluid + ", 0)"),
            rewritten(section.value, "max(" + fluid + ", 0)*(" + section.value.text + ')')};
  }

  void add_sources(Problem &problem)
  {
    std::vector<std::string> names;
    for (const mesh::Package &package :
         problem.flow ? flow_->contents().packages : std::vector<mesh::Package>()) {
      const auto auxiliary = std::ranges::find(package.auxiliaries, "concentration", fold);
      problem.sources.push_back(
          {.name = package.name,
           .where = parameters_.where("Equation/Velocity file"),
           .package = names.size(),
           .auxiliary = auxiliary == package.auxiliaries.end() ? "" : *auxiliary});
      names.push_back(package.name);
    }
    for (const input::SourceParameters &section : parameters_.sources) {
      if (problem.has_storage() && fold(section.name) == storage_name)
        throw InputError(section.where, "The flow's storage has this name. Choose another.");
      const std::size_t package =
          std::ranges::find(names, fold(section.name), fold) - names.begin();
      if (package == names.size() && !section.has_place())
        throw InputError(section.where,
                         "A source needs either a Point or a Where" +
                             (names.empty() ? ". Give one of them."
                                            : ", unless it is one of the flow's packages: " +
                                                  join(names) + "."));
      if (package == names.size())
        problem.sources.push_back(make_source(section));
      else if (section.has_place() || !scalar(section.rate)->is_zero() ||
               !scalar(section.fluid_rate)->is_zero())
        throw InputError(section.where, "This is a package of the flow, which gives its place and "
                                        "its rates. Set only Value, or choose another name.");
      else if (fold(section.value.text) != "auto")
        problem.sources[package].value = scalar(section.value);
    }
  }

  const input::Parameters &parameters_;
  const input::EquationParameters &equation_;
  const mesh::FlowPointer &flow_;
  input::Vocabulary vocabulary_;
  std::map<std::pair<std::string, std::string>, FieldPointer>
      fields_; ///< so that each is read once
};
} // namespace

Problem make_problem(const input::Parameters &parameters, const mesh::FlowPointer &flow,
                     const GivenFields &given)
{
  return ProblemMaker(parameters, flow).make(given);
}
} // namespace levee::dg
