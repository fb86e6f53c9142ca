// Evaluates the rates of reactions.
#pragma once

#include <levee/element/batch.h>
#include <levee/mesh/groups.h>
#include <levee/problem/problem.h>

namespace levee
{
/// By species: the size of its @p ranges, but no less than a small fraction of the largest.
std::vector<double> typical_sizes(std::span<const Range> ranges);

/// By species or by reaction, a value for each selected site.
using Columns = std::vector<Values>;

/// The rates of all reactions at some sites. A formula never sees a negative amount: below
/// zero, a rate goes on along its tangent. Nothing here communicates, and the input may be refused.
class RateLaws
{
public:
  RateLaws(int dimension, const Mixture &mixture, PointBatch sites);

  Index n_sites() const { return static_cast<Index>(all_.size()); }
  /// For messages.
  std::string describe(Index site) const { return mesh::describe(all_.point(site), dimension_); }

  /// @p times must outlive the calls that follow.
  void select(std::span<const Index> sites, const StepTimes &times);
  /// Of @p values that are not negative. Refuses a rate that is not finite, or consumes what is
  /// absent.
  void evaluate(const Columns &values, Columns &rates);
  /// Also finds the slopes. @p sizes are by species, and typical of their values. Up to the
  /// fraction
  /// @p ramp of its size, a rate is linear in a species that is consumed. So it is continuous, even
  /// if its formula jumps at zero.
  void linearize(const Columns &values, std::span<const double> sizes, Columns &rates,
                 double ramp = 0);
  /// Near the last linearization. Refuses nothing.
  void extrapolate(const Columns &values, Columns &rates);
  /// By the argument with this place in Reaction::arguments.
  const Values &slope(std::size_t reaction, std::size_t argument) const
  {
    return slopes_[reaction][argument];
  }

  /// Tries each rate without each species that it changes, so that a run fails before it starts.
  void check_absences(std::span<const double> sizes);

  /// By reaction: how fast it changes the species that it reads, where all have their @p sizes. It
  /// is the largest of some samples, for each volume of the domain.
  std::vector<double> sample_speeds(std::span<const double> sizes, double time);

private:
  std::vector<Index> sample_sites() const;
  void take(const Columns &values);
  void evaluate_all(Columns &rates) const;
  void evaluate_one(std::size_t reaction, Values &rate) const;
  void add_tangents(const Columns &values, Columns &rates) const;
  void refuse_consumption(std::size_t reaction, std::size_t species, const Values &rate) const;
  [[noreturn]] void refuse(const Reaction &reaction, std::size_t point,
                           const std::string &fault) const;

  int dimension_;
  const Mixture &mixture_;
  PointBatch all_, points_;
  const StepTimes *times_ = nullptr;
  Columns seen_; ///< what the formulas read
  std::vector<Columns> slopes_;
};
} // namespace levee
