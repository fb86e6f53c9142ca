#include <levee/solve/stage.h>

#include <levee/base/timings.h>
#include <levee/base/vectorize.h>
#include <levee/dg/reacting_nodes.h>
#include <levee/error.h>
#include <levee/graph/reductions.h>
#include <levee/solve/guard.h>
#include <levee/solve/nonlinear.h>
#include <levee/solve/steady_reactions.h>

namespace levee::solve
{
namespace
{
/// Of the size of u: a narrower range is round-off, and gives no scale.
constexpr double least_variation = 1e-13;

bool is_guarded(const input::Parameters &parameters)
{
  return parameters.stabilization.enforce_bounds &&
         parameters.stabilization.scheme != input::Scheme::none;
}

/// Measures the contents of a new solution, and lets its scale follow.
void take_stock(const Stage &stage, const dg::SpeciesOperator &space,
                const input::Parameters &parameters, StageResult &result)
{
  result.contents = dg::measure_contents(space, result.fields.u);
  if (!std::isfinite(result.contents.absolute_mass))
    throw RunError("", "The solution is NaN or infinite. Check for growth without limit, or use a "
                       "stabilized scheme.");
  // A source can take u far beyond its data, and its first step says little about how far.
  const Range &range = result.contents.range;
  if (stage.step > 0 && !parameters.stabilization.solution_scale &&
      stage.bounds.width() > result.scale && range.width() > least_variation * range.magnitude())
    result.scale = std::max(result.scale, range.width());
}

/// The fluxes are those that the equations balance, and so are taken before anything changes u.
void measure_rates(std::span<Ensemble> ensembles)
{
  for (Ensemble &ensemble : ensembles)
    for (System &system : ensemble) {
      system.result.rates = dg::measure_mass_rates(system.space, system.equations(), system.alpha,
                                                   system.u, system.linear.remainder());
      if (system.stage.measures_mixing)
        system.result.mixing =
            dg::measure_mixing(system.space, system.equations(), system.alpha, system.u);
    }
}

void solve_apart(std::span<Ensemble> ensembles, double relative_error)
{
  for (Ensemble &ensemble : ensembles)
    for (System &system : ensemble)
      system.solve_roughly(relative_error * system.scale());
}
} // namespace

StageSolver::StageSolver(const dg::Discretization &discretization,
                         const input::Parameters &parameters, const Listener &listener)
    : discretization_(discretization), parameters_(parameters), listener_(listener),
      linear_(discretization.n_species()),
      solves_coupled_(!parameters.is_transient() && !discretization.mixture.reactions.empty())
{
  if (!discretization.mixture.reactions.empty())
    laws_.emplace(discretization.geometry.mesh.dimension, discretization.mixture,
                  dg::reacting_nodes(discretization.geometry.mesh));
  for (const SpeciesGroup &group : discretization.groups()) {
    watches_.emplace_back(discretization.species(group[0]), parameters);
    const auto inverses = std::make_shared<graph::StepInverses>();
    for (const std::size_t s : group)
      linear_[s] = std::make_unique<LinearSolver>(
          discretization.species(s), parameters.solver.linear_solver, listener, inverses);
  }
}

const char *StageSolver::linear_solver_name() const
{
  return solves_coupled_ ? "coupled" : linear_[0]->name();
}

void StageSolver::detect(std::span<const State> states, std::span<StageResult> results)
{
  for (std::size_t g = 0; g < watches_.size(); ++g) {
    const SpeciesGroup &group = discretization_.groups()[g];
    std::vector<Watch::Species> members;
    for (const std::size_t s : group)
      members.push_back({s, states[s].fields.u,
                         discretization_.species(s).boundary_values().at_end(),
                         states[s].progress.scale, states[s].progress.bounds});
    std::vector<double> &alpha = results[group[0]].guarded_alpha;
    if (!watches_[g].detect(members, alpha))
      watches_[g].detection.fill(alpha);
    for (const std::size_t s : group)
      results[s].guarded_alpha = alpha;
  }
}

Ensemble StageSolver::make_ensemble(std::size_t group, std::span<const Stage> stages,
                                    std::span<StageResult> results)
{
  Ensemble ensemble;
  const SpeciesGroup &members = discretization_.groups()[group];
  for (const std::size_t s : members) {
    results[s].guarded_alpha = results[members[0]].guarded_alpha;
    ensemble.emplace_back(System::Tools{discretization_.species(s), parameters_, listener_,
                                        watches_[group], s, *linear_[s]},
                          stages[s], results[s]);
  }
  return ensemble;
}

void StageSolver::watch_fast_reactions(std::span<const Stage> stages)
{
  std::vector<Range> ranges;
  for (std::size_t s = 0; s < stages.size(); ++s) {
    ranges.push_back(stages[s].old_range);
    ranges.back().include(discretization_.species(s).boundary_values().range());
    ranges.back().include(stages[s].scale);
  }
  auto fast = find_fast_reactions(discretization_, *laws_, ranges);
  for (std::size_t group = 0; group < fast.size(); ++group)
    watches_[group].fast_reactions = std::move(fast[group]);
}

void StageSolver::solve(std::span<const Stage> stages, std::span<StageResult> results,
                        const std::function<void()> &react)
{
  LEVEE_ASSERT(stages.size() == linear_.size() && results.size() == linear_.size());
  const FlushDenormals flush;
  for (std::size_t s = 0; s < stages.size(); ++s) {
    const Stage &stage = stages[s];
    StageResult &result = results[s];
    LEVEE_ASSERT(&stage.old != &result.fields && stage.step >= 0 && stage.theta >= 0 &&
                 stage.theta <= 1);
    result.guarded_alpha.resize(discretization_.geometry.mesh.n_nodes());
    result.scale = stage.scale;
    result.residual = result.reaction_gain = 0;
    result.mixing = {};
    result.work = {};
    result.weakest_solver = stage.weakest_solver;
  }
  // The strict principle is about each species.
  if (laws_ && parameters_.stabilization.is_relaxed())
    watch_fast_reactions(stages);
  std::vector<Ensemble> ensembles(watches_.size());
  if (stages[0].step > 0) {
    for (std::size_t group = 0; group < ensembles.size(); ++group) {
      const bool detects = guess_step(group, stages, results);
      make_ensemble(group, stages, results).swap(ensembles[group]);
      solve_step(ensembles[group], detects);
    }
    return finish_step(ensembles, react);
  }
  for (std::size_t group = 0; group < ensembles.size(); ++group) {
    guess_steady(group, stages, results);
    make_ensemble(group, stages, results).swap(ensembles[group]);
  }
  if (solves_coupled_)
    return solve_steady(ensembles);
  for (Ensemble &ensemble : ensembles)
    solve_steady({&ensemble, 1});
}

void StageSolver::guess_steady(std::size_t group, std::span<const Stage> stages,
                               std::span<StageResult> results)
{
  const SpeciesGroup &members = discretization_.groups()[group];
  const bool has_guess = !stages[0].old.u.empty();
  for (const std::size_t s : members) {
    const Range &data = discretization_.species(s).boundary_values().range();
    if (has_guess)
      results[s].fields.u = stages[s].old.u;
    else
      results[s].fields.u.assign(results[s].guarded_alpha.size(),
                                 data.empty() ? 0 : 0.5 * (data.low + data.high));
  }
  std::vector<double> &alpha = results[members[0]].guarded_alpha;
  if (has_guess && watches_[group].detection.is_needed(1))
    alpha = stages[members[0]].old.alpha;
  else if (!has_guess && parameters_.stabilization.is_relaxed() && !solves_coupled_)
    std::ranges::fill(alpha, 0);
  else
    watches_[group].detection.fill(alpha);
}

void StageSolver::solve_steady(std::span<Ensemble> ensembles)
{
  std::vector<System *> systems;
  for (Ensemble &ensemble : ensembles)
    for (System &system : ensemble)
      systems.push_back(&system);
  std::optional<SteadyReactions> reactions;
  if (solves_coupled_)
    reactions.emplace(discretization_, systems);
  const FrozenSolve solve = [&](double error) {
    if (reactions)
      reactions->find_root(error);
    else
      solve_apart(ensembles, error);
  };
  const auto detects = [&] {
    return std::ranges::any_of(
        systems, [](const System *own) { return own->detection.is_needed(own->scale()); });
  };

  if (!detects() ||
      std::ranges::any_of(systems, [](const System *own) { return own->stage.seeks_scale; }))
    solve(0);
  for (System *system : systems)
    if (const Range range = system->range();
        system->stage.seeks_scale &&
        range.width() > std::max(least_variation * range.magnitude(), 2 * system->scale()))
      system->result.scale = range.width();
  System &first = *systems[0];
  if (!detects()) {
    std::vector<double> residual;
    first.evaluate(first.alpha, residual);
    first.record(reactions ? "reactions" : "linear", ResidualScale(first).norm(residual), true);
  } else if (systems.size() > 1 || reactions)
    solve_together(ensembles, solve);
  else
    solve_nonlinear(first, first.stage.old.u.empty() && parameters_.stabilization.is_relaxed()
                               ? FirstGuess::unlimited
                               : FirstGuess::given);

  for (System *system : systems)
    system->result.fields.alpha = system->result.guarded_alpha;
  if (is_guarded(parameters_))
    enforce_bounds(ensembles, [&] { solve(0); });
  measure_rates(ensembles);
  bound_slopes(ensembles);
  for (System *system : systems)
    take_stock(system->stage, system->space, parameters_, system->result);
  if (reactions)
    reactions->add_to_rates();
}

bool StageSolver::guess_step(std::size_t group, std::span<const Stage> stages,
                             std::span<StageResult> results)
{
  std::vector<Watch::Species> members;
  for (const std::size_t s : discretization_.groups()[group]) {
    results[s].fields.u = stages[s].old.u;
    members.push_back({s, stages[s].old.u, discretization_.species(s).boundary_values().at_start(),
                       stages[s].scale, stages[s].bounds});
  }
  const Stage &stage = stages[members[0].number];
  std::vector<double> &alpha = results[members[0].number].guarded_alpha;
  const Timings::Scope timer(results[0].work.detector_seconds);
  if (!watches_[group].detect(members, alpha)) {
    watches_[group].detection.fill(alpha);
    return false;
  }
  const double share = std::min(parameters_.solver.detector_relaxation, stage.detector_share);
  if (share < 1 && parameters_.is_lagged() && stage.number > 1)
    for (std::size_t a = 0; a < alpha.size(); ++a)
      alpha[a] = stage.old.alpha[a] + share * (alpha[a] - stage.old.alpha[a]);
  // Steps amplify any difference in alpha. On a coarse grid, round-off almost never makes one.
  if (watches_[group].detection.rounds())
    graph::round_to_grid(alpha, Detection::alpha_levels);
  return true;
}

void StageSolver::solve_step(Ensemble &ensemble, bool detects)
{
  const FrozenSolve solve = [&](double error) { solve_apart({&ensemble, 1}, error); };
  if (ensemble[0].stage.theta < 0.5 && is_guarded(parameters_))
    std::ranges::for_each(ensemble, stabilize_explicit_cells);
  if (!detects || parameters_.is_lagged()) {
    solve(0);
    if (ensemble[0].species == 0)
      ensemble[0].record(detects ? "lagged" : "linear", 0, true);
  } else if (ensemble.size() > 1)
    solve_together({&ensemble, 1}, solve);
  else
    solve_nonlinear(ensemble[0], FirstGuess::given);
  for (System &system : ensemble)
    system.result.fields.alpha = system.result.guarded_alpha;
}

void StageSolver::finish_step(std::span<Ensemble> ensembles, const std::function<void()> &react)
{
  // Beside its front, a fast reaction takes back what transport overdraws. So it comes before the
  // guard, which would mix the reactants.
  const bool reacts_first = react && std::ranges::any_of(watches_, [](const Watch &watch) {
                              return !watch.fast_reactions.pivots().empty();
                            });
  std::vector<std::vector<double>> transported(linear_.size());
  const auto for_all = [&](const auto &action) {
    for (Ensemble &ensemble : ensembles)
      std::ranges::for_each(ensemble, action);
  };
  const auto swap_solutions = [&] {
    for_all(
        [&](System &system) { std::ranges::swap_ranges(system.u, transported[system.species]); });
  };
  const auto react_now = [&] {
    for_all([&](System &system) {
      transported[system.species].assign(system.u.begin(), system.u.end());
    });
    react();
  };
  if (reacts_first) {
    react_now();
    if (is_guarded(parameters_))
      enforce_bounds(ensembles, [&] {
        swap_solutions();
        solve_apart(ensembles, 0);
        react_now();
      });
    swap_solutions();
    measure_rates(ensembles);
    swap_solutions();
    bound_slopes(ensembles);
  } else {
    for (std::size_t e = 0; e < ensembles.size() && is_guarded(parameters_); ++e)
      enforce_bounds(ensembles.subspan(e, 1), [&] { solve_apart(ensembles.subspan(e, 1), 0); });
    measure_rates(ensembles);
    bound_slopes(ensembles);
    if (react)
      react();
  }
  for_all(
      [&](System &system) { take_stock(system.stage, system.space, parameters_, system.result); });
}

void StageSolver::bound_slopes(std::span<Ensemble> ensembles) const
{
  if (!is_guarded(parameters_) || !parameters_.stabilization.is_relaxed())
    return;
  for (Ensemble &ensemble : ensembles) {
    const std::vector<double> losses = scale_slopes(ensemble);
    for (std::size_t s = 0; s < losses.size(); ++s)
      if (const Stage &stage = ensemble[s].stage; stage.measures_mixing && stage.step > 0)
        ensemble[s].result.mixing.stabilization +=
            ensemble[s].mesh.communicator.sum(losses[s]) / stage.step;
  }
}

void commit(std::span<const Stage> stages, const dg::Discretization &discretization,
            std::span<StageResult> results, std::span<State> states)
{
  for (std::size_t s = 0; s < stages.size(); ++s) {
    const dg::SpeciesOperator &space = discretization.species(s);
    StageResult &result = results[s];
    Progress &progress = states[s].progress;
    std::swap(states[s].fields, result.fields);
    progress.scale = result.scale;
    progress.residual = result.residual;
    states[0].progress.residual = std::max(states[0].progress.residual, result.residual);
    states[0].progress.work += result.work;
    progress.weakest_solver = result.weakest_solver;
    progress.outflows = result.rates.outflows;
    progress.bounds = stages[s].bounds;
    progress.data.include(space.boundary_values().range());
    for (const double target : {space.load().targets.low, space.load().targets.high})
      if (std::isfinite(target) && !space.load().targets.empty())
        progress.data.include(target);
    const Range &range = result.contents.range;
    if (const double size = size_of_bounds(progress.bounds, range); size > 0)
      progress.overshoot = std::max(progress.overshoot, progress.bounds.excess(range) / size);
  }
}
} // namespace levee::solve
