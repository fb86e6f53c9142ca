#include <levee/solve/nonlinear.h>

namespace levee::solve
{
namespace
{
class Picard : public FixedPoint
{
public:
  explicit Picard(System &system) : system_(system), start_(system.u), target_(system.u) {}

  double iterate() override
  {
    std::vector<double> &u = system_.u;
    start_ = u;
    system_.linear.invalidate_all();
    system_.solve_roughly(1e-3 * system_.error_for(system_.goal));
    if (residual_ == infinity)
      return residual_ = system_.evaluate();

    constexpr double smallest_damping = 0.01;
    target_ = u;
    for (bool is_first_try = true;; is_first_try = false) {
      for (std::size_t a = 0; a < u.size(); ++a)
        u[a] = start_[a] + damping_ * (target_[a] - start_[a]);
      const double residual = system_.evaluate();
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
  void recover() override { residual_ = system_.evaluate(); }

private:
  System &system_;
  std::vector<double> start_, target_;
  double residual_ = infinity, damping_ = 1, largest_damping_ = 1;
};
} // namespace

std::unique_ptr<FixedPoint> make_picard_iteration(System &system)
{
  return std::make_unique<Picard>(system);
}
} // namespace levee::solve
