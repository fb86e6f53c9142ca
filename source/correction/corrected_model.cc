// The flux-corrected scheme as a Model.
#include <levee/correction/corrected_model.h>

#include <levee/base/strings.h>
#include <levee/correction/initial_state.h>
#include <levee/correction/steady/steady.h>
#include <levee/correction/stored_state.h>
#include <levee/error.h>
#include <levee/modal/posedness.h>
#include <levee/model/survey.h>

namespace levee::correction
{
CorrectedModel::CorrectedModel(const mesh::LocalMesh &local_mesh, const Mixture &all,
                               const input::Parameters &settings, const Listener &listener,
                               const Start &start)
    : Model(local_mesh, all, settings), listener_(listener),
      discretization_(mesh, mixture, parameters,
                      start.schedule ? start.schedule
                                     : std::make_shared<Schedule>(mesh, mixture, parameters.time),
                      start.progress_of(0, parameters).time),
      view_(discretization_, states_, parameters.stabilization.scheme != input::Scheme::none),
      has_guess_(start.cells != nullptr || mixture.has_guess())
{
  const modal::Space &space = discretization_.space;
  for (std::size_t s = 0; s < n_species(); ++s)
    states_.push_back(
        {start.progress_of(s, parameters),
         linear::padded(std::size_t{space.cells.size()} * space.size),
         std::vector<Range>(space.cells.n_owned),
         std::vector<Undrained>(mixture.species[s].keeps_undrained ? space.cells.n_owned : 0)});
  if (start.cells != nullptr)
    unpack(discretization_, parameters, start, states_);
  else if (parameters.is_transient() || has_guess_)
    take_initial_values();
  else
    start_from_constants();
  for (State &state : states_)
    space.cells.halo.update(state.coefficients, space.size);
  if (mixture.has_feedback()) {
    follow();
    CorrectedModel::assemble_now();
  }
  view_.refresh();
  for (std::size_t s = 0; s < n_species() && start.cells == nullptr && parameters.is_transient();
       ++s)
    states_[s].progress.initial_mass = contents(s).mass;
  if (start.examines)
    examine();
  if (parameters.is_transient())
    stepper_.emplace(discretization_, states_, parameters, listener);
}

double CorrectedModel::follow()
{
  // In a transient run, the waters keep their values for such a moment.
  const double now = progress().time, moment = 1e-9 * parameters.time.end;
  double change = follow_solution(discretization_, states_);
  for (std::size_t s = 0; s < n_species(); ++s) {
    modal::Routing routing;
    change = std::max(change, follow_waters(discretization_, s, states_[s],
                                            {now, now + moment, now + moment / 2}, {}, routing));
    if (!parameters.is_transient())
      states_[s].progress.waters = routing.states;
  }
  return change;
}

void CorrectedModel::take_initial_values()
{
  for (const SpeciesGroup &group : groups())
    project_initial_values(discretization_, group, states_);
  for (std::size_t s = 0; s < n_species(); ++s) {
    hold_cells(discretization_.space, discretization_.load(s).held, states_[s]);
    Range range;
    for (const Range &bounds : states_[s].bounds)
      range.include(bounds);
    Progress &progress = states_[s].progress;
    progress.bounds = progress.data = mesh.communicator.unite(range);
    if (!mixture.has_feedback()) // those data have no values yet
      discretization_.widen(s, progress);
  }
}

void CorrectedModel::start_from_constants()
{
  for (std::size_t s = 0; s < n_species(); ++s) {
    State &state = states_[s];
    discretization_.widen(s, state.progress);
    state.progress.bounds = {}; // the solve finds them
    const Range &data = state.progress.data;
    const double value = data.empty() ? 0 : std::clamp(0., data.low, data.high);
    for (std::size_t cell = 0; cell < state.bounds.size(); ++cell) {
      state.coefficients[cell * discretization_.space.size] = value;
      state.bounds[cell] = {value, value};
    }
  }
}

void CorrectedModel::examine()
{
  for (std::size_t s = 0; s < n_species() && !parameters.is_transient(); ++s)
    if (!mixture.species[s].is_consumed)
      modal::check_steady_problem(
          discretization_.op(s),
          quote(parameters.species.empty() ? "Equation" : "Species " + name(s)));
  const std::vector<Range> data = survey_data(
      *this,
      {discretization_.schedule(),
       [&](double time) { discretization_.during(TimeSpan::instant(time)); },
       [&](std::size_t s, Index face) { return discretization_.op(s).terms.imposes_value[face]; },
       [&](std::size_t s) -> const Sources & { return discretization_.op(s).sources.sources; }},
      listener_);
  for (std::size_t s = 0; s < n_species(); ++s)
    if (progress(s).scale == 0)
      states_[s].progress.scale = scale_of(data[s]);
  if (!mixture.reactions.empty()) {
    RateLaws laws(mesh.dimension, mixture, cell_centers(discretization_.space.cells));
    check_reactions(*this, data, laws);
  }
}

void CorrectedModel::take_stock()
{
  view_.refresh();
  for (std::size_t s = 0; s < n_species(); ++s) {
    Progress &progress = states_[s].progress;
    const Range &range = contents(s).range;
    if (const double size = (progress.bounds.magnitude() > 0 ? progress.bounds : range).magnitude();
        size > 0)
      progress.overshoot = std::max(progress.overshoot, progress.bounds.excess(range) / size);
  }
}

void CorrectedModel::solve_with_present_feedback(int cycle)
{
  for (std::size_t s = 0; s < n_species(); ++s) {
    Progress &progress = states_[s].progress;
    progress.bounds = {};
    progress.data = mixture.has_feedback() ? Range() : progress.data;
    progress.residual = 0;
    discretization_.widen(s, progress);
  }
  steady_rates_ =
      find_steady_state(discretization_, states_, std::exchange(has_guess_, true),
                        parameters.solver, parameters.stabilization.scheme, listener_, cycle);
}

void CorrectedModel::solve_steady(int cycle)
{
  LEVEE_ASSERT(!parameters.is_transient());
  Progress &ledger = states_[0].progress;
  const Work before = ledger.work;
  solve_with_present_feedback(cycle);
  while (mixture.has_feedback()) {
    const double change = follow();
    ledger.residual = std::max(ledger.residual, change);
    if (change <= parameters.solver.tolerance)
      break;
    if (ledger.work.iterations - before.iterations >= parameters.solver.maximum_iterations) {
      ++ledger.work.unconverged_solves;
      break;
    }
    ledger.work.unconverged_solves = before.unconverged_solves;
    assemble_now();
    solve_with_present_feedback(cycle);
  }
  take_stock();
  for (std::size_t s = 0; s < n_species(); ++s) {
    Progress &progress = states_[s].progress;
    progress.outflows = steady_rates_[s].outflows;
    progress.scale = std::max(progress.scale, scale_of(contents(s).range));
    progress.mixing = discretization_.op(s).measure_mixing(states_[s].coefficients,
                                                           contents(s).mass / rates(s).capacity);
  }
}

void CorrectedModel::advance_toward(double limit)
{
  stepper_->advance_toward(limit);
  take_stock();
}

void CorrectedModel::advance_to(double time)
{
  stepper_->advance_to(time);
  take_stock();
}

const char *CorrectedModel::linear_solver_name() const
{
  return parameters.solver.linear_solver == input::LinearMethod::ilu ? "ilu"
         : progress().weakest_solver == input::LinearMethod::direct  ? "direct"
         : progress().stalled_step > 0 || progress().weakest_solver == input::LinearMethod::amg
             ? "amg"
             : "sweep";
}

double CorrectedModel::mass_balance(std::size_t s) const
{
  if (parameters.is_transient())
    return transient_balance(progress(s), contents(s));
  // Where nothing flows, the fluxes are round-off, and so is their sum.
  const double round_off = 1e-13 * contents(s).absolute_mass * discretization_.op(s).mean_rate;
  return !steady_rates_.empty() && steady_rates_[s].turnover > round_off
             ? std::abs(steady_rates_[s].net_gain) / steady_rates_[s].turnover
             : 0;
}

std::vector<CellContent> CorrectedModel::cell_contents(std::size_t s) const
{
  const modal::Space &space = discretization_.space;
  const std::vector<double> &capacities = discretization_.op(s).capacities[1];
  std::vector<CellContent> cells;
  const std::vector<double> &beside = view_.masses_beside(s);
  for (Index cell = 0; cell < capacities.size(); ++cell)
    cells.push_back({space.cells.pieces[cell][0], capacities[cell],
                     capacities[cell] * states_[s].coefficients[std::size_t{cell} * space.size],
                     beside.empty() ? 0 : beside[cell]});
  return cells;
}

StoredCells CorrectedModel::store() const
{
  return pack(discretization_, states_, false);
}

StoredCells CorrectedModel::store_for_remeshing() const
{
  return pack(discretization_, states_, true);
}
} // namespace levee::correction
