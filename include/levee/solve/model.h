#pragma once

#include <levee/solve/time_integrator.h>

namespace levee::solve
{
/// How a model begins.
struct Start {
  Progress progress{};
  /// Gives the values at the owned nodes. Without it, a transient model takes the initial value,
  /// and a steady one has no guess.
  std::function<Fields(const dg::SpeciesOperator &)> fields{};
  /// Whether to check the problem as a whole, give notice of what is odd in it, and fix the
  /// solution scale unless it is known. Once for a problem is enough.
  bool examines = true;
  /// That of the starting mesh, if this is an adapted one.
  std::shared_ptr<const dg::Schedule> schedule{};
};

/// A problem and its solution on one mesh. The program and the library both drive this class.
/// Its functions are collective.
class Model
{
public:
  /// All arguments but @p start must outlive it.
  Model(const mesh::LocalMesh &local_mesh, const dg::Problem &problem,
        const input::Parameters &parameters, const Listener &listener, const Start &start = {});

  /// Its iterations are reported under the number @p cycle.
  void solve_steady(int cycle = 0);
  void advance_toward(double limit) { integrator_.advance_toward(limit); }
  void advance_to(double time) { integrator_.advance_to(time); }
  /// Takes the coefficients at the present time, in place of those within the last step.
  void assemble_now() { discretization_.during(dg::TimeSpan::instant(progress().time)); }
  /// Counts mass that a change of the domain has added.
  void add_remeshing_mass(double mass) { state_.progress.remeshing_mass += mass; }

  const State &state() const { return state_; }
  const Progress &progress() const { return state_.progress; }
  const std::vector<double> &u() const { return state_.fields.u; }
  /// As the last solve used it, but at most one.
  std::vector<double> alpha() const;
  const dg::Contents &contents() const { return latest_.contents; }
  const dg::SpeciesOperator &space() const { return discretization_.species(); }

  double mass_balance() const;
  const char *linear_solver_name() const { return solver_.linear_solver_name(); }
  double expected_step() const { return integrator_.expected_step(); }

  const mesh::LocalMesh &mesh;

private:
  void take_initial_value();
  void examine();

  const input::Parameters &parameters_;
  const Listener &listener_;
  dg::Discretization discretization_;
  StageSolver solver_;
  State state_;
  StageResult latest_; ///< what the last solve measured; its fields are spare memory
  bool has_guess_;
  TimeIntegrator integrator_;
};

/// What the user should know before believing a finished solution.
std::vector<std::string> remarks_on(const Model &model, const input::Parameters &parameters);
} // namespace levee::solve
