#include <levee/solve/nonlinear.h>

#include <levee/graph/residual.h>
#include <levee/solve/node_maps.h>

#include <EpetraExt_MatrixMatrix.h>
#include <NOX.H>
#include <NOX_Epetra_Vector.H>

namespace levee::solve
{
namespace
{
using NOX::Abstract::Vector;

/// The system as NOX sees it: residuals are relative, so NOX's norm is the one that is reported.
class Group : public NOX::Abstract::Group
{
public:
  Group(System &system, const NodeMaps &maps)
      : system_(&system), maps_(&maps), x_(Epetra_Vector(maps.rows())), f_(x_), step_(x_)
  {
    maps.import(system.u, 1, x_.getEpetraVector());
  }

  NOX::Abstract::Group &operator=(const NOX::Abstract::Group &other) override
  {
    const auto &source = dynamic_cast<const Group &>(other);
    x_ = source.x_;
    f_ = source.f_;
    step_ = source.step_;
    norm_ = source.norm_;
    return *this;
  }
  Teuchos::RCP<NOX::Abstract::Group> clone(NOX::CopyType) const override
  {
    auto copy = Teuchos::rcp(new Group(*system_, *maps_));
    static_cast<NOX::Abstract::Group &>(*copy) = *this;
    return copy;
  }

  void setX(const Vector &x) override
  {
    x_ = x;
    norm_.reset();
  }
  void computeX(const NOX::Abstract::Group &start, const Vector &direction, double length) override
  {
    x_.update(1, start.getX(), length, direction);
    norm_.reset();
  }

  /// Also moves the system to this point.
  ReturnType computeF() override
  {
    for (Index a = 0; a < system_->mesh.n_owned_nodes(); ++a)
      system_->u[a] = x_.getEpetraVector()[maps_->index(a)];
    system_->mesh.halo.update(system_->u);
    norm_ = system_->evaluate();
    maps_->import(system_->residual, system_->relative(1), f_.getEpetraVector());
    return Ok;
  }

  /// The Jacobian is formed where it is used.
  ReturnType computeJacobian() override { return computeF(); }

  /// A singular Jacobian gives no step, which the line search reports as a stall.
  ReturnType computeNewton(Teuchos::ParameterList &) override
  {
    const auto matrix = jacobian();
    Factorization factorization(*matrix);
    step_.init(0);
    if (factorization.factorize())
      factorization.ApplyInverse(f_.getEpetraVector(), step_.getEpetraVector());
    step_.scale(-system_->progress.scale);
    ++system_->progress.linear_iterations;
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
  /// dR/du + dR/dalpha dalpha/du, without units. The product reaches past the ghost layer, so each
  /// factor is built by its owners.
  std::unique_ptr<Epetra_CrsMatrix> jacobian() const
  {
    const System &s = *system_;
    const double factor = s.relative(s.progress.scale);
    graph::SparseRows rows;
    graph::detector_sensitivity(s.equations, s.alpha, s.u, rows);
    const auto by_alpha = maps_->make_matrix(rows, factor);
    graph::detector_derivative(s.discretization.stencils, s.detector_settings(), s.u,
                               s.mesh.n_owned_nodes(), rows);
    const auto alpha_by_u = maps_->make_matrix(rows, 1);
    Epetra_CrsMatrix product(Copy, maps_->rows(), 0);
    EpetraExt::MatrixMatrix::Multiply(*by_alpha, false, *alpha_by_u, false, product);
    graph::frozen_matrix(s.equations, s.alpha, s.cells, rows);
    Epetra_CrsMatrix *sum = nullptr;
    EpetraExt::MatrixMatrix::Add(*maps_->make_matrix(rows, factor), false, 1, product, false, 1,
                                 sum);
    sum->FillComplete();
    return std::unique_ptr<Epetra_CrsMatrix>(sum);
  }

  System *system_;
  const NodeMaps *maps_;
  NOX::Epetra::Vector x_, f_, step_;
  std::optional<double> norm_;
};

Teuchos::RCP<Teuchos::ParameterList> nox_settings()
{
  auto settings = Teuchos::rcp(new Teuchos::ParameterList);
  settings->set("Nonlinear Solver", "Line Search Based");
  settings->sublist("Printing").set("Output Information", 0);
  settings->sublist("Direction").set("Method", "Newton");
  Teuchos::ParameterList &search = settings->sublist("Line Search");
  search.set("Method", "Backtrack"); // the only one that survives a NaN
  search.sublist("Backtrack").set("Minimum Step", 1e-4);

  return settings;
}
} // namespace

double run_newton(System &system, bool gives_up_early)
{
  const NodeMaps maps(system.discretization);
  const auto group = Teuchos::rcp(new Group(system, maps));
  const auto never = Teuchos::rcp(new NOX::StatusTest::MaxIters(std::numeric_limits<int>::max()));
  const auto solver = NOX::Solver::buildSolver(group, never, nox_settings());
  double residual = system.evaluate();
  int n_slow_steps = 0;
  while (!system.is_converged(residual) && system.has_iterations_left()) {
    const std::vector<double> start = system.u;
    solver->step();
    group->computeF();
    const double ratio = group->getNormF() / residual;
    if (ratio < 1)
      residual = group->getNormF();
    else { // after a failed search NOX still takes a step, and a singular Jacobian makes it huge
      system.u = start;
      system.evaluate();
    }
    ++system.progress.newton_iterations;
    system.record("newton", residual);
    n_slow_steps = ratio > 0.9 ? n_slow_steps + 1 : 0;
    if (!(ratio < 1 - 1e-9) || (gives_up_early && n_slow_steps == 3))
      break;
  }
  return residual;
}
} // namespace levee::solve
