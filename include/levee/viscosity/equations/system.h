// The nonlinear equations of one stage, with the present iterate.
#pragma once

#include <deque>
#include <levee/viscosity/equations/group_detection.h>
#include <levee/viscosity/equations/linear_solver.h>
#include <levee/viscosity/equations/stage.h>

namespace levee::viscosity
{
/// The nonlinear equations of one stage, with the present iterate. The solvers work on it. It lives
/// for that stage only, and its functions are collective.
class System
{
public:
  struct Tools {
    const dg::SpeciesOperator &space;
    const input::StabilizationParameters &stabilization;
    const input::SolverParameters &solver;
    const Listener &listener;
    GroupDetection &group_detection;
    std::size_t species;
    LinearSolver &linear;
  };

  /// The iterate is u and guarded_alpha of @p result, which hold the first guess.
  System(const Tools &tools, const Stage &own_stage, StageResult &own_result);

  /// Hands the equations to the linear solver, anew.
  void begin_solving();
  void solve_roughly(double error) { linear.solve(alpha, {error, magnitude()}, u); }
  void solve_exactly() { solve_roughly(0); }
  /// After u and alpha have changed everywhere. A steady solve then works on the difference to the
  /// present u, which keeps round-off small.
  void restart();

  const graph::Equations &equations() const { return equations_; }
  graph::Detector detector() const;

  /// Writes the detector of u to @p values.
  void detect(std::span<double> values);
  /// Adds what reactions make at the owned nodes in unit time, in place of the last.
  void set_gain(std::span<const double> gain);
  /// R at the owned nodes, with the present u and @p any_alpha.
  void evaluate(std::span<const double> any_alpha, std::vector<double> &residual) const;

  // What the guard does, besides raising alpha. Each returns whether it changed anything.
  bool impose(Index node, double value);
  bool raise_theta(Index cell, double theta);
  /// Tells the other ranks about raised thetas.
  void exchange_thetas();

  /// Counts and reports an iteration.
  void record(const char *method, double relative_residual, bool is_last);
  bool has_iterations_left() const;

  Range range() const;
  double scale() const { return result.scale; }
  double magnitude() const { return std::max(magnitude_, scale()); }

  const dg::SpeciesOperator &space;
  const mesh::LocalMesh &mesh;
  const input::StabilizationParameters &stabilization;
  const input::SolverParameters &solver;
  const std::size_t species;
  GroupDetection &group_detection;
  Detection &detection;
  LinearSolver &linear;
  Work &work;
  const std::span<double> u, alpha;
  const Stage &stage;
  StageResult &result;

private:
  const Listener &listener_;

  graph::Equations equations_;
  std::vector<double> base_, load_, imposed_, local_theta_, ghosts_;
  double magnitude_ = 0;
};

/// The systems of the species of one group. They have the same alpha, thetas and imposed nodes.
using GroupSystems = std::deque<System>;

/// Collective. Writes the detector of all its species that have one to @p alpha. Returns false,
/// and writes nothing, if none has.
bool detect_together(const GroupSystems &systems, std::span<double> alpha);
} // namespace levee::viscosity
