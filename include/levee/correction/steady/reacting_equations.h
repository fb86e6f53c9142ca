// The steady equations of species that react with each other.
#pragma once

#include <levee/correction/limiting/cell_points.h>
#include <levee/correction/steady/steady_equations.h>
#include <levee/linear/coupled_solver.h>
#include <levee/modal/discretization.h>
#include <levee/reactions/steady_newton.h>

namespace levee::correction
{
/// A cell solves for all species at once. Each has its own fraction: beyond a fast reaction one is
/// nearly gone, and its wiggles must not flatten the others. Collective.
class ReactingEquations final : public SteadyEquations, public SteadyNewton
{
public:
  /// @p species are all that a reaction reads or changes. They are the members of each call. The
  /// arguments must outlive it.
  ReactingEquations(const modal::Discretization &discretization, const CellPoints &sites,
                    const SpeciesGroup &species, std::span<State> states,
                    input::LinearMethod method, bool has_guess);

  std::size_t n_fractions() const override { return m_; }
  void set_fractions(std::span<const double> fractions) override
  {
    fractions_.assign(fractions.begin(), fractions.end());
  }
  double solve(std::span<const SteadyMember> members, double accuracy) override;
  void propose(std::span<const SteadyMember> members, Index cell, std::span<const double> fractions,
               std::span<double> constants, std::span<Coefficients> proposals) override;

private:
  std::vector<Range> sample(Columns &values) const override;
  void take_rates(double strength) override;
  double correct(double strength, double reduction) override;
  std::vector<std::span<double>> unknowns() override;

  /// The derivatives of minus the residuals of a cell by its own coefficients, by rows.
  void find_own_block(Index cell, double strength, std::vector<double> &block);

  /// Writes the changes of a cell's coefficients that lead to its blend, if it has this @p
  /// residual. Leaves the slopes of plain dG in plain_.
  void find_changes(Index cell, const double *residual, const double *fractions, double *changes);

  /// Sets the means in @p changes so that they balance its slopes, and these @p imbalances. The
  /// changes lie @p stride apart.
  void balance_means(Index cell, const double *imbalances, double *changes,
                     std::size_t stride) const;

  const modal::Discretization &discretization_;
  const mesh::WholeCells &cells_;
  const CellPoints &sites_;
  const SpeciesGroup &species_;
  std::span<State> states_;
  const std::size_t m_, n_, width_; ///< the species, their polynomials, and the product
  std::vector<double> fractions_;
  linear::CoupledEquations equations_;
  linear::CoupledSolver solver_;

  // Of the last linearization, in units of each species' size, and by cell:
  std::vector<double> base_, residuals_;
  std::vector<double> inverses_, inverses_of_means_; ///< of the own blocks
  std::vector<double> couplings_; ///< by species and coefficient: what a slope takes from that mean
  std::vector<double> changes_;   ///< since then, as far as proposals have seen them
  std::vector<double> fed_, plain_, own_changes_;
};
} // namespace levee::correction
