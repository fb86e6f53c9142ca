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
} // namespace

Problem make_problem(const input::Parameters &parameters)
{
  const input::EquationParameters &equation = parameters.equation;
  const int dimension = parameters.dimension;
  const auto constants = input::parse_constants(equation.constants.text, equation.constants.where);
  const auto formula = [&](const input::Text &text) {
    return std::make_shared<input::Formula>(text.text, constants, text.where);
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
  if (problem.capacity->depends_on_time())
    throw InputError(equation.capacity.where, "The capacity cannot depend on time. Remove t.");
  problem.source = scalar(equation.source);
  problem.initial_value = scalar(equation.initial_value);
  if (!equation.exact_solution.text.empty())
    problem.exact_solution = scalar(equation.exact_solution);
  for (const input::BoundaryParameters &boundary : parameters.boundaries)
    problem.conditions.push_back(
        {boundary.type, scalar(boundary.value), scalar(boundary.coefficient)});

  if (!equation.velocity_file.empty()) {
    const std::string where = parameters.where("Equation/Velocity file");
    problem.velocity =
        std::make_shared<mesh::PointField>(mesh::read_mesh_file(equation.velocity_file, where),
                                           equation.velocity_field.text, dimension, where);
  }
  return problem;
}
} // namespace levee::dg
