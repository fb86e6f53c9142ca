// The fixed point of an alpha that several species have in common.
#include <levee/viscosity/nonlinear/nonlinear.h>

#include <levee/viscosity/equations/window.h>
#include <levee/viscosity/graph/damping.h>

namespace levee::viscosity
{
namespace
{
/// The alpha of one group, on its way to their detector.
class CommonAlpha
{
public:
  explicit CommonAlpha(GroupSystems &systems)
      : systems_(systems), mesh_(systems[0].mesh),
        detected_(systems[0].alpha.begin(), systems[0].alpha.end()), damping_(mesh_.n_owned_nodes())
  {
    for (const System &system : systems) {
      scales_.emplace_back(system);
      goal = std::max(goal, scales_.back().goal());
      if (system.scale() > 0)
        allowed_error = std::min(allowed_error,
                                 linear_fraction * scales_.back().error_for(scales_.back().goal()) /
                                     system.scale());
    }
  }

  /// The largest relative residual that the detector adds to that of the present alpha.
  double measure()
  {
    if (!detect_together(systems_, detected_))
      return 0;
    double largest = 0;
    for (std::size_t s = 0; s < systems_.size(); ++s) {
      systems_[s].evaluate(systems_[s].alpha, frozen_);
      systems_[s].evaluate(detected_, residual_);
      std::ranges::transform(residual_, frozen_, residual_.begin(), std::minus<>());
      largest = std::max(largest, scales_[s].norm(residual_));
    }
    return largest;
  }

  /// As for one species, the first detector is taken whole. The equations may have several
  /// solutions, and both should find the same.
  void move(bool is_first)
  {
    constexpr double round_off = 1e-14;
    for (Index cell = 0; cell < mesh_.n_owned; ++cell)
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a) {
        if (std::abs(detected_[a] - systems_[0].alpha[a]) <= round_off)
          continue;
        const double alpha =
            is_first ? detected_[a] : damping_[a].step(systems_[0].alpha[a], detected_[a]);
        for (System &system : systems_) {
          system.alpha[a] = alpha;
          system.linear.invalidate(cell);
        }
      }
  }

  double goal = 0, allowed_error = 1e-3;

private:
  GroupSystems &systems_;
  const mesh::LocalMesh &mesh_;
  std::deque<ResidualScale> scales_;
  std::vector<double> detected_, frozen_, residual_;
  std::vector<graph::Damping> damping_;
};
} // namespace

void solve_together(std::span<GroupSystems> groups, const FrozenSolve &solve)
{
  std::deque<CommonAlpha> alphas(groups.begin(), groups.end());
  const double error =
      std::ranges::min_element(alphas, {}, &CommonAlpha::allowed_error)->allowed_error;
  System &first = groups[0][0];
  const bool starts_unlimited = !first.mesh.communicator.any(
      std::ranges::any_of(first.alpha, [](double alpha) { return alpha > 0; }));
  Monitor monitor(first, std::ranges::max_element(alphas, {}, &CommonAlpha::goal)->goal);
  for (int round = 0; monitor.goes_on(); ++round) {
    if (round > 0)
      for (CommonAlpha &alpha : alphas)
        alpha.move(round == 1 && starts_unlimited);
    solve(error);
    double residual = 0;
    for (CommonAlpha &alpha : alphas)
      residual = std::max(residual, alpha.measure());
    monitor.record("fixed point", residual);
  }
  first.work.unconverged_solves += monitor.has_converged() ? 0 : 1;
  for (GroupSystems &systems : groups)
    std::ranges::for_each(systems, &System::restart);
  solve(0);
}
} // namespace levee::viscosity
