// Lets polynomials react: at points, from which the change is projected back.
#pragma once

#include <levee/correction/limiting/cell_points.h>
#include <levee/correction/limiting/scaling.h>
#include <levee/correction/steps/step_settings.h>
#include <levee/reactions/kinetics.h>
#include <levee/reactions/net_rates.h>

namespace levee::correction
{
/// The quadrature points of each cell, which hold its mean; and its corners, which only tell what
/// the reactions can make there.
class ReactingPoints
{
public:
  /// Collective. The arguments must outlive it.
  ReactingPoints(const modal::Discretization &discretization, const StepSettings &settings);

  /// Collective. The capacities are those at the start of the operators' step, or at its end. Adds
  /// to the @p gains of each species the mass that is made, and the sum of the sizes of that.
  void react(double from, double to, bool is_at_start, std::span<State> states,
             std::span<std::array<double, 2>> gains);

  /// Lets small @p changes of the means react, by the tangents of the rates. They are by species,
  /// by place in @p cells, and then by any further number. Does not communicate.
  void react_linearly(const StepTimes &times, std::span<const State> states,
                      std::span<const Index> cells, Columns &changes);
  /// As the last reaction had them. The yield is what an amount for each volume does to the mean of
  /// an owned cell.
  double mean_yield(std::size_t s, Index cell) const
  {
    return fields_.yields[s][sites_.first[cell + 1] - 1];
  }
  const std::vector<double> &sizes() const { return fields_.sizes; }

private:
  void weigh(double time);
  /// Scales the slopes, keeps what that takes as their remainders, and writes the values at the
  /// points.
  void spread_out(const ScaledSet &set, std::span<State> states, std::span<const double> sizes);
  void add_remainders(const StepTimes &times, std::span<State> states);
  void project(std::size_t s, State &state, std::array<double, 2> &gain, int end) const;

  const modal::Discretization &discretization_;
  const modal::Space &space_;
  const bool keeps_bounds_;
  const CellPoints sites_;
  std::map<const Field *, std::vector<double>>
      weights_; ///< by capacity and point; those of a cell add up to one
  double weighed_at_ = not_a_number;
  Kinetics kinetics_;
  Kinetics::Fields fields_;
  RateLaws laws_of_means_;
  std::vector<NetReaction> net_reactions_;
  Columns remainders_;     ///< by species, owned cell and polynomial
  Marks scaled_;           ///< the cells that have any
  Columns before_, after_; ///< by species and point
};
} // namespace levee::correction
