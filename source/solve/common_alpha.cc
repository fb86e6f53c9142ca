#include <levee/solve/nonlinear.h>

#include <levee/graph/damping.h>
#include <levee/solve/window.h>

namespace levee::solve
{
namespace
{
/// The alpha of one ensemble, on its way to their detector.
class CommonAlpha
{
public:
  explicit CommonAlpha(Ensemble &ensemble)
      : ensemble_(ensemble), mesh_(ensemble[0].mesh),
        detected_(ensemble[0].alpha.begin(), ensemble[0].alpha.end()),
        damping_(mesh_.n_owned_nodes())
  {
    for (const System &system : ensemble) {
      scales_.emplace_back(system);
      goal = std::max(goal, scales_.back().goal());
      if (system.scale() > 0)
        allowed_error =
            std::min(allowed_error, linear_share * scales_.back().error_for(scales_.back().goal()) /
                                        system.scale());
    }
  }

  /// The largest relative residual that the detector adds to that of the present alpha.
  double measure()
  {
    if (!detect_together(ensemble_, detected_))
      return 0;
    double largest = 0;
    for (std::size_t s = 0; s < ensemble_.size(); ++s) {
      ensemble_[s].evaluate(ensemble_[s].alpha, frozen_);
      ensemble_[s].evaluate(detected_, residual_);
      std::ranges::transform(residual_, frozen_, residual_.begin(), std::minus<>());
      largest = std::max(largest, scales_[s].norm(residual_));
    }
    return largest;
  }

  void move()
  {
    constexpr double round_off = 1e-14;
    for (Index cell = 0; cell < mesh_.n_owned; ++cell)
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a) {
        if (std::abs(detected_[a] - ensemble_[0].alpha[a]) <= round_off)
          continue;
        const double alpha = damping_[a].step(ensemble_[0].alpha[a], detected_[a]);
        for (System &system : ensemble_) {
          system.alpha[a] = alpha;
          system.linear.invalidate(cell);
        }
      }
  }

  double goal = 0, allowed_error = 1e-3;

private:
  Ensemble &ensemble_;
  const mesh::LocalMesh &mesh_;
  std::deque<ResidualScale> scales_;
  std::vector<double> detected_, frozen_, residual_;
  std::vector<graph::Damping> damping_;
};
} // namespace

void solve_together(std::span<Ensemble> ensembles, const FrozenSolve &solve)
{
  std::deque<CommonAlpha> alphas(ensembles.begin(), ensembles.end());
  const double error =
      std::ranges::min_element(alphas, {}, &CommonAlpha::allowed_error)->allowed_error;
  System &first = ensembles[0][0];
  Monitor monitor(first, std::ranges::max_element(alphas, {}, &CommonAlpha::goal)->goal);
  // So the count of iterations does not grow with the mesh.
  const auto n_rounds = static_cast<int>(std::ceil(cells_per_side(first.mesh) / 50));
  for (int round = 0; monitor.goes_on(); ++round) {
    if (round > 0)
      std::ranges::for_each(alphas, &CommonAlpha::move);
    solve(error);
    double residual = 0;
    for (CommonAlpha &alpha : alphas)
      residual = std::max(residual, alpha.measure());
    if (round % n_rounds == 0)
      monitor.record("fixed point", residual);
  }
  first.work.unconverged_solves += monitor.has_converged() ? 0 : 1;
  for (Ensemble &ensemble : ensembles)
    std::ranges::for_each(ensemble, &System::restart);
  solve(0);
}
} // namespace levee::solve
