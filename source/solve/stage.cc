#include <levee/solve/stage.h>

#include <levee/base/timings.h>
#include <levee/base/vectorize.h>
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
  for (const dg::Group &group : discretization.groups()) {
    detections_.emplace_back(discretization.species(group[0]), parameters);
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
  for (std::size_t g = 0; g < detections_.size(); ++g) {
    const dg::Group &group = discretization_.groups()[g];
    std::vector<Detection::Subject> subjects;
    for (const std::size_t s : group)
      if (const Progress &progress = states[s].progress; detections_[g].is_needed(progress.scale)) {
        subjects.push_back(
            {detections_[g].detector(progress.scale,
                                     discretization_.species(s).boundary_values().at_end()),
             states[s].fields.u});
        subjects.back().detector.bounds = progress.bounds;
      }
    std::vector<double> &alpha = results[group[0]].guarded_alpha;
    subjects.empty() ? detections_[g].fill(alpha) : detections_[g].detect(subjects, alpha);
    for (const std::size_t s : group)
      results[s].guarded_alpha = alpha;
  }
}

Ensemble StageSolver::make_ensemble(std::size_t group, std::span<const Stage> stages,
                                    std::span<StageResult> results)
{
  Ensemble ensemble;
  const dg::Group &members = discretization_.groups()[group];
  for (const std::size_t s : members) {
    results[s].guarded_alpha = results[members[0]].guarded_alpha;
    ensemble.emplace_back(System::Tools{discretization_.species(s), parameters_, listener_,
                                        detections_[group], *linear_[s]},
                          stages[s], results[s]);
  }
  return ensemble;
}

void StageSolver::solve(std::span<const Stage> stages, std::span<StageResult> results)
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
  if (stages[0].step > 0) {
    for (std::size_t group = 0; group < detections_.size(); ++group)
      solve_step(group, stages, results);
    return;
  }
  std::vector<Ensemble> ensembles(detections_.size());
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
  const dg::Group &members = discretization_.groups()[group];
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
  if (has_guess && detections_[group].is_needed(1))
    alpha = stages[members[0]].old.alpha;
  else if (!has_guess && parameters_.stabilization.is_relaxed() && !solves_coupled_)
    std::ranges::fill(alpha, 0);
  else
    detections_[group].fill(alpha);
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
    reactions ? reactions->solve(error) : solve_apart(ensembles, error);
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
  for (Ensemble &ensemble : ensembles)
    finish(ensemble);
  if (reactions)
    reactions->add_to_rates();
}

void StageSolver::solve_step(std::size_t group, std::span<const Stage> stages,
                             std::span<StageResult> results)
{
  const dg::Group &members = discretization_.groups()[group];
  Detection &detection = detections_[group];
  std::vector<Detection::Subject> subjects;
  for (const std::size_t s : members) {
    results[s].fields.u = stages[s].old.u;
    if (!detection.is_needed(stages[s].scale))
      continue;
    subjects.push_back({detection.detector(stages[s].scale,
                                           discretization_.species(s).boundary_values().at_start()),
                        stages[s].old.u});
    subjects.back().detector.bounds = stages[s].bounds;
  }
  const Stage &stage = stages[members[0]];
  std::vector<double> &alpha = results[members[0]].guarded_alpha;
  if (!subjects.empty()) {
    const Timings::Scope timer(results[0].work.detector_seconds);
    detection.detect(subjects, alpha);
    const double share = std::min(parameters_.solver.detector_relaxation, stage.detector_share);
    if (share < 1 && parameters_.is_lagged() && stage.number > 1)
      for (std::size_t a = 0; a < alpha.size(); ++a)
        alpha[a] = stage.old.alpha[a] + share * (alpha[a] - stage.old.alpha[a]);
    // Steps amplify any difference in alpha. On a coarse grid, round-off almost never makes one.
    if (detection.rounds())
      graph::round_to_grid(alpha, Detection::alpha_levels);
  } else
    detection.fill(alpha);

  Ensemble ensemble = make_ensemble(group, stages, results);
  const FrozenSolve solve = [&](double error) { solve_apart({&ensemble, 1}, error); };
  if (stage.theta < 0.5 && is_guarded(parameters_))
    std::ranges::for_each(ensemble, stabilize_explicit_cells);
  if (subjects.empty() || parameters_.is_lagged()) {
    solve(0);
    if (group == 0)
      ensemble[0].record(subjects.empty() ? "linear" : "lagged", 0, true);
  } else if (ensemble.size() > 1)
    solve_together({&ensemble, 1}, solve);
  else
    solve_nonlinear(ensemble[0], FirstGuess::given);
  for (const std::size_t s : members)
    results[s].fields.alpha = alpha;
  if (is_guarded(parameters_))
    enforce_bounds({&ensemble, 1}, [&] { solve(0); });
  finish(ensemble);
}

void StageSolver::finish(Ensemble &ensemble) const
{
  // The fluxes are those that the equations balance, and so are taken before any slope is scaled.
  for (System &system : ensemble) {
    system.result.rates = dg::measure_mass_rates(system.space, system.equations(), system.alpha,
                                                 system.u, system.linear.remainder());
    if (system.stage.measures_mixing)
      system.result.mixing =
          dg::measure_mixing(system.space, system.equations(), system.alpha, system.u);
  }
  if (is_guarded(parameters_) && parameters_.stabilization.is_relaxed()) {
    const std::vector<double> losses = scale_slopes(ensemble);
    for (std::size_t s = 0; s < losses.size(); ++s)
      if (const Stage &stage = ensemble[s].stage; stage.measures_mixing && stage.step > 0)
        ensemble[s].result.mixing.stabilization +=
            ensemble[s].mesh.communicator.sum(losses[s]) / stage.step;
  }
  for (System &system : ensemble)
    take_stock(system.stage, system.space, parameters_, system.result);
}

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
