// Steady reactions with a frozen alpha.
#pragma once

#include <levee/reactions/steady_newton.h>
#include <levee/viscosity/equations/node_matrix.h>
#include <levee/viscosity/equations/system.h>

namespace levee::viscosity
{
/// The steady equations of all species and their reactions as one system, with alpha frozen.
/// Collective.
class SteadyReactions final : public SteadyNewton
{
public:
  /// @p systems are those of all species, in any order.
  SteadyReactions(const dg::Discretization &discretization, std::span<System *const> systems);

  /// Counts what the reactions make in the mass rates of the results.
  void add_to_rates();

private:
  std::vector<Range> sample(Columns &values) const override;
  void take_rates(double strength) override;
  double correct(double strength, double reduction) override;
  std::vector<std::span<double>> unknowns() override;

  void assemble(double strength);
  bool solve_linear(double reduction);

  const mesh::LocalMesh &mesh_;
  std::vector<System *> systems_; ///< by species
  std::vector<double> weights_;   ///< by node: they free the rows of units
  std::optional<NodeMatrix> matrix_;
  Preconditioner preconditioner_ = Preconditioner::ilu;
  int fresh_iterations_ = -1; ///< that GMRES took with a new preconditioner
  std::vector<double> right_side_, correction_;
};
} // namespace levee::viscosity
