// The steady equations with given shares of blending, which are linear.
#pragma once

#include <levee/correction/blending.h>
#include <levee/linear/solver.h>
#include <levee/modal/fluxes.h>

namespace levee::correction
{
/// Collective.
class FrozenEquations
{
public:
  /// All shares start as one. The arguments must outlive it.
  FrozenEquations(const modal::Operator &op, input::LinearMethod method, Progress &ledger);

  void set_shares(std::span<const double> shares);
  /// Corrects the members until a correction is below @p accuracy, of their sizes. Returns the
  /// first one. With infinity, it makes one rough correction.
  double solve(std::span<const Blending::Member> members, double accuracy);

  /// The values have too few digits for the flux of a strong diffusion. This adds the @p fluxes of
  /// what is missing.
  void add_remainder(const Blending::Member &member, modal::Fluxes &fluxes);

private:
  /// Throws if the solver stalls.
  void run_solver(std::span<const linear::Unknown> unknowns);
  /// Returns the largest, each over the diagonal of its cell.
  double find_residual(const Blending::Member &member, std::vector<double> &residual) const;

  const modal::Operator &op_;
  const mesh::WholeCells &cells_;
  const std::size_t n_;
  Progress &ledger_;
  linear::Solver solver_;
  linear::BlockMatrix matrix_;
  std::vector<double> row_sums_, shares_;
  std::vector<double>
      diagonals_; ///< of the means: the solver's shift is a negligible share of these
  std::uint64_t revision_ = 0;
  bool has_stalled_ = false;
};
} // namespace levee::correction
