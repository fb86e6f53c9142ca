// Lets polynomials react: at points, from which the change is projected back.
#pragma once

#include <levee/correction/view.h>
#include <levee/reactions/kinetics.h>

namespace levee::correction
{
/// A point in the middle of a piece of each owned cell.
PointBatch cell_centers(const mesh::WholeCells &cells);

/// The quadrature points of each cell, which hold its mean; and its corners, which only tell what
/// the reactions can make there.
class ReactingPoints
{
public:
  /// Collective. The arguments must outlive it.
  ReactingPoints(const modal::Discretization &discretization, const input::Parameters &parameters);

  /// Collective. The capacities are those at the start of the operators' step, or at its end. Adds
  /// to the @p gains of each species the mass that is made, and the sum of the sizes of that.
  void react(double from, double to, bool is_at_start, std::span<State> states,
             std::span<std::array<double, 2>> gains);

private:
  PointBatch place_points();
  void weigh(double time);
  /// Writes the values at the points, and the share of the slopes that they have.
  void spread_out(const SpeciesGroup &set, std::span<const State> states,
                  std::span<const double> sizes, std::vector<double> &shares);
  void project(const SpeciesGroup &set, std::span<const double> shares, std::span<State> states,
               std::span<std::array<double, 2>> gains, int end);

  const modal::Discretization &discretization_;
  const modal::Space &space_;
  const bool keeps_bounds_;
  std::vector<Index> first_point_{0}; ///< by owned cell
  std::vector<double> measures_;      ///< by point
  PointBatch points_;
  std::map<const Basis *, std::vector<double>> polynomials_; ///< by point and polynomial
  std::map<const Field *, std::vector<double>>
      weights_; ///< by capacity and point; those of a cell add up to one
  double weighed_at_ = not_a_number;
  Kinetics kinetics_;
  Kinetics::Fields fields_;
  Columns before_, after_; ///< by species and point
};
} // namespace levee::correction
