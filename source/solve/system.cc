#include <levee/solve/system.h>

#include <levee/base/timings.h>
#include <levee/graph/reductions.h>
#include <levee/graph/residual.h>

namespace levee::solve
{
using input::Scheme;

System::System(dg::Discretization &space, const input::Parameters &settings, Progress &state,
               const Listener &reports)
    : discretization(space), mesh(space.mesh), parameters(settings), progress(state),
      listener(reports), cells(all_indices(mesh.n_owned)),
      vertices(all_indices(mesh.n_owned_vertices)), u(mesh.n_nodes()), alpha(mesh.n_nodes(), 1),
      old(mesh.n_nodes()), linear(space, settings.solver.linear_solver, state, reports)
{
}

void System::begin(double step, double theta, Range known)
{
  equations = {
      &discretization.op(), discretization.stabilization, theta, step > 0 ? 1 / step : 0, old, {}};
  n_iterations = 0;
  known.include(discretization.boundary_range);
  magnitude_ = known.magnitude();
  linear.begin(equations, old);
}

bool System::has_detector() const
{
  const Scheme scheme = parameters.stabilization.scheme;
  return scheme == Scheme::sharp || scheme == Scheme::paper;
}

graph::DetectorSettings System::detector_settings() const
{
  const input::StabilizationParameters &s = parameters.stabilization;
  const bool is_paper = s.scheme == Scheme::paper;
  return {s.detector_exponent.value_or(is_paper ? 10 : 100),
          s.tau,
          s.gamma,
          progress.scale,
          mesh.length,
          s.boundary_extrapolation.value_or(is_paper)};
}

void System::detect(std::span<const double> values, std::span<double> result) const
{
  const Timings::Scope timer(progress.detector_seconds);
  graph::detect(discretization.stencils, detector_settings(), values, vertices, result);
  mesh.halo.update(result);
}

void System::calibrate()
{
  residual.resize(mesh.n_owned_nodes());
  Range data = discretization.boundary_range;
  if (equations.is_transient() || data.empty())
    data.include(range_of(u));
  const std::vector<double> constant(u.size(), 0.5 * (data.low + data.high)), ones(u.size(), 1);
  graph::evaluate_residual(equations, ones, constant, cells, residual);
  diagonal_norm_ = norm_of(graph::low_order_diagonal(equations));
  const double round_off = 2e-16 * magnitude() * diagonal_norm_;
  reference_norm = std::max({norm_of(residual), round_off, std::numeric_limits<double>::min()});
  goal = std::max(parameters.solver.tolerance, relative(round_off));
}

double System::evaluate()
{
  detect(u, alpha);
  graph::evaluate_residual(equations, alpha, u, cells, residual);
  return relative(norm_of(residual));
}

void System::record(const char *method, double relative_residual)
{
  ++n_iterations;
  ++progress.iterations;
  progress.residual = relative_residual;
  if (listener.on_iteration)
    listener.on_iteration({number, n_iterations, method, relative_residual, range_of(u)});
}

Range System::range_of(std::span<const double> values) const
{
  return mesh.communicator.unite(graph::range_of(values.first(mesh.n_owned_nodes())));
}

double System::norm_of(std::span<const double> values) const
{
  const auto owned = values.first(mesh.n_owned_nodes());
  return std::sqrt(
      mesh.communicator.sum(std::inner_product(owned.begin(), owned.end(), owned.begin(), 0.)));
}
} // namespace levee::solve
