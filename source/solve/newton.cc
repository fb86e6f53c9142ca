#include <levee/solve/nonlinear.h>

#include <levee/graph/residual.h>
#include <levee/graph/smoothness.h>
#include <levee/solve/node_maps.h>

#include <EpetraExt_MatrixMatrix.h>
#include <NOX.H>
#include <NOX_Epetra_Vector.H>

namespace levee::solve
{
namespace
{
using NOX::Abstract::Vector;

/// a + b c.
std::unique_ptr<Epetra_CrsMatrix> plus_product(const Epetra_CrsMatrix &a, const Epetra_CrsMatrix &b,
                                               const Epetra_CrsMatrix &c)
{
  Epetra_CrsMatrix product(Copy, a.RowMap(), 0);
  EpetraExt::MatrixMatrix::Multiply(b, false, c, false, product);
  Epetra_CrsMatrix *sum = nullptr;
  EpetraExt::MatrixMatrix::Add(a, false, 1, product, false, 1, sum);
  sum->FillComplete();
  return std::unique_ptr<Epetra_CrsMatrix>(sum);
}

/// The system as NOX sees it: residuals are relative, so NOX's norm is the one that is reported.
class Group : public NOX::Abstract::Group
{
public:
  Group(System &system, const ResidualScale &scale, const NodeMaps &maps)
      : system_(&system), scale_(&scale), maps_(&maps), x_(Epetra_Vector(maps.rows())), f_(x_),
        step_(x_)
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
    auto copy = Teuchos::rcp(new Group(*system_, *scale_, *maps_));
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
    std::vector<double> residual;
    system_->detect();
    system_->evaluate(residual);
    norm_ = scale_->norm(residual);
    for (Index a = 0; a < residual.size(); ++a)
      residual[a] *= scale_->weight(a);
    maps_->import(residual, 1, f_.getEpetraVector());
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
    step_.scale(-system_->scale());
    ++system_->work.linear_iterations;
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
    const auto weighted = [&](graph::SparseRows &rows) {
      for (Index a = 0; a < rows.size(); ++a)
        for (Index e = rows.first[a]; e < rows.first[a + 1]; ++e)
          rows.items[e].value *= scale_->weight(a);
      return maps_->make_matrix(rows, s.scale());
    };
    std::vector<double> extrema(s.u.size()), without_ghosts(extrema);
    graph::detect_extrema(s.detector(), s.u, s.detection.vertices(), extrema, without_ghosts);
    const auto derivative =
        graph::detector_derivative(s.detector(), s.u, extrema, s.detection.curvature());
    auto alpha_by_u = maps_->make_matrix(derivative.by_u, 1);
    if (s.detector().settings.is_relaxed)
      alpha_by_u = plus_product(*alpha_by_u, *maps_->make_matrix(derivative.by_curvature, 1),
                                *maps_->make_matrix(derivative.curvature_by_u, 1));
    graph::SparseRows rows;
    graph::detector_sensitivity(s.equations(), s.alpha, s.u, rows);
    const auto by_alpha = weighted(rows);
    graph::frozen_matrix(s.equations(), s.alpha, all_indices(s.mesh.n_owned), rows);
    return plus_product(*weighted(rows), *by_alpha, *alpha_by_u);
  }

  System *system_;
  const ResidualScale *scale_;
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

double run_newton(System &system, const ResidualScale &scale, bool gives_up_early)
{
  // So many steps that gain this little show that the start was not close enough.
  constexpr double slow_ratio = 0.9;
  constexpr int most_slow_steps = 3;
  const NodeMaps maps(system.space);
  const auto group = Teuchos::rcp(new Group(system, scale, maps));
  const auto never = Teuchos::rcp(new NOX::StatusTest::MaxIters(std::numeric_limits<int>::max()));
  const auto solver = NOX::Solver::buildSolver(group, never, nox_settings());
  double residual = true_residual(system, scale);
  int n_slow_steps = 0;
  while (!(residual <= scale.goal()) && system.has_iterations_left()) {
    const std::vector<double> start(system.u.begin(), system.u.end());
    solver->step();
    group->computeF();
    const double ratio = group->getNormF() / residual;
    if (ratio < 1)
      residual = group->getNormF();
    else { // after a failed search NOX still takes a step, and a singular Jacobian makes it huge
      std::ranges::copy(start, system.u.begin());
      true_residual(system, scale);
    }
    ++system.work.newton_iterations;
    system.record("newton", residual);
    n_slow_steps = ratio > slow_ratio ? n_slow_steps + 1 : 0;
    if (!(ratio < 1 - 1e-9) || (gives_up_early && n_slow_steps == most_slow_steps))
      break;
  }
  return residual;
}
} // namespace levee::solve
