#pragma once

#include <levee/reactions/rate_laws.h>
#include <levee/solve/node_matrix.h>
#include <levee/solve/system.h>

namespace levee::solve
{
/// Solves the steady equations of all species and their reactions as one system, with alpha
/// frozen, by Newton's method. Collective.
class SteadyReactions
{
public:
  /// @p systems are those of all species, in any order.
  SteadyReactions(const dg::Discretization &discretization, std::span<System *const> systems);

  /// Until an update is below this share of each species' size. Zero asks for round-off.
  void solve(double relative_error);
  /// Counts what the reactions make in the mass rates of the results.
  void add_to_rates();

private:
  /// With the rates multiplied by @p strength. Returns whether it converged.
  bool iterate(double strength, double relative_error);
  void linearize(double strength);
  void assemble(double strength);
  bool solve_linear(double reduction);
  /// Returns the largest relative update.
  double update();

  const Mixture &mixture_;
  const mesh::LocalMesh &mesh_;
  std::vector<System *> systems_; ///< by species
  const StepTimes times_ = 0;
  RateLaws laws_;
  const std::vector<double> volumes_;
  std::vector<double> sizes_;   ///< by species
  std::vector<double> weights_; ///< by node: they free the rows of units
  Columns values_, rates_;
  std::optional<NodeMatrix> matrix_;
  Preconditioner preconditioner_ = Preconditioner::ilu;
  int fresh_iterations_ = -1; ///< that GMRES took with a new preconditioner
  std::vector<double> right_side_, correction_;
};
} // namespace levee::solve
