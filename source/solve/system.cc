#include <levee/solve/system.h>

#include <levee/base/timings.h>
#include <levee/graph/reductions.h>
#include <levee/graph/residual.h>

namespace levee::solve
{
System::System(const Tools &tools, const Stage &stage, StageResult &result)
    : space(tools.space), mesh(space.mesh), parameters(tools.parameters),
      detection(tools.detection), linear(tools.linear), work(result.work), u(result.fields.u),
      alpha(result.guarded_alpha), listener_(tools.listener), result_(result),
      number_(stage.number), equations_(space.equations())
{
  if (stage.step > 0) {
    equations_.theta = stage.theta;
    equations_.inverse_step = 1 / stage.step;
    equations_.old = stage.old.u;
  } else
    base_.assign(u.begin(), u.end());
  LEVEE_ASSERT(equations_.fits(alpha, u) && mesh.has_current_ghosts(u));
  Range known = stage.old_range;
  known.include(space.boundary_values().range());
  magnitude_ = known.magnitude();
  result.largest_theta = equations_.theta;
  linear.begin(equations_, stage.step > 0 ? equations_.old : base_, result.weakest_solver, work);
}

void System::restart()
{
  if (!equations_.is_transient())
    std::ranges::copy(u, base_.begin());
  linear.invalidate_all();
}

graph::Detector System::detector() const
{
  return detection.detector(scale(), space.boundary_values().at_end());
}

void System::detect()
{
  const Timings::Scope timer(work.detector_seconds);
  detection.detect(detector(), u, alpha);
}

void System::evaluate(std::vector<double> &residual) const
{
  residual.resize(mesh.n_owned_nodes());
  graph::evaluate_residual(equations_, alpha, u, all_indices(mesh.n_owned), residual);
}

bool System::impose(Index node, double value)
{
  imposed_.resize(mesh.n_owned_nodes(), not_a_number);
  equations_.imposed = imposed_;
  return std::isnan(std::exchange(imposed_[node], value));
}

bool System::raise_theta(Index cell, double theta)
{
  if (theta <= equations_.theta_at(mesh.first_node[cell]))
    return false;
  local_theta_.resize(mesh.n_nodes(), equations_.theta);
  equations_.local_theta = local_theta_;
  std::ranges::fill(mesh.in_cell(local_theta_, cell), theta);
  return true;
}

bool System::raise_theta_for_step(Index cell, double theta)
{
  const bool is_raised = raise_theta(cell, theta);
  if (is_raised)
    result_.largest_theta = std::max(result_.largest_theta, theta);
  return is_raised;
}

void System::share_thetas()
{
  std::array state{result_.largest_theta, local_theta_.empty() ? 0. : 1.};
  mesh.communicator.max_each(state);
  result_.largest_theta = state[0];
  if (state[1] == 0)
    return;
  local_theta_.resize(mesh.n_nodes(), equations_.theta);
  equations_.local_theta = local_theta_;
  for_changed_ghosts(mesh, local_theta_, ghosts_, [&](Index cell) { linear.invalidate(cell); });
}

void System::record(const char *method, double relative_residual)
{
  ++work.iterations;
  result_.residual = relative_residual;
  if (listener_.on_iteration)
    listener_.on_iteration(
        {number_, static_cast<int>(work.iterations), method, relative_residual, range()});
}

bool System::has_iterations_left() const
{
  return work.iterations < parameters.solver.maximum_iterations;
}

Range System::range() const
{
  return mesh.communicator.unite(graph::range_of(u.first(mesh.n_owned_nodes())));
}
} // namespace levee::solve
