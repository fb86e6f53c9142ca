#include <levee/solve/model.h>

#include <levee/base/strings.h>
#include <levee/dg/projection.h>
#include <levee/dg/survey.h>
#include <levee/solve/posedness.h>

namespace levee::solve
{
Model::Model(const mesh::LocalMesh &local_mesh, const dg::Problem &problem,
             const input::Parameters &parameters, const Listener &listener, const Start &start)
    : mesh(local_mesh), parameters_(parameters), listener_(listener),
      discretization_(mesh, problem, parameters,
                      start.schedule
                          ? start.schedule
                          : std::make_shared<dg::Schedule>(mesh, problem, parameters.time.end),
                      start.progress.time),
      solver_(space(), parameters, listener), state_{start.progress, start.fields
                                                                         ? start.fields(space())
                                                                         : Fields()},
      has_guess_(start.fields),
      integrator_(discretization_, solver_, state_, latest_, parameters, listener)
{
  for (auto *field : {&state_.fields.u, &state_.fields.alpha}) {
    field->resize(mesh.n_nodes());
    mesh.halo.update(*field);
  }
  for (auto *history : {&state_.fields.rate, &state_.fields.acceleration})
    history->resize(parameters.is_transient() ? mesh.n_owned : 0, not_a_number);
  if (parameters.is_transient() && !start.fields)
    take_initial_value();
  else
    latest_.contents = dg::measure_contents(space(), u());
  if (start.examines)
    examine();
  latest_.guarded_alpha = state_.fields.alpha;
  if (parameters.is_transient() && progress().step == 0)
    solver_.detect(progress().scale, u(), latest_.guarded_alpha);
}

void Model::take_initial_value()
{
  Progress &progress = state_.progress;
  LEVEE_ASSERT(progress.step == 0);
  progress.bounds = progress.data = dg::project_initial_value(
      space().geometry, space().problem, parameters_.stabilization.projection, state_.fields.u);
  space().widen(progress.bounds);
  latest_.contents = dg::measure_contents(space(), u());
  progress.initial_mass = contents().mass;
}

void Model::examine()
{
  constexpr double round_off = 1e-14;
  Progress &progress = state_.progress;
  if (!parameters_.is_transient())
    check_steady_problem(space(), quote("Equation"));
  const dg::Survey survey = dg::survey_data(discretization_, parameters_, progress.time);
  for (const std::string &notice : survey.notices)
    listener_.notice(notice);
  Range data = survey.boundary_range;
  if (parameters_.is_transient())
    data.include(contents().range);
  if (progress.scale == 0)
    progress.scale = data.width() > round_off * data.magnitude() ? data.width() : 0;
  progress.scale = parameters_.stabilization.solution_scale.value_or(progress.scale);
}

void Model::solve_steady(int cycle)
{
  LEVEE_ASSERT(!parameters_.is_transient());
  const Fields no_guess;
  Stage stage{.old = has_guess_ ? state_.fields : no_guess,
              .old_range = has_guess_ ? contents().range : Range(),
              .scale = progress().scale,
              .measures_mixing = true,
              .weakest_solver = progress().weakest_solver,
              .number = cycle};
  space().widen(stage.bounds);
  // With a source, the solution can be far larger than the data show.
  stage.seeks_scale = progress().work.iterations == 0 &&
                      !parameters_.stabilization.solution_scale &&
                      !(stage.bounds.width() < 2 * stage.scale);
  StageResult result;
  solver_.solve(stage, result);
  commit(stage, space(), result, state_);
  state_.progress.mixing = result.mixing;
  latest_ = std::move(result);
  latest_.fields = {};
  has_guess_ = true;
}

std::vector<double> Model::alpha() const
{
  std::vector<double> result = latest_.guarded_alpha;
  for (double &value : result)
    value = std::min(value, 1.);
  return result;
}

double Model::mass_balance() const
{
  if (!parameters_.is_transient()) {
    // Where nothing flows, the fluxes are round-off, and so is their sum.
    const double round_off = 1e-13 * contents().absolute_mass * space().rates().diffusion;
    const dg::MassRates &rates = latest_.rates;
    return rates.turnover > round_off ? std::abs(rates.net_gain) / rates.turnover : 0;
  }
  const Progress &p = progress();
  const double gained = contents().mass - p.initial_mass - p.remeshing_mass;
  const double parts = std::abs(gained) + p.mass_turnover + contents().absolute_mass;
  return parts > 0 ? std::abs(gained - p.mass_gain) / parts : 0;
}
} // namespace levee::solve
