#pragma once

#include <levee/dg/integrals.h>
#include <levee/solve/system.h>

namespace levee::solve
{
/// A problem and its solution on one mesh. The program and the library both drive this class.
/// Its functions are collective, and all arguments of its constructor must outlive it.
class Model
{
public:
  Model(const mesh::LocalMesh &local_mesh, const dg::Problem &problem,
        const input::Parameters &parameters, Progress &progress, const Listener &listener);

  /// Checks the problem as a whole, gives notice of what is odd in it, and fixes the solution
  /// scale unless it is known.
  void examine();
  /// Starts a transient run from the initial value.
  void start();
  /// Starts from, or goes on with, these values at the owned nodes.
  void set_solution(std::span<const double> u, std::span<const double> alpha);

  /// Its iterations are reported under the number @p cycle.
  void solve_steady(int cycle = 0);
  /// One step of the user's length, cut to end at @p limit; or an automatic step, of which a whole
  /// number leads there.
  void advance_toward(double limit);
  /// One step that ends at @p time.
  void advance_to(double time);

  const std::vector<double> &u() const { return system_.u; }
  /// As the last solve used it.
  const std::vector<double> &alpha() const { return system_.alpha; }
  /// As it was before the guard: where the next solve starts from.
  const std::vector<double> &free_alpha() const { return free_alpha_; }
  const dg::Contents &contents() const { return contents_; }

  double mass_balance() const;
  const char *linear_solver_name() const { return system_.linear.name(); }
  /// The longest step that is accurate, for the coefficients as they are.
  double accurate_step() const;

  const mesh::LocalMesh &mesh;
  dg::Discretization discretization;

private:
  /// A constant solution has no scale, and needs no detector.
  bool detects() const;
  bool is_lagged() const;
  bool is_guarded() const;
  void set_fixed_alpha();
  void set_initial_alpha();
  void set_lagged_alpha();
  /// The step from the present time, for which the discretization is set up.
  void take_step(double time);
  bool solve_step(double step, double theta);
  double bounded_theta(double step) const;
  void accept(const Range &bounds);

  const input::Parameters &parameters_;
  Progress &progress_;
  const Listener &listener_;
  System system_;
  std::vector<double> free_alpha_, earlier_alpha_;
  bool has_guess_ = false;
  dg::Contents contents_;
  dg::MassRates rates_;
};
} // namespace levee::solve
