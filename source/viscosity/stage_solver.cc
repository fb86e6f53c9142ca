// Solves one steady problem or time step for all species.
#include <levee/viscosity/stage_solver.h>

#include <levee/base/timings.h>
#include <levee/base/vectorize.h>
#include <levee/error.h>
#include <levee/viscosity/graph/reductions.h>
#include <levee/viscosity/nonlinear/guard.h>
#include <levee/viscosity/nonlinear/nonlinear.h>
#include <levee/viscosity/nonlinear/recirculation.h>
#include <levee/viscosity/nonlinear/steady_reactions.h>
#include <levee/viscosity/space/reacting_nodes.h>

namespace levee::viscosity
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
void measure_rates(std::span<GroupSystems> groups)
{
  for (GroupSystems &systems : groups)
    for (System &system : systems) {
      system.result.rates = dg::measure_mass_rates(system.space, system.equations(), system.alpha,
                                                   system.u, system.linear.remainder());
      if (system.stage.measures_mixing)
        system.result.mixing =
            dg::measure_mixing(system.space, system.equations(), system.alpha, system.u);
    }
}

void solve_apart(std::span<GroupSystems> groups, double relative_error)
{
  for (GroupSystems &systems : groups)
    for (System &system : systems)
      system.solve_roughly(relative_error * system.scale());
}
} // namespace

StageSolver::StageSolver(const dg::Discretization &discretization,
                         const input::Parameters &parameters, const Listener &listener)
    : discretization_(discretization), parameters_(parameters), listener_(listener),
      linear_(discretization.n_species()),
      solves_coupled_(!parameters.is_transient() && !discretization.mixture.reactions.empty())
{
  for (const SpeciesGroup &group : discretization.groups()) {
    detections_.emplace_back(discretization.species(group[0]), parameters.stabilization);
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
    const SpeciesGroup &group = discretization_.groups()[g];
    detections_[g].detection.update_caps(discretization_.time());
    std::vector<GroupDetection::Species> members;
    for (const std::size_t s : group)
      members.push_back({s, states[s].fields.u,
                         discretization_.species(s).boundary_values().at_end(),
                         states[s].progress.scale});
    std::vector<double> &alpha = results[group[0]].guarded_alpha;
    if (!detections_[g].detect(members, alpha))
      detections_[g].detection.fill(alpha);
    for (const std::size_t s : group)
      results[s].guarded_alpha = alpha;
  }
}

GroupSystems StageSolver::make_systems(std::size_t group, std::span<const Stage> stages,
                                       std::span<StageResult> results)
{
  GroupSystems systems;
  const SpeciesGroup &members = discretization_.groups()[group];
  for (const std::size_t s : members) {
    results[s].guarded_alpha = results[members[0]].guarded_alpha;
    systems.emplace_back(System::Tools{discretization_.species(s), parameters_.stabilization,
                                       parameters_.solver, listener_, detections_[group], s,
                                       *linear_[s]},
                         stages[s], results[s]);
  }
  return systems;
}

void StageSolver::note_fast_reactions(std::span<const Stage> stages)
{
  std::vector<Range> ranges;
  for (std::size_t s = 0; s < stages.size(); ++s) {
    ranges.push_back(stages[s].old_range);
    ranges.back().include(discretization_.species(s).boundary_values().range());
    ranges.back().include(stages[s].scale);
  }
  const mesh::LocalMesh &mesh = discretization_.geometry.mesh;
  RateLaws laws(mesh.dimension, discretization_.mixture, dg::reacting_nodes(mesh));
  auto fast = find_fast_reactions(discretization_, laws, ranges);
  for (std::size_t group = 0; group < fast.size(); ++group)
    detections_[group].fast_reactions = std::move(fast[group]);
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
  // The strict principle is about each species.
  if (solves_coupled_ && parameters_.stabilization.is_relaxed())
    note_fast_reactions(stages);
  for (GroupDetection &group_detection : detections_)
    group_detection.detection.update_caps(discretization_.time());
  std::vector<GroupSystems> groups(detections_.size());
  if (stages[0].step > 0) {
    for (std::size_t group = 0; group < groups.size(); ++group) {
      const bool detects = guess_step(group, stages, results);
      make_systems(group, stages, results).swap(groups[group]);
      solve_step(groups[group], detects);
    }
    return;
  }
  for (std::size_t group = 0; group < groups.size(); ++group) {
    guess_steady(group, stages, results);
    make_systems(group, stages, results).swap(groups[group]);
    allow_for_recirculation(groups[group]);
  }
  if (solves_coupled_)
    return solve_steady(groups);
  for (GroupSystems &systems : groups)
    solve_steady({&systems, 1});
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
  if (has_guess && detections_[group].detection.is_needed(1))
    alpha = stages[members[0]].old.alpha;
  else if (!has_guess && parameters_.stabilization.is_relaxed() && !solves_coupled_)
    std::ranges::fill(alpha, 0);
  else
    detections_[group].detection.fill(alpha);
}

void StageSolver::solve_steady(std::span<GroupSystems> groups)
{
  std::vector<System *> systems;
  for (GroupSystems &group : groups)
    for (System &system : group)
      systems.push_back(&system);
  std::optional<SteadyReactions> reactions;
  if (solves_coupled_)
    reactions.emplace(discretization_, systems);
  const FrozenSolve solve = [&](double error) {
    if (reactions)
      reactions->find_root(error);
    else
      solve_apart(groups, error);
  };
  const auto detects = [&] {
    return std::ranges::any_of(
        systems, [](const System *own) { return own->detection.is_needed(own->scale()); });
  };

  for (System *system : systems)
    if (!system->detection.is_needed(1) && parameters_.stabilization.is_relaxed())
      system->detection.fill(system->alpha);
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
    solve_together(groups, solve);
  else
    solve_nonlinear(first, first.stage.old.u.empty() && parameters_.stabilization.is_relaxed()
                               ? FirstGuess::unlimited
                               : FirstGuess::given);

  for (System *system : systems)
    system->result.fields.alpha = system->result.guarded_alpha;
  if (is_guarded(parameters_))
    enforce_bounds(groups, [&] { solve(0); });
  measure_rates(groups);
  if (is_guarded(parameters_) && parameters_.stabilization.is_relaxed())
    std::ranges::for_each(groups, scale_slopes);
  for (System *system : systems)
    take_stock(system->stage, system->space, parameters_, system->result);
  if (reactions)
    reactions->add_to_rates();
}

bool StageSolver::guess_step(std::size_t group, std::span<const Stage> stages,
                             std::span<StageResult> results)
{
  std::vector<GroupDetection::Species> members;
  for (const std::size_t s : discretization_.groups()[group]) {
    results[s].fields.u = stages[s].old.u;
    members.push_back({s, stages[s].old.u, discretization_.species(s).boundary_values().at_start(),
                       stages[s].scale});
  }
  const Stage &stage = stages[members[0].number];
  std::vector<double> &alpha = results[members[0].number].guarded_alpha;
  const Timings::Scope timer(results[0].work.detector_seconds);
  if (!detections_[group].detect(members, alpha)) {
    detections_[group].detection.fill(alpha);
    return false;
  }
  const double fraction = parameters_.solver.detector_relaxation;
  if (fraction < 1 && parameters_.is_lagged() && stage.number > 1)
    for (std::size_t a = 0; a < alpha.size(); ++a)
      alpha[a] = stage.old.alpha[a] + fraction * (alpha[a] - stage.old.alpha[a]);
  return true;
}

void StageSolver::solve_step(GroupSystems &systems, bool detects)
{
  const FrozenSolve solve = [&](double error) { solve_apart({&systems, 1}, error); };
  if (systems[0].stage.theta < 0.5 && is_guarded(parameters_))
    std::ranges::for_each(systems, stabilize_explicit_cells);
  if (!detects || parameters_.is_lagged()) {
    solve(0);
    if (systems[0].species == 0)
      systems[0].record(detects ? "lagged" : "linear", 0, true);
  } else if (systems.size() > 1)
    solve_together({&systems, 1}, solve);
  else
    solve_nonlinear(systems[0], FirstGuess::given);
  for (System &system : systems)
    system.result.fields.alpha = system.result.guarded_alpha;
  if (is_guarded(parameters_))
    enforce_bounds({&systems, 1}, [&] { solve(0); });
  measure_rates({&systems, 1});
  for (System &system : systems)
    take_stock(system.stage, system.space, parameters_, system.result);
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
    const Range targets = space.targets(progress.data);
    for (const double target : {targets.low, targets.high})
      if (std::isfinite(target))
        progress.data.include(target);
    const Range &range = result.contents.range;
    if (const double size = size_of_bounds(progress.bounds, range); size > 0)
      progress.overshoot = std::max(progress.overshoot, progress.bounds.excess(range) / size);
  }
}
} // namespace levee::viscosity
