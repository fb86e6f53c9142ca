// Sorption at equilibrium: the amount on the solid is a rising function of each cell's mean.
#pragma once

#include <levee/correction/limiting/state.h>
#include <levee/modal/discretization.h>

namespace levee::correction
{
/// Its arrays are by owned cell. It is collective, and may refuse the formula.
class Isotherm
{
public:
  /// The @p discretization must outlive it.
  Isotherm(const modal::Discretization &discretization, std::size_t species);

  /// For each volume, at these @p values.
  Values amounts(std::span<const double> values) const;
  /// Of the wet ground.
  const std::vector<double> &volumes(double time) const;

  /// Finds the values at which water and solid hold so much more mass than at the @p old ones.
  Values share(std::span<const double> old, std::span<const double> gains,
               std::span<const double> capacities, double time) const;

  Values means(const State &state) const;
  /// The means of the @p state have moved from the @p old ones as if there were no solid. This
  /// gives the solid its part.
  void settle(std::span<const double> old, std::span<const double> capacities, double time,
              State &state) const;
  void set_means(std::span<const double> values, State &state) const;
  const Communicator &ranks() const { return cells_.ranks; }

private:
  /// In some cells. Does not communicate.
  Values evaluate(std::span<const Index> cells, std::span<const double> values) const;

  const modal::Discretization &discretization_;
  const mesh::WholeCells &cells_;
  const Problem &problem_;
  const PointBatch centers_;
  Values at_zero_;
  mutable std::vector<double> volumes_;
  mutable double time_of_volumes_ = not_a_number;
};
} // namespace levee::correction
