// Newton's method on u, by Trilinos NOX.
#include <levee/viscosity/nonlinear/nonlinear.h>

#include <levee/viscosity/nonlinear/jacobian.h>
#include <levee/viscosity/nonlinear/nox_vector.h>

#include <NOX_Abstract_Group.H>
#include <NOX_Solver_Generic.H>
#include <NOX_Solver_LineSearchBased.H>
#include <NOX_StatusTest_MaxIters.H>
#include <Teuchos_ParameterList.hpp>
#include <Teuchos_oblackholestream.hpp>

namespace levee::viscosity
{
namespace
{
using NOX::Abstract::Vector;

/// The system as NOX sees it. Residuals are relative, so NOX's norm is the one that is reported.
class NoxGroup : public NOX::Abstract::Group
{
public:
  NoxGroup(System &system, const ResidualScale &scale)
      : system_(system), scale_(scale), x_(system.mesh.communicator, system.mesh.n_owned_nodes()),
        f_(x_), step_(x_)
  {
    std::copy_n(system.u.begin(), x_.values.size(), x_.values.begin());
  }

  NOX::Abstract::Group &operator=(const NOX::Abstract::Group &other) override
  {
    const auto &source = dynamic_cast<const NoxGroup &>(other);
    x_.values = source.x_.values;
    f_.values = source.f_.values;
    step_.values = source.step_.values;
    norm_ = source.norm_;
    return *this;
  }

  Teuchos::RCP<NOX::Abstract::Group> clone(NOX::CopyType) const override
  {
    auto copy = Teuchos::rcp(new NoxGroup(system_, scale_));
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

    norm_.reset();
  }

  ReturnType computeF() override
  {
    if (!norm_)
      norm_ = evaluate_at(system_, scale_, x_.values, f_.values);
    return Ok;
  }

  /// The Jacobian is formed where it is used.
  ReturnType computeJacobian() override { return computeF(); }

  ReturnType computeNewton(Teuchos::ParameterList &) override
  {
    compute_newton_step(system_, scale_, system_.space.ordering().cells, f_.values, {},
                        step_.values);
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
  System &system_;
  const ResidualScale &scale_;
  NoxVector x_, f_, step_;
  std::optional<double> norm_;
};

Teuchos::RCP<Teuchos::ParameterList> nox_settings()
{
  auto settings = Teuchos::rcp(new Teuchos::ParameterList);
  settings->set("Nonlinear Solver", "Line Search Based");
  const Teuchos::RCP<std::ostream> silence = Teuchos::rcp(new Teuchos::oblackholestream);
  settings->sublist("Printing")
      .set("Output Information", 0)
      .set("Output Stream", silence)
      .set("Error Stream", silence);
  settings->sublist("Direction").set("Method", "Newton");
  Teuchos::ParameterList &search = settings->sublist("Line Search");
  // It halves the step until the residual falls. Below the least, it stays where it is.
  search.set("Method", "Backtrack");
  search.sublist("Backtrack").set("Minimum Step", 1e-2).set("Recovery Step", 0.);

  return settings;
}
} // namespace

void run_newton(System &system, const ResidualScale &scale, Monitor &monitor)
{
  constexpr int patience = 3; // steps that together do not halve the residual
  const auto group = Teuchos::rcp(new NoxGroup(system, scale));
  const auto never = Teuchos::rcp(new NOX::StatusTest::MaxIters(std::numeric_limits<int>::max()));
  const auto solver = Teuchos::rcp(new NOX::Solver::LineSearchBased(group, never, nox_settings()));
  group->computeF();
  StallCount progress(group->getNormF());
  for (bool has_moved = true; has_moved && monitor.goes_on() && progress.n_stalled() < patience;) {
    solver->step();
    ++system.work.newton_iterations;
    has_moved = solver->getStepSize() > 0;
    monitor.record("newton", group->getNormF(), has_moved);
    progress.note(group->getNormF());
  }
  system.restart();
}
} // namespace levee::viscosity
