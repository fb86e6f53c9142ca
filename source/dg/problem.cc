#include <levee/dg/problem.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/formula.h>
#include <levee/mesh/point_field.h>

namespace levee::dg
{
namespace
{
void require_components(const Field &field, bool holds, const std::string &expected)
{
  if (!holds)
    throw InputError(field.where(), cat("The formula has ", field.n_components(),
                                        field.n_components() == 1 ? " component" : " components",
                                        ". Give ", expected, "."));
}

Source make_source(const input::SourceParameters &section,
                   const std::function<FieldPointer(const input::Text &)> &scalar)
{
  for (const input::Text &text : {section.rate, section.fluid_rate, section.value})
    if (scalar(text)->depends_on_space())
      throw InputError(text.where,
                       "This formula is for the source as a whole, so it can only use t. "
                       "For a density that varies, use Equation/Source.");
  const auto rewritten = [&](const input::Text &text, const std::string &formula) {
    return scalar({formula, text.where, text.folder});
  };
  const std::string fluid =
      '(' + input::with_absolute_paths(section.fluid_rate.text, section.fluid_rate.folder) + ')';
  Source source{section.name,
                section.where,
                section.point,
                nullptr,
                scalar(section.rate),
                rewritten(section.fluid_rate, "max(" + fluid + ", 0)"),
                rewritten(section.fluid_rate, "max(-" + fluid + ", 0)"),
                rewritten(section.value, "max(" + fluid + ", 0)*(" + section.value.text + ')')};
  if (!section.point) {
    if (scalar(section.region)->depends_on_time())
      throw InputError(section.region.where,
                       "A source cannot move. Remove t, or use Equation/Source.");
    source.indicator = rewritten(section.region, '(' + section.region.text + ") != 0");
  }
  return source;
}
} // namespace

Problem make_problem(const input::Parameters &parameters)
{
  const input::EquationParameters &equation = parameters.equation;
  const int dimension = parameters.dimension;
  const auto constants = input::parse_constants(equation.constants.text, equation.constants.where);
  const auto read_field = [&](const std::filesystem::path &file, const std::string &name,
                              const std::string &where) {
    if (file.empty() && equation.velocity_file.empty())
      throw InputError(where, "There is no Velocity file to take " + quote(name) +
                                  " from. Name a file, as in field(\"old/solution.pvd\", \"u\").");
    return std::make_shared<mesh::PointField>(
        mesh::read_data_file(file.empty() ? equation.velocity_file : file, where), name,
        mesh::PointField::Kind::scalar, dimension, where);
  };
  const auto formula = [&](const input::Text &text) {
    return std::make_shared<input::Formula>(
        text.text, input::Vocabulary{constants, text.folder, read_field}, text.where);
  };
  const auto scalar = [&](const input::Text &text) {
    auto field = formula(text);
    require_components(*field, field->n_components() == 1, "one, without semicolons");
    return field;
  };

  Problem problem;
  problem.velocity = formula(equation.velocity);
  const int n_velocity = problem.velocity->n_components();
  require_components(*problem.velocity,
                     n_velocity == dimension || (n_velocity == 1 && problem.velocity->is_zero()),
                     cat(dimension, ", one for each direction, separated by semicolons"));
  problem.diffusion = formula(equation.diffusion);
  const int n_diffusion = problem.diffusion->n_components();
  require_components(*problem.diffusion, n_diffusion == 1 || n_diffusion == dimension * dimension,
                     cat("one, or all ", dimension * dimension, " of a tensor, row by row"));
  problem.reaction = scalar(equation.reaction);
  problem.capacity = scalar(equation.capacity);
  problem.source = scalar(equation.source);
  problem.initial_value = scalar(equation.initial_value);
  if (!equation.exact_solution.text.empty())
    problem.exact_solution = scalar(equation.exact_solution);
  for (const input::BoundaryParameters &boundary : parameters.boundaries)
    problem.conditions.push_back(
        {boundary.type, scalar(boundary.value), scalar(boundary.coefficient)});
  for (const input::SourceParameters &source : parameters.sources)
    problem.sources.push_back(make_source(source, scalar));

  if (!equation.velocity_file.empty()) {
    const std::string where = parameters.where("Equation/Velocity file");
    problem.velocity = std::make_shared<mesh::PointField>(
        mesh::read_mesh_file(equation.velocity_file, where), equation.velocity_field.text,
        mesh::PointField::Kind::vector, dimension, where);
  }
  return problem;
}
} // namespace levee::dg
