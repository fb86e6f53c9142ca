// The steady equations with given fractions of blending, which are linear.
#pragma once

#include <levee/correction/steady/steady_equations.h>
#include <levee/linear/solver.h>
#include <levee/modal/fluxes.h>

namespace levee::correction
{
/// Collective.
class FrozenEquations final : public SteadyEquations
{
public:
  /// The arguments must outlive it.
  FrozenEquations(const modal::Operator &op, input::LinearMethod method, Progress &ledger);

  std::size_t n_fractions() const override { return 1; }
  const Lists<Index> *waves() const override
  {
    return strength_ == linear::Strength::sweeps ? &waves_ : nullptr;
  }
  void set_fractions(std::span<const double> fractions) override;
  double solve(std::span<const SteadyMember> members, double accuracy) override;
  void propose(std::span<const SteadyMember> members, Index cell, std::span<const double> fractions,
               std::span<double> constants, std::span<Coefficients> proposals) override;

  /// The values have too few digits for the flux of a strong diffusion. This adds the @p fluxes of
  /// what is missing.
  void add_remainder(const SteadyMember &member, modal::Fluxes &fluxes);

private:
  /// Throws if the solver stalls.
  void run_solver(std::span<const linear::Unknown> unknowns);
  /// Returns the largest, each over the diagonal of its cell.
  double find_residual(const SteadyMember &member, std::vector<double> &residual) const;

  const modal::Operator &op_;
  const mesh::WholeCells &cells_;
  const std::size_t n_;
  Progress &ledger_;
  linear::Solver solver_;
  Lists<Index> waves_;
  linear::BlockMatrix matrix_;
  std::vector<double> row_sums_, fractions_;
  std::vector<double> inverses_; ///< of the own blocks of plain dG
  std::vector<double>
      diagonals_; ///< of the means: the solver's shift is a negligible fraction of these
  std::uint64_t revision_ = 0;
  linear::Strength strength_ = linear::Strength::sweeps;
};
} // namespace levee::correction
