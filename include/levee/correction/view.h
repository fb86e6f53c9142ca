// The solution as the user sees it: each polynomial is scaled toward its mean, into its bounds
// (Zhang and Shu 2010).
#pragma once

#include <levee/correction/state.h>
#include <levee/modal/discretization.h>

namespace levee::correction
{
/// Collective. The sets of species that are scaled alike.
std::vector<SpeciesGroup> find_alike(const modal::Discretization &discretization,
                                     std::span<const State> states);

/// The state itself is not scaled. That would smear a standing layer a little more in each step.
class View
{
public:
  /// The arguments must outlive it.
  View(const modal::Discretization &discretization, const std::vector<State> &states,
       bool keeps_bounds)
      : discretization_(discretization), space_(discretization.space), states_(states),
        keeps_bounds_(keeps_bounds)
  {
  }

  /// Collective. Call it whenever the states have changed.
  void refresh();
  const Contents &contents(std::size_t s) const { return contents_[s]; }
  /// As Model::evaluate.
  void evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                std::span<double> values) const;

private:
  /// Of the polynomial from its mean, at the lattice points of an owned cell.
  Range deviations(std::size_t s, Index cell) const;
  /// What is left of the slopes of a set of species.
  double share(std::size_t set, Index cell) const;
  Range find_range(std::size_t set, std::size_t s) const;

  const modal::Discretization &discretization_;
  const modal::Space &space_;
  const std::vector<State> &states_;
  bool keeps_bounds_;
  std::vector<SpeciesGroup> sets_;
  std::vector<Contents> contents_;
  std::vector<double> sizes_; ///< by species: of its bounds
  mutable std::vector<std::vector<double>>
      shares_; ///< by set and owned cell; NaN until it is needed
};
} // namespace levee::correction
