#pragma once

#include <deque>
#include <levee/solve/stage.h>
#include <levee/solve/watch.h>

namespace levee::solve
{
/// The nonlinear equations of one stage, with the present iterate. The solvers work on it. It lives
/// for that stage only, and its functions are collective.
class System
{
public:
  struct Tools {
    const dg::SpeciesOperator &space;
    const input::Parameters &parameters;
    const Listener &listener;
    Watch &watch;
    std::size_t species;
    LinearSolver &linear;
  };

  /// The iterate is u and guarded_alpha of @p result, which hold the first guess.
  System(const Tools &tools, const Stage &own_stage, StageResult &own_result);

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
  /// The same for a theta that the length of the step asks for, which is reported.
  bool raise_theta_for_step(Index cell, double theta);
  /// Tells the other ranks about raised thetas.
  void share_thetas();

  /// Counts and reports an iteration.
  void record(const char *method, double relative_residual, bool is_last);
  bool has_iterations_left() const;

  Range range() const;
  double scale() const { return result.scale; }
  double magnitude() const { return std::max(magnitude_, scale()); }

  const dg::SpeciesOperator &space;
  const mesh::LocalMesh &mesh;
  const input::Parameters &parameters;
  const std::size_t species;
  Watch &watch;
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
using Ensemble = std::deque<System>;

/// Collective. Writes the detector of all its species that have one to @p alpha. Returns false,
/// and writes nothing, if none has.
bool detect_together(const Ensemble &ensemble, std::span<double> alpha);
} // namespace levee::solve
