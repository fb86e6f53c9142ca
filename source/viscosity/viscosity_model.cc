// The graph viscosity as a Model.
#include <levee/error.h>
#include <levee/viscosity/viscosity_model.h>

#include <levee/base/strings.h>
#include <levee/element/projection.h>
#include <levee/model/survey.h>
#include <levee/viscosity/equations/posedness.h>
#include <levee/viscosity/space/initial_values.h>
#include <levee/viscosity/space/reacting_nodes.h>
#include <levee/viscosity/transfer.h>

namespace levee::viscosity
{
ViscosityModel::ViscosityModel(const mesh::LocalMesh &local_mesh, const Mixture &all,
                               const input::Parameters &settings, const Listener &listener,
                               const Start &start, std::vector<Fields> given)
    : Model(local_mesh, all, settings), listener_(listener),
      discretization_(mesh, mixture, parameters,
                      start.schedule ? start.schedule
                                     : std::make_shared<Schedule>(mesh, mixture, parameters.time),
                      start.progress_of(0, parameters).time),
      solver_(discretization_, parameters, listener), states_(mixture.species.size()),
      latest_(states_.size()), has_guess_(start.cells != nullptr || !given.empty()),
      integrator_(discretization_, solver_, states_, latest_, parameters, listener)
{
  LEVEE_ASSERT(start.progress.empty() || start.progress.size() == n_species());
  if (start.cells != nullptr)
    given = read_cells(start);
  given.resize(n_species());
  for (std::size_t s = 0; s < n_species(); ++s) {
    states_[s] = {start.progress_of(s, parameters), std::move(given[s])};
    Fields &fields = states_[s].fields;
    for (auto *field : {&fields.u, &fields.alpha}) {
      field->resize(mesh.n_nodes());
      mesh.halo.update(*field);
    }
    fields.rate.resize(parameters.is_transient() ? mesh.n_owned : 0, not_a_number);
    latest_[s].contents = dg::measure_contents(space(s), fields.u);
    latest_[s].guarded_alpha = fields.alpha;
  }
  if (parameters.is_transient() && start.remeshing)
    book_remeshing(*start.remeshing);
  const bool takes_guess = !parameters.is_transient() && !has_guess_ && mixture.has_guess();
  if ((parameters.is_transient() && !has_guess_) || takes_guess)
    for (const SpeciesGroup &group : discretization_.groups())
      take_initial_values(group);
  if (start.examines)
    examine();
  if ((parameters.is_transient() && progress().step == 0) || takes_guess)
    solver_.detect(states_, latest_);
  for (std::size_t s = 0; s < n_species() && takes_guess; ++s)
    states_[s].fields.alpha = latest_[s].guarded_alpha;
  has_guess_ |= takes_guess;
}

std::vector<Fields> ViscosityModel::read_cells(const Start &start) const
{
  LEVEE_ASSERT(start.degree == 0);
  const Snapshot snapshot(*start.cells);
  if (start.checks_capacity && !snapshot.has_masses_of(discretization_))
    refuse_other_capacity(parameters);
  std::vector<Fields> fields = snapshot.fields_on(discretization_);
  // Mending the mass of species that share an alpha would break their sums.
  for (const SpeciesGroup &group : groups())
    if (parameters.is_transient() && start.remeshing && !start.remeshing->follows_curve &&
        group.size() == 1)
      restore_mass(space(group[0]), start.remeshing->contents[group[0]], fields[group[0]].u);
  return fields;
}

void ViscosityModel::book_remeshing(const Remeshing &remeshing)
{
  for (const SpeciesGroup &group : groups())
    for (const std::size_t s : group)
      if (remeshing.follows_curve ||
          (group.size() > 1 && space(s).problem.capacity->depends_on_space()))
        states_[s].progress.remeshing_mass += contents(s).mass - remeshing.contents[s].mass;
}

void ViscosityModel::take_initial_values(const SpeciesGroup &group)
{
  LEVEE_ASSERT(progress().step == 0);
  std::vector<const Problem *> problems;
  for (const std::size_t s : group)
    problems.push_back(&space(s).problem);
  auto values = dg::project_initial_values(discretization_.geometry, problems,
                                           parameters.stabilization.projection);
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

void ViscosityModel::examine()
{

  for (std::size_t s = 0; s < n_species() && !parameters.is_transient(); ++s)
    if (!space(s).problem.is_consumed)
      check_steady_problem(space(s),
                           quote(parameters.species.empty() ? "Equation" : "Species " + name(s)));
  const std::vector<Range> data = survey_data(
      *this,
      {discretization_.schedule(),
       [&](double time) { discretization_.during(TimeSpan::instant(time)); },
       [&](std::size_t s, Index face) { return space(s).integrals().imposes_value(face); },
       [&](std::size_t s) -> const Sources & { return space(s).sources; }},
      listener_);
  for (std::size_t s = 0; s < n_species(); ++s)
    states_[s].progress.scale = parameters.stabilization.solution_scale.value_or(
        progress(s).scale > 0 ? progress(s).scale : scale_of(data[s]));
  if (!mixture.reactions.empty()) {
    RateLaws laws(mesh.dimension, mixture, dg::reacting_nodes(mesh));
    check_reactions(*this, data, laws);
  }
}

void ViscosityModel::solve_steady(int cycle)
{
  LEVEE_ASSERT(!parameters.is_transient());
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
                        !parameters.stabilization.solution_scale &&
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

StoredCells ViscosityModel::store() const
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
  StoredCells stored{{},
                     {mesh.keys.begin(), mesh.keys.begin() + mesh.n_owned},
                     Snapshot::pack(discretization_, states),
                     n_species() * Snapshot::width(mesh)};
  for (const State &state : states)
    stored.progress.push_back(state.progress);
  return stored;
}

std::vector<CellContent> ViscosityModel::cell_contents(std::size_t s) const
{
  std::vector<CellContent> cells;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const auto masses = mesh.in_cell(space(s).op().lumped_mass, cell);
    cells.push_back(
        {cell, std::reduce(masses.begin(), masses.end()),
         std::inner_product(masses.begin(), masses.end(), &u(s)[mesh.first_node[cell]], 0.)});
  }
  return cells;
}

void ViscosityModel::evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                              std::span<double> values) const
{
  for (std::size_t s = 0; s < n_species(); ++s) {
    const auto corners = mesh.in_cell(u(s), piece);
    for (std::size_t p = 0; p < weights.size(); ++p) {
      // From the nearest corner, so that corners and constants come out exactly.
      const double base = corners[std::ranges::max_element(weights[p]) - weights[p].begin()];
      double change = 0;
      for (std::size_t i = 0; i < corners.size(); ++i)
        change += weights[p][i] * (corners[i] - base);
      values[s * weights.size() + p] = base + change;
    }
  }
}

std::vector<double> ViscosityModel::detector(std::size_t s) const
{
  std::vector<double> result = latest_[s].guarded_alpha;
  for (double &value : result)
    value = std::min(value, 1.);
  return result;
}

double ViscosityModel::mass_balance(std::size_t s) const
{
  if (!parameters.is_transient()) {
    // Where nothing flows, the fluxes are round-off, and so is their sum.
    const double round_off = 1e-13 * contents(s).absolute_mass * space(s).rates().diffusion;
    const MassRates &rates = latest_[s].rates;
    return rates.turnover > round_off ? std::abs(rates.net_gain) / rates.turnover : 0;
  }
  return transient_balance(progress(s), contents(s));
}
} // namespace levee::viscosity
