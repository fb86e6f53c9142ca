#include <levee/solve/model.h>

#include <levee/base/strings.h>
#include <levee/dg/survey.h>
#include <levee/error.h>
#include <levee/graph/residual.h>
#include <levee/solve/nonlinear.h>
#include <levee/solve/posedness.h>

namespace levee::solve
{
using input::Scheme;

Model::Model(const mesh::LocalMesh &local_mesh, const dg::Problem &problem,
             const input::Parameters &parameters, Progress &progress, const Listener &listener)
    : mesh(local_mesh), discretization(mesh, problem, parameters, progress.time),
      parameters_(parameters), progress_(progress), listener_(listener),
      system_(discretization, parameters, progress, listener), free_alpha_(system_.alpha)
{
}

void Model::examine()
{
  if (!parameters_.is_transient())
    check_steady_problem(discretization, quote("Equation"));
  const dg::Survey survey = dg::survey_data(discretization, parameters_, progress_.time);
  for (const std::string &notice : survey.notices)
    listener_.notice(notice);
  progress_.crossings = survey.crossings;
  Range data = survey.boundary_range;
  if (parameters_.is_transient())
    data.include(contents_.range);
  if (progress_.scale == 0)
    progress_.scale = data.width() > 1e-14 * data.magnitude() ? data.width() : 0;
  progress_.scale = parameters_.stabilization.solution_scale.value_or(progress_.scale);
  if (parameters_.is_transient() && progress_.step == 0)
    set_initial_alpha();
}

void Model::start()
{
  progress_.bounds = discretization.project_initial_value(system_.u);
  discretization.widen(progress_.bounds);
  contents_ = dg::measure_contents(discretization, system_.u);
  progress_.initial_mass = contents_.mass;
  progress_.remeshing_mass = 0;
  set_initial_alpha();
}

/// For the output of the initial value only.
void Model::set_initial_alpha()
{
  if (detects())
    system_.detect(system_.u, system_.alpha);
  else
    set_fixed_alpha();
}

void Model::set_solution(std::span<const double> u, std::span<const double> alpha)
{
  std::copy_n(u.begin(), mesh.n_owned_nodes(), system_.u.begin());
  std::copy_n(alpha.begin(), mesh.n_owned_nodes(), free_alpha_.begin());
  mesh.halo.update(system_.u);
  mesh.halo.update(free_alpha_);
  system_.alpha = free_alpha_;
  contents_ = dg::measure_contents(discretization, system_.u);
  has_guess_ = true;
}

bool Model::detects() const
{
  return system_.has_detector() && progress_.scale > 0;
}

bool Model::is_guarded() const
{
  return parameters_.stabilization.enforce_bounds &&
         parameters_.stabilization.scheme != Scheme::none;
}

void Model::set_fixed_alpha()
{
  const Scheme scheme = parameters_.stabilization.scheme;
  const bool is_off = scheme == Scheme::none || scheme == Scheme::global_bounds;
  std::fill(system_.alpha.begin(), system_.alpha.end(), is_off ? 0 : 1);
}

void Model::solve_steady(int cycle)
{
  system_.number = cycle;
  const FlushDenormals flush;
  Range bounds;
  discretization.widen(bounds);
  const Range &data = discretization.boundary_range;
  if (!has_guess_)
    std::fill(system_.u.begin(), system_.u.end(), data.empty() ? 0 : 0.5 * (data.low + data.high));
  if (!has_guess_ || !system_.has_detector())
    set_fixed_alpha();
  system_.old = system_.u;
  system_.begin(0, 1, system_.range_of(system_.old));
  // With a source, the solution can be far larger than the data show.
  const bool seeks_scale = !has_guess_ && !parameters_.stabilization.solution_scale &&
                           !(bounds.width() < 2 * progress_.scale);
  if (seeks_scale || !detects())
    system_.solve_exactly();
  if (seeks_scale) {
    const Range range = system_.range_of(system_.u);
    if (range.width() > std::max(1e-13 * range.magnitude(), 2 * progress_.scale))
      progress_.scale = range.width();
  }

  bool has_converged = true;
  if (detects())
    has_converged = solve_nonlinear(system_);
  else {
    system_.calibrate();
    graph::evaluate_residual(system_.equations, system_.alpha, system_.u, system_.cells,
                             system_.residual);
    system_.record("linear", system_.relative(system_.norm_of(system_.residual)));
  }
  progress_.unconverged_solves += has_converged ? 0 : 1;
  free_alpha_ = system_.alpha;
  if (is_guarded())
    enforce_bounds(system_, bounds, 0);
  accept(bounds);
  has_guess_ = true;
}

void Model::accept(const Range &bounds)
{
  contents_ = dg::measure_contents(discretization, system_.u);
  if (!std::isfinite(contents_.absolute_mass))
    throw RunError("", cat("The solution is NaN or infinite at t = ", progress_.time,
                           ". Check for growth without limit, or use a stabilized scheme."));
  rates_ = dg::measure_mass_rates(discretization, system_.equations, system_.alpha, system_.u,
                                  system_.linear.remainder());
  progress_.flux_of_patch = std::exchange(rates_.flux_of_patch, {});
  progress_.bounds = bounds;
  const double size = size_of_bounds(bounds, contents_.range);
  if (size > 0)
    progress_.overshoot = std::max(progress_.overshoot, bounds.excess(contents_.range) / size);
}

double Model::mass_balance() const
{
  if (!parameters_.is_transient()) {
    // Where nothing flows, the fluxes are round-off, and so is their sum.
    const double scale = contents_.absolute_mass * discretization.diffusion_rate;
    return rates_.turnover > 1e-13 * scale ? std::abs(rates_.net_gain) / rates_.turnover : 0;
  }
  const double gained = contents_.mass - progress_.initial_mass - progress_.remeshing_mass;
  const double parts = std::abs(gained) + progress_.mass_turnover + contents_.absolute_mass;
  return parts > 0 ? std::abs(gained - progress_.mass_gain) / parts : 0;
}
} // namespace levee::solve
