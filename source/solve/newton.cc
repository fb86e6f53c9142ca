#include <levee/solve/nonlinear.h>

#include <levee/solve/jacobian.h>
#include <levee/solve/nox_vector.h>

#include <NOX_Abstract_Group.H>
#include <NOX_Solver_Factory.H>
#include <NOX_Solver_Generic.H>
#include <NOX_StatusTest_MaxIters.H>
#include <Teuchos_ParameterList.hpp>

namespace levee::solve
{
static double knob(const char *name, double value)
{
  const char *text = std::getenv(name);
  return text ? std::atof(text) : value;
}
namespace
{
using NOX::Abstract::Vector;

/// What all of NOX's copies of the group work with.
class Iterate
{
public:
  Iterate(System &own, const ResidualScale &scale)
      : system(own), scale_(scale), step_(own, scale), detected_(own.alpha.size()),
        gaps_(own.mesh.n_owned_nodes()), shares_(gaps_.size(), knob("L0", 0.3))
  {
  }

  /// Solves for the u of this alpha. Writes the weighted residual, and returns its norm.
  double move_to(std::span<const double> alpha, std::vector<double> &residual)
  {
    const mesh::LocalMesh &mesh = system.mesh;
    for (Index cell = 0; cell < mesh.n_owned; ++cell)
      for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a)
        if (std::exchange(system.alpha[a], alpha[a]) != alpha[a])
          system.linear.invalidate(cell);
    system.solve_roughly(linear_share * scale_.error_for(scale_.goal()));
    system.detect(detected_);
    system.evaluate(detected_, residual);
    const double norm = scale_.norm(residual);
    for (Index a = 0; a < residual.size(); ++a)
      residual[a] *= scale_.weight(a);
    return norm;
  }

  /// From the last alpha.
  void compute_step(double norm, std::span<double> step)
  {
    const double down = knob("DOWN", 0.5), up = knob("UP", 1.5), cut = knob("CUT", 0.25),
                 least = knob("LEAST", 1e-3), full = knob("FULL", 1e-5);
    for (std::size_t a = 0; a < gaps_.size(); ++a) {
      const double gap = detected_[a] - system.alpha[a];
      if (gaps_[a] != 0)
        shares_[a] = std::clamp(
            shares_[a] * (gap * gaps_[a] < 0 && std::abs(gap) > knob_ratio * std::abs(gaps_[a])
                              ? down
                          : norm < full ? 2 * up
                                        : up),
            least, 1.);
      gaps_[a] = gap;
    }
    while (!step_.compute(gaps_, shares_, knob("RED", 1e-3), step))
      for (double &share : shares_)
        share *= 0.25;
    for (std::size_t a = 0; a < step.size(); ++a)
      step[a] =
          std::clamp(step[a], -std::min(cut, system.alpha[a]), std::min(cut, 1 - system.alpha[a]));
  }

  System &system;

private:
  const double knob_ratio = knob("RATIO", 0);
  const ResidualScale &scale_;
  NewtonStep step_;
  std::vector<double> detected_, gaps_, shares_;
};

/// The system as NOX sees it: the unknown is alpha, and u follows from it. Residuals are relative,
/// so NOX's norm is the one that is reported.
class Group : public NOX::Abstract::Group
{
public:
  explicit Group(Iterate &iterate)
      : iterate_(&iterate),
        x_(iterate.system.mesh.communicator, iterate.system.mesh.n_owned_nodes()), f_(x_), step_(x_)
  {
    std::copy_n(iterate.system.alpha.begin(), x_.values.size(), x_.values.begin());
  }

  NOX::Abstract::Group &operator=(const NOX::Abstract::Group &other) override
  {
    const auto &source = dynamic_cast<const Group &>(other);
    x_.values = source.x_.values;
    f_.values = source.f_.values;
    step_.values = source.step_.values;
    norm_ = source.norm_;
    return *this;
  }

  Teuchos::RCP<NOX::Abstract::Group> clone(NOX::CopyType) const override
  {
    auto copy = Teuchos::rcp(new Group(*iterate_));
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
      norm_ = iterate_->move_to(x_.values, f_.values);
    return Ok;
  }

  /// The Jacobian is formed where it is used.
  ReturnType computeJacobian() override { return computeF(); }

  ReturnType computeNewton(Teuchos::ParameterList &) override
  {
    iterate_->compute_step(getNormF(), step_.values);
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

Teuchos::RCP<Teuchos::ParameterList> nox_settings()
{
  auto settings = Teuchos::rcp(new Teuchos::ParameterList);
  settings->set("Nonlinear Solver", "Line Search Based");
  settings->sublist("Printing").set("Output Information", 0);
  settings->sublist("Direction").set("Method", "Newton");
  Teuchos::ParameterList &search = settings->sublist("Line Search");
  search.set("Method", knob("MINSTEP", 0) > 0 ? "Backtrack" : "Full Step");
  search.sublist("Backtrack")
      .set("Minimum Step", knob("MINSTEP", 0))
      .set("Recovery Step", knob("RECOVER", 1));
  return settings;
}
} // namespace

void run_newton(System &system, const ResidualScale &scale, int patience, Monitor &monitor)
{
  Iterate iterate(system, scale);
  const auto group = Teuchos::rcp(new Group(iterate));
  const auto never = Teuchos::rcp(new NOX::StatusTest::MaxIters(std::numeric_limits<int>::max()));
  const auto solver = NOX::Solver::buildSolver(group, never, nox_settings());
  group->computeF();
  double best_norm = group->getNormF();
  std::vector<double> best = NoxVector::of(group->getX()), residual;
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
    iterate.move_to(best, residual);
}
} // namespace levee::solve
