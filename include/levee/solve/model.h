#pragma once

#include <levee/solve/time_integrator.h>

namespace levee::solve
{
/// How a model begins.
struct Start {
  std::vector<Progress> progress{}; ///< by species, or empty

  /// Gives the values at the owned nodes. Without it, a transient model takes the initial value,
  /// and a steady one has no guess.
  std::function<std::vector<Fields>(const dg::Discretization &)> fields{};
  /// Whether to check the problem as a whole, give notice of what is odd in it, and fix the
  /// solution scale unless it is known. Once for a problem is enough.
  bool examines = true;
  /// That of the starting mesh, if this is an adapted one.
  std::shared_ptr<const Schedule> schedule{};
};

/// A problem and its solution on one mesh. The program and the library both drive this class.
/// Its functions are collective.
class Model
{
public:
  /// All arguments but @p start must outlive it.
  Model(const mesh::LocalMesh &local_mesh, const Mixture &mixture,
        const input::Parameters &parameters, const Listener &listener, const Start &start = {});

  /// Its iterations are reported under the number @p cycle.
  void solve_steady(int cycle = 0);
  void advance_toward(double limit) { integrator_.advance_toward(limit); }
  void advance_to(double time) { integrator_.advance_to(time); }
  /// Takes the coefficients at the present time, in place of those within the last step.
  void assemble_now() { discretization_.during(TimeSpan::instant(progress().time)); }
  /// Counts mass that a change of the domain has added.
  void add_remeshing_mass(std::size_t species, double mass)
  {
    states_[species].progress.remeshing_mass += mass;
  }

  std::size_t n_species() const { return states_.size(); }
  const dg::Discretization &discretization() const { return discretization_; }
  const std::vector<State> &states() const { return states_; }
  /// During an iteration of solve_steady(), that iterate. Else the same as states().
  std::vector<State> states_to_resume() const;

  // By species:
  const Progress &progress(std::size_t s = 0) const { return states_[s].progress; }
  const std::vector<double> &u(std::size_t s = 0) const { return states_[s].fields.u; }
  /// As the last solve used it, but at most one.
  std::vector<double> alpha(std::size_t s = 0) const;
  const dg::Contents &contents(std::size_t s = 0) const { return latest_[s].contents; }
  const dg::SpeciesOperator &space(std::size_t s = 0) const { return discretization_.species(s); }
  const std::string &name(std::size_t s) const { return space(s).problem.name; }
  double mass_balance(std::size_t s = 0) const;

  const char *linear_solver_name() const { return solver_.linear_solver_name(); }
  double expected_step() const { return integrator_.expected_step(); }

  const mesh::LocalMesh &mesh;

private:
  void take_initial_values(const dg::Group &group);
  void examine();
  void check_reactions(std::span<const Range> data) const;

  const input::Parameters &parameters_;
  const Listener &listener_;
  dg::Discretization discretization_;
  StageSolver solver_;
  std::vector<State> states_;
  std::vector<StageResult> latest_;   ///< what the last solve measured
  std::vector<StageResult> iterates_; ///< of a steady solve, while it runs

  bool has_guess_;
  TimeIntegrator integrator_;
};

/// What the user should know before believing a finished solution.
std::vector<std::string> remarks_on(const Model &model, const input::Parameters &parameters);
} // namespace levee::solve
