// The nonlinear equations of one stage, with the present iterate.
#include <levee/viscosity/equations/system.h>

#include <levee/base/timings.h>
#include <levee/viscosity/graph/reductions.h>
#include <levee/viscosity/graph/residual.h>

namespace levee::viscosity
{
System::System(const Tools &tools, const Stage &own_stage, StageResult &own_result)
    : space(tools.space), mesh(space.mesh), stabilization(tools.stabilization),
      solver(tools.solver), species(tools.species), group_detection(tools.group_detection),
      detection(group_detection.detection), linear(tools.linear), work(own_result.work),
      u(own_result.fields.u), alpha(own_result.guarded_alpha), stage(own_stage), result(own_result),
      listener_(tools.listener), equations_(space.equations())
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
  begin_solving();
}

void System::begin_solving()
{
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

void System::detect(std::span<double> values)
{
  const Timings::Scope timer(work.detector_seconds);
  detection.detect(detector(), u, values);
}

void System::set_gain(std::span<const double> gain)
{
  load_.assign(gain.begin(), gain.end());
  for (std::size_t a = 0; a < space.load().total.size(); ++a)
    load_[a] += space.load().total[a];
  equations_.load = load_;
}

void System::evaluate(std::span<const double> any_alpha, std::vector<double> &residual) const
{
  residual.resize(mesh.n_owned_nodes());
  graph::evaluate_residual(equations_, any_alpha, u, all_indices(mesh.n_owned), residual);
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
  result.largest_theta = std::max(result.largest_theta, theta);
  return true;
}

void System::exchange_thetas()
{
  std::array state{result.largest_theta, local_theta_.empty() ? 0. : 1.};
  mesh.communicator.max_each(state);
  result.largest_theta = state[0];
  if (state[1] == 0)
    return;
  local_theta_.resize(mesh.n_nodes(), equations_.theta);
  equations_.local_theta = local_theta_;
  for_changed_ghosts(mesh, local_theta_, ghosts_, [&](Index cell) { linear.invalidate(cell); });
}

void System::record(const char *method, double relative_residual, bool is_last)
{
  ++work.iterations;
  result.residual = relative_residual;
  if (listener_.on_iteration)
    listener_.on_iteration({stage.number, static_cast<int>(work.iterations), method,
                            relative_residual, range(), is_last});
}

bool System::has_iterations_left() const
{
  return work.iterations < solver.maximum_iterations;
}

Range System::range() const
{
  return mesh.communicator.unite(graph::range_of(u.first(mesh.n_owned_nodes())));
}

bool detect_together(const GroupSystems &systems, std::span<double> alpha)
{
  std::vector<GroupDetection::Species> members;
  for (const System &system : systems)
    members.push_back(
        {system.species, system.u, system.space.boundary_values().at_end(), system.scale()});
  const Timings::Scope timer(systems[0].work.detector_seconds);
  return systems[0].group_detection.detect(members, alpha);
}
} // namespace levee::viscosity
