// The solution as the user sees it: within its bounds at every point.
#pragma once

#include <levee/correction/limiting/scaling.h>
#include <levee/correction/steps/isotherm.h>

namespace levee::correction
{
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
  /// By owned cell, as CellContent::mass_beside. Empty if there is none.
  const std::vector<double> &masses_beside(std::size_t s) const { return masses_beside_[s]; }
  /// As Model::evaluate.
  void evaluate(Index piece, std::span<const mesh::NodeValues> weights,
                std::span<double> values) const;

private:
  std::vector<Polynomial> scaled(const ScaledSet &set, Index cell) const;
  void widen_ranges(const ScaledSet &set);
  std::vector<double> find_masses_beside(std::size_t s);

  const modal::Discretization &discretization_;
  const modal::Space &space_;
  const std::vector<State> &states_;
  bool keeps_bounds_;
  std::vector<ScaledSet> sets_;
  std::vector<Contents> contents_;
  std::vector<std::vector<double>> masses_beside_;
  std::map<std::size_t, Isotherm> isotherms_; ///< by species
  std::vector<double> sizes_;                 ///< by species: of its bounds
  /// By set, in the last cell that was evaluated. The pieces of a polyhedron follow each other.
  mutable std::vector<std::vector<Polynomial>> last_;
  mutable Index last_cell_ = no_index;
};
} // namespace levee::correction
