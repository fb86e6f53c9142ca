#include <levee/solve/nonlinear.h>

#include <levee/solve/jacobian.h>
#include <levee/solve/nox_vector.h>

#include <NOX_Abstract_Group.H>
#include <NOX_LineSearch_Generic.H>
#include <NOX_LineSearch_UserDefinedFactoryT.H>
#include <NOX_Solver_Factory.H>
#include <NOX_Solver_Generic.H>
#include <NOX_StatusTest_MaxIters.H>
#include <Teuchos_ParameterList.hpp>

namespace levee::solve
{
namespace
{
using NOX::Abstract::Vector;

/// A full share heads for folds, where the Jacobian is singular and no solution lies.
constexpr double largest_share = 0.8, least_share = 0.01;
/// The detector is far from linear over a larger change of alpha.
constexpr double largest_change = 0.02;
/// Iterations of the fixed point that follow each step. They cost a fraction of it, and take single
/// nodes past their folds. They march, since what is unsettled upstream grows on its way.
constexpr int n_relaxations = 20;
/// They are undone if they spoil a step that cut the residual to this share.
constexpr double clear_gain = 0.8;

/// What all of NOX's copies of the group work with.
class Iterate
{
public:
  Iterate(System &own, const ResidualScale &scale)
      : system(own), scale_(scale), relaxation_(make_detector_iteration(own, scale, true)),
        detected_(own.alpha.size())
  {
  }

  void set_alpha(std::span<const double> alpha)
  {
    std::ranges::copy(alpha, system.alpha.begin());
    relaxation_->recover();
  }

  /// Relaxes @p alpha, and solves for its u. Writes the weighted residual, and returns its norm.
  double relax(std::span<double> alpha, std::vector<double> &residual)
  {
    set_alpha(alpha);
    const double unrelaxed = relaxation_->iterate();
    double relaxed = unrelaxed;
    for (int i = 0; i < n_relaxations && relaxed > scale_.goal(); ++i)
      relaxed = relaxation_->iterate();
    // Some solutions repel the fixed point. Only the steps themselves get there.
    if (unrelaxed < std::min(relaxed, clear_gain * last_norm_))
      set_alpha(alpha);
    std::copy_n(system.alpha.begin(), alpha.size(), alpha.begin());
    system.solve_roughly(linear_share * scale_.error_for(scale_.goal()));
    system.detect(detected_);
    system.evaluate(detected_, residual);
    last_norm_ = scale_.norm(residual);
    for (Index a = 0; a < residual.size(); ++a)
      residual[a] *= scale_.weight(a);
    return last_norm_;
  }

  /// From the last alpha. No step at all, if GMRES fails even close to the fixed point.
  void compute_step(std::span<double> step)
  {
    std::vector<double> gaps(step.size());
    std::transform(detected_.begin(), detected_.begin() + std::ssize(gaps), system.alpha.begin(),
                   gaps.begin(), std::minus<>());
    std::ranges::fill(step, 0);
    share_ = std::min(largest_share, 2 * share_);
    while (!compute_newton_step(system, scale_, gaps, share_, step) && share_ > least_share)
      share_ /= 4;
    for (std::size_t a = 0; a < step.size(); ++a)
      step[a] = std::clamp(step[a], -std::min(largest_change, system.alpha[a]),
                           std::min(largest_change, 1 - system.alpha[a]));
  }

  System &system;

private:
  const ResidualScale &scale_;
  std::unique_ptr<FixedPoint> relaxation_;
  std::vector<double> detected_;
  double share_ = largest_share, last_norm_ = 0;
};

/// The system as NOX sees it: the unknown is alpha, and u follows from it. Residuals are relative,
/// so NOX's norm is the one that is reported.
class SpeciesGroup : public NOX::Abstract::Group
{
public:
  explicit SpeciesGroup(Iterate &iterate)
      : iterate_(&iterate),
        x_(iterate.system.mesh.communicator, iterate.system.mesh.n_owned_nodes()), f_(x_), step_(x_)
  {
    std::copy_n(iterate.system.alpha.begin(), x_.values.size(), x_.values.begin());
  }

  NOX::Abstract::Group &operator=(const NOX::Abstract::Group &other) override
  {
    const auto &source = dynamic_cast<const SpeciesGroup &>(other);
    x_.values = source.x_.values;
    f_.values = source.f_.values;
    step_.values = source.step_.values;
    norm_ = source.norm_;
    return *this;
  }

  Teuchos::RCP<NOX::Abstract::Group> clone(NOX::CopyType) const override
  {
    auto copy = Teuchos::rcp(new SpeciesGroup(*iterate_));
    static_cast<NOX::Abstract::Group &>(*copy) = *this;
    return copy;
  }

  void setX(const Vector &x) override
  {
    x_.values = NoxVector::of(x);
    norm_.reset();
  }

  void computeX(const NOX::Abstract::Group &start, const Vector &direction, double length) override
  {
    x_.update(1, start.getX(), length, direction, 0);
    for (double &alpha : x_.values) // by round-off
      alpha = std::clamp(alpha, 0., 1.);
    norm_.reset();
  }

  ReturnType computeF() override
  {
    if (!norm_)
      norm_ = iterate_->relax(x_.values, f_.values);
    return Ok;
  }

  /// The Jacobian is formed where it is used.
  ReturnType computeJacobian() override { return computeF(); }

  ReturnType computeNewton(Teuchos::ParameterList &) override
  {
    iterate_->compute_step(step_.values);
    return Ok;
  }

  bool isF() const override { return norm_.has_value(); }
  double getNormF() const override { return norm_.value_or(infinity); }
  const Vector &getX() const override { return x_; }
  const Vector &getF() const override { return f_; }
  const Vector &getNewton() const override { return step_; }
  const Vector &getGradient() const override { throw std::logic_error("NOX asked for a gradient"); }
  Teuchos::RCP<const Vector> getXPtr() const override { return Teuchos::rcpFromRef(getX()); }
  Teuchos::RCP<const Vector> getFPtr() const override { return Teuchos::rcpFromRef(getF()); }
  Teuchos::RCP<const Vector> getNewtonPtr() const override { return Teuchos::rcpFromRef(step_); }
  Teuchos::RCP<const Vector> getGradientPtr() const override
  {
    return Teuchos::rcpFromRef(getGradient());
  }

private:
  Iterate *iterate_;
  NoxVector x_, f_, step_;
  std::optional<double> norm_;
};

/// Backtracking against the worst of the last few residuals (Grippo, Lampariello and Lucidi 1986).
/// The residual has many shallow minima, in which a search that must descend gets stuck.
class LineSearch : public NOX::LineSearch::Generic
{
public:
  LineSearch(const Teuchos::RCP<NOX::GlobalData> &, Teuchos::ParameterList &) {}

  bool compute(NOX::Abstract::Group &trial, double &length, const Vector &direction,
               const NOX::Solver::Generic &solver) override
  {
    constexpr double allowed_growth = 3, least_length = 0.25;
    const NOX::Abstract::Group &start = solver.getPreviousSolutionGroup();
    norms_[n_searches_++ % norms_.size()] = start.getNormF();
    for (length = 1;; length /= 2) {
      trial.computeX(start, direction, length);
      trial.computeF();
      if (length <= least_length || trial.getNormF() <= allowed_growth * std::ranges::max(norms_))
        return true;
    }
  }

private:
  std::array<double, 5> norms_{};
  std::size_t n_searches_ = 0;
};

Teuchos::RCP<Teuchos::ParameterList> nox_settings()
{
  auto settings = Teuchos::rcp(new Teuchos::ParameterList);
  settings->set("Nonlinear Solver", "Line Search Based");
  settings->sublist("Printing").set("Output Information", 0);
  settings->sublist("Direction").set("Method", "Newton");
  Teuchos::ParameterList &search = settings->sublist("Line Search");
  search.set("Method", "User Defined");
  search.set("User Defined Line Search Factory",
             Teuchos::RCP<NOX::LineSearch::UserDefinedFactory>(
                 new NOX::LineSearch::UserDefinedFactoryT<LineSearch>));
  return settings;
}
} // namespace

void run_newton(System &system, const ResidualScale &scale, int patience, Monitor &monitor)
{
  Iterate iterate(system, scale);
  const auto group = Teuchos::rcp(new SpeciesGroup(iterate));
  const auto never = Teuchos::rcp(new NOX::StatusTest::MaxIters(std::numeric_limits<int>::max()));
  const auto solver = NOX::Solver::buildSolver(group, never, nox_settings());
  group->computeF();
  monitor.record("fixed point", group->getNormF());
  double best_norm = group->getNormF();
  std::vector<double> best = NoxVector::of(group->getX());
  for (int n_idle_steps = 0; monitor.goes_on() && n_idle_steps < patience; ++n_idle_steps) {
    solver->step();
    ++system.work.newton_iterations;
    monitor.record("newton", group->getNormF());
    if (group->getNormF() < best_norm) {
      best_norm = group->getNormF();
      best = NoxVector::of(group->getX());
      n_idle_steps = -1;
    }
  }
  if (!monitor.has_converged())
    iterate.set_alpha(best);
}
} // namespace levee::solve
