// The paper's damped Picard iteration.
#include <levee/viscosity/nonlinear/nonlinear.h>

namespace levee::viscosity
{
namespace
{
constexpr double smallest_damping = 0.01;

/// Solves with the alpha of u, and moves u by a fraction omega toward that solution. omega halves
/// until the residual falls, and grows if it fell at once. The factors are John and Knobloch's.
class Picard : public FixedPoint
{
public:
  Picard(System &system, const ResidualScale &scale) : system_(system), scale_(scale) {}

  double iterate() override
  {
    const std::span<double> u = system_.u;
    start_.assign(u.begin(), u.end());
    system_.linear.invalidate_all();
    system_.solve_roughly(smallest_damping * linear_fraction * scale_.error_for(scale_.goal()));
    if (residual_ == infinity)
      return residual_ = true_residual(system_, scale_, system_.alpha);

    target_.assign(u.begin(), u.end());
    for (bool is_first_try = true;; is_first_try = false) {
      for (std::size_t a = 0; a < u.size(); ++a)
        u[a] = start_[a] + damping_ * (target_[a] - start_[a]);
      const double residual = true_residual(system_, scale_, system_.alpha);
      if (residual < residual_ && is_first_try) {
        largest_damping_ = std::min(1., 1.001 * largest_damping_);
        damping_ = std::min(largest_damping_, 1.1 * damping_);
        return residual_ = residual;
      }
      if (residual < residual_ || damping_ <= 1.001 * smallest_damping)
        return residual_ = residual;
      damping_ = std::max(smallest_damping, 0.5 * damping_);
      if (is_first_try)
        largest_damping_ = std::max(smallest_damping, 0.9 * largest_damping_);
    }
  }

  const char *name() const override { return "picard"; }
  void recover() override { residual_ = infinity; }

private:
  System &system_;
  const ResidualScale &scale_;
  std::vector<double> start_, target_;
  double residual_ = infinity, damping_ = 1, largest_damping_ = 1;
};
} // namespace

std::unique_ptr<FixedPoint> make_picard_iteration(System &system, const ResidualScale &scale)
{
  return std::make_unique<Picard>(system, scale);
}
} // namespace levee::viscosity
