#include <levee/error.h>
#include <levee/solve/model.h>

#include <levee/base/strings.h>
#include <levee/dg/initial_values.h>
#include <levee/dg/reacting_nodes.h>
#include <levee/dg/survey.h>
#include <levee/element/projection.h>
#include <levee/solve/posedness.h>

namespace levee::solve
{
Model::Model(const mesh::LocalMesh &local_mesh, const Mixture &mixture,
             const input::Parameters &parameters, const Listener &listener, const Start &start)
    : mesh(local_mesh), parameters_(parameters), listener_(listener),
      discretization_(mesh, mixture, parameters,
                      start.schedule
                          ? start.schedule
                          : std::make_shared<Schedule>(mesh, mixture, parameters.time.end),
                      start.progress.empty() ? 0 : start.progress[0].time),
      solver_(discretization_, parameters, listener), states_(mixture.species.size()),
      latest_(states_.size()), has_guess_(start.fields),
      integrator_(discretization_, solver_, states_, latest_, parameters, listener)
{
  LEVEE_ASSERT(start.progress.empty() || start.progress.size() == n_species());
  std::vector<Fields> given =
      start.fields ? start.fields(discretization_) : std::vector<Fields>(n_species());
  for (std::size_t s = 0; s < n_species(); ++s) {
    states_[s] = {start.progress.empty() ? Progress() : start.progress[s], std::move(given[s])};
    Fields &fields = states_[s].fields;
    for (auto *field : {&fields.u, &fields.alpha}) {
      field->resize(mesh.n_nodes());
      mesh.halo.update(*field);
    }
    for (auto *history : {&fields.rate, &fields.acceleration})
      history->resize(parameters.is_transient() ? mesh.n_owned : 0, not_a_number);
    latest_[s].contents = dg::measure_contents(space(s), fields.u);
    latest_[s].guarded_alpha = fields.alpha;
  }
  if (parameters.is_transient() && !start.fields)
    for (const dg::Group &group : discretization_.groups())
      take_initial_values(group);
  if (start.examines)
    examine();
  if (parameters.is_transient() && progress().step == 0)
    solver_.detect(states_, latest_);
}

void Model::take_initial_values(const dg::Group &group)
{
  LEVEE_ASSERT(progress().step == 0);
  std::vector<const Problem *> problems;
  for (const std::size_t s : group)
    problems.push_back(&space(s).problem);
  auto values = dg::project_initial_values(discretization_.geometry, problems,
                                           parameters_.stabilization.projection);
  for (std::size_t member = 0; member < group.size(); ++member) {
    const std::size_t s = group[member];
    Progress &progress = states_[s].progress;
    states_[s].fields.u = std::move(values[member].u);
    progress.bounds = progress.data = values[member].range;
    space(s).widen(progress.bounds);
    latest_[s].contents = dg::measure_contents(space(s), u(s));
    progress.initial_mass = contents(s).mass;
  }
}

void Model::check_reactions(std::span<const Range> data) const
{
  constexpr double round_off = 1e-12;
  for (std::size_t s = 0; s < n_species(); ++s)
    if (space(s).problem.reacts() && progress().step == 0 &&
        data[s].low < -round_off * data[s].magnitude())
      throw InputError(
          quote("Species " + name(s)),
          cat("Its initial or boundary values go down to ", rounded_text(data[s].low),
              ", but a species that reacts is an amount. Give values of zero or more."));
  RateLaws laws(mesh.dimension, discretization_.mixture, dg::reacting_nodes(mesh));
  mesh.communicator.together([&] { laws.check_absences(typical_sizes(data)); });
}

void Model::examine()
{
  constexpr double round_off = 1e-14;
  for (std::size_t s = 0; s < n_species() && !parameters_.is_transient(); ++s)
    if (!space(s).problem.is_consumed)
      check_steady_problem(space(s),
                           quote(parameters_.species.empty() ? "Equation" : "Species " + name(s)));
  dg::Survey survey = dg::survey_data(discretization_, parameters_, progress().time);
  for (const std::string &notice : survey.notices)
    listener_.notice(notice);
  for (std::size_t s = 0; s < n_species(); ++s) {
    Range &data = survey.boundary_ranges[s];
    double &scale = states_[s].progress.scale;
    if (parameters_.is_transient())
      data.include(contents(s).range);
    if (scale == 0)
      scale = data.width() > round_off * data.magnitude() ? data.width() : 0;
    scale = parameters_.stabilization.solution_scale.value_or(scale);
  }
  if (!discretization_.mixture.reactions.empty())
    check_reactions(survey.boundary_ranges);
}

void Model::solve_steady(int cycle)
{
  LEVEE_ASSERT(!parameters_.is_transient());
  const Fields no_guess;
  std::vector<Stage> stages;
  for (std::size_t s = 0; s < n_species(); ++s) {
    stages.push_back({.old = has_guess_ ? states_[s].fields : no_guess,
                      .old_range = has_guess_ ? contents(s).range : Range(),
                      .scale = progress(s).scale,
                      .measures_mixing = true,
                      .weakest_solver = progress(s).weakest_solver,
                      .number = cycle});
    Stage &stage = stages.back();
    space(s).widen(stage.bounds);
    // With a source, the solution can be far larger than the data show.
    stage.seeks_scale = progress().work.iterations == 0 &&
                        !parameters_.stabilization.solution_scale &&
                        !(stage.bounds.width() < 2 * stage.scale);
  }
  iterates_.assign(n_species(), {});
  solver_.solve(stages, iterates_);
  commit(stages, discretization_, iterates_, states_);
  latest_ = std::exchange(iterates_, {});
  for (std::size_t s = 0; s < n_species(); ++s) {
    states_[s].progress.mixing = latest_[s].mixing;
    states_[s].progress.reaction_gain = latest_[s].reaction_gain;
    latest_[s].fields = {};
  }
  has_guess_ = true;
}

std::vector<State> Model::states_to_resume() const
{
  std::vector<State> states = states_;
  for (std::size_t s = 0; s < iterates_.size(); ++s) {
    states[s].fields = {iterates_[s].fields.u, iterates_[s].fields.alpha.empty()
                                                   ? iterates_[s].guarded_alpha
                                                   : iterates_[s].fields.alpha};
    states[s].progress.scale = iterates_[s].scale;
    states[s].progress.weakest_solver = iterates_[s].weakest_solver;
    states[0].progress.work += iterates_[s].work;
  }
  return states;
}

std::vector<double> Model::alpha(std::size_t s) const
{
  std::vector<double> result = latest_[s].guarded_alpha;
  for (double &value : result)
    value = std::min(value, 1.);
  return result;
}

double Model::mass_balance(std::size_t s) const
{
  if (!parameters_.is_transient()) {
    // Where nothing flows, the fluxes are round-off, and so is their sum.
    const double round_off = 1e-13 * contents(s).absolute_mass * space(s).rates().diffusion;
    const dg::MassRates &rates = latest_[s].rates;
    return rates.turnover > round_off ? std::abs(rates.net_gain) / rates.turnover : 0;
  }
  const Progress &p = progress(s);
  const double gained = contents(s).mass - p.initial_mass - p.remeshing_mass;
  const double parts = std::abs(gained) + p.mass_turnover + contents(s).absolute_mass;
  return parts > 0 ? std::abs(gained - p.mass_gain) / parts : 0;
}
} // namespace levee::solve
