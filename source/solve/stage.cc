#include <levee/solve/stage.h>

#include <levee/base/timings.h>
#include <levee/error.h>
#include <levee/graph/reductions.h>
#include <levee/solve/guard.h>
#include <levee/solve/nonlinear.h>

namespace levee::solve
{
namespace
{
/// Of the size of u: a narrower range is round-off, and gives no scale.
constexpr double least_variation = 1e-13;

constexpr double alpha_levels = 256;

bool is_guarded(const input::Parameters &parameters)
{
  return parameters.stabilization.enforce_bounds &&
         parameters.stabilization.scheme != input::Scheme::none;
}
} // namespace

StageSolver::StageSolver(const dg::SpeciesOperator &space, const input::Parameters &parameters,
                         const Listener &listener)
    : space_(space), parameters_(parameters), listener_(listener), detection_(space, parameters),
      linear_(space, parameters.solver.linear_solver, listener)
{
}

void StageSolver::detect(double scale, std::span<const double> u, std::span<double> alpha)
{
  if (detection_.is_needed(scale))
    detection_.detect(detection_.detector(scale, space_.boundary_values().at_end()), u, alpha);
  else
    detection_.fill(alpha);
}

void StageSolver::solve(const Stage &stage, StageResult &result)
{
  LEVEE_ASSERT(&stage.old != &result.fields && stage.step >= 0 && stage.theta >= 0 &&
               stage.theta <= 1);
  const FlushDenormals flush;
  result.guarded_alpha.resize(space_.mesh.n_nodes());
  result.scale = stage.scale;
  result.mixing = {};
  result.work = {};
  result.weakest_solver = stage.weakest_solver;
  stage.step > 0 ? solve_step(stage, result) : solve_steady(stage, result);
}

void StageSolver::solve_steady(const Stage &stage, StageResult &result)
{
  const bool has_guess = !stage.old.u.empty();
  const bool starts_unlimited = !has_guess && parameters_.stabilization.is_relaxed();
  const Range &data = space_.boundary_values().range();
  if (has_guess)
    result.fields.u = stage.old.u;
  else
    result.fields.u.assign(space_.mesh.n_nodes(), data.empty() ? 0 : 0.5 * (data.low + data.high));
  if (has_guess && detection_.is_needed(1))
    result.guarded_alpha = stage.old.alpha;
  else if (starts_unlimited)
    std::ranges::fill(result.guarded_alpha, 0);
  else
    detection_.fill(result.guarded_alpha);

  System system({space_, parameters_, listener_, detection_, linear_}, stage, result);
  if (stage.seeks_scale || !detection_.is_needed(result.scale))
    system.solve_exactly();
  if (const Range range = system.range(); stage.seeks_scale)
    if (range.width() > std::max(least_variation * range.magnitude(), 2 * result.scale))
      result.scale = range.width();
  if (detection_.is_needed(result.scale))
    solve_nonlinear(system, starts_unlimited ? FirstGuess::unlimited : FirstGuess::given);
  else {
    std::vector<double> residual;
    system.evaluate(residual);
    system.record("linear", ResidualScale(system).norm(residual));
  }
  finish(system, stage, 0, result);
}

void StageSolver::solve_step(const Stage &stage, StageResult &result)
{
  const bool detects = detection_.is_needed(stage.scale);
  std::vector<double> &alpha = result.guarded_alpha;
  result.fields.u = stage.old.u;
  if (detects) {
    const Timings::Scope timer(result.work.detector_seconds);
    detection_.detect(detection_.detector(stage.scale, space_.boundary_values().at_start()),
                      stage.old.u, alpha);
    const double share = std::min(parameters_.solver.detector_relaxation, stage.detector_share);
    if (share < 1 && parameters_.is_lagged() && stage.number > 1)
      for (std::size_t a = 0; a < alpha.size(); ++a)
        alpha[a] = stage.old.alpha[a] + share * (alpha[a] - stage.old.alpha[a]);
    // Steps amplify any difference in alpha. On a coarse grid, round-off almost never makes one.
    if (parameters_.is_lagged() && parameters_.stabilization.is_relaxed())
      graph::round_to_grid(alpha, alpha_levels);
  } else
    detection_.fill(alpha);

  System system({space_, parameters_, listener_, detection_, linear_}, stage, result);
  if (stage.theta < 0.5 && is_guarded(parameters_))
    stabilize_explicit_cells(system);
  if (detects && !parameters_.is_lagged())
    solve_nonlinear(system, FirstGuess::given);
  else {
    system.solve_exactly();
    system.record(detects ? "lagged" : "linear", 0);
  }
  // What the last step left, what a divergence too small to open the bounds adds, and round-off.
  constexpr double round_off = 1e-13, round_off_of_step = 2e-15;
  const double size = std::max(stage.bounds.magnitude(), system.magnitude());
  const double drift = space_.flow.has_divergence() ? 0 : 2 * stage.step * space_.rates().drift;
  finish(system, stage,
         std::max(round_off * size,
                  stage.bounds.excess(stage.old_range) + (round_off_of_step + drift) * size),
         result);
}

void StageSolver::finish(System &system, const Stage &stage, double harmless_excess,
                         StageResult &result)
{
  result.fields.alpha = result.guarded_alpha;
  if (is_guarded(parameters_))
    enforce_bounds(system, stage.bounds, harmless_excess);
  // The fluxes are those that the equations balance, and so are taken before any slope is scaled.
  result.rates = dg::measure_mass_rates(space_, system.equations(), system.alpha, system.u,
                                        linear_.remainder());
  if (stage.measures_mixing)
    result.mixing = dg::measure_mixing(space_, system.equations(), system.alpha, system.u);
  if (is_guarded(parameters_) && parameters_.stabilization.is_relaxed()) {
    const double loss = scale_slopes(space_, stage.bounds, system.u);
    if (stage.measures_mixing && stage.step > 0)
      result.mixing.stabilization += space_.mesh.communicator.sum(loss) / stage.step;
  }
  result.contents = dg::measure_contents(space_, system.u);
  if (!std::isfinite(result.contents.absolute_mass))
    throw RunError("", "The solution is NaN or infinite. Check for growth without limit, or use a "
                       "stabilized scheme.");
  // A source can take u far beyond its data, and its first step says little about how far.
  const Range &range = result.contents.range;
  if (stage.step > 0 && !parameters_.stabilization.solution_scale &&
      stage.bounds.width() > result.scale && range.width() > least_variation * range.magnitude())
    result.scale = std::max(result.scale, range.width());
}

void commit(const Stage &stage, const dg::SpeciesOperator &space, StageResult &result, State &state)
{
  Progress &progress = state.progress;
  std::swap(state.fields, result.fields);
  progress.scale = result.scale;
  progress.residual = result.residual;
  progress.work += result.work;
  progress.weakest_solver = result.weakest_solver;
  progress.outflows = result.rates.outflows;
  progress.bounds = stage.bounds;
  progress.data.include(space.boundary_values().range());
  for (const double target : {space.load().targets.low, space.load().targets.high})
    if (std::isfinite(target) && !space.load().targets.empty())
      progress.data.include(target);
  const Range &range = result.contents.range;
  if (const double size = size_of_bounds(stage.bounds, range); size > 0)
    progress.overshoot = std::max(progress.overshoot, stage.bounds.excess(range) / size);
}
} // namespace levee::solve
