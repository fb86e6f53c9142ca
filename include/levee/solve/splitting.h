#pragma once

#include <levee/reactions/kinetics.h>
#include <levee/solve/stage.h>

namespace levee::solve
{
/// Strang's splitting: half a step of reactions, a step of transport, and the other half.
/// Collective.
class Splitting
{
public:
  /// The arguments must outlive it.
  Splitting(const dg::Discretization &discretization, const input::Parameters &parameters);

  /// The first half. The operators must be those of the step. Updates the @p ranges by species.
  void begin(std::span<const State> states, double to, std::span<Range> ranges);
  /// What the transport starts from.
  const Fields &reacted(std::size_t species) const { return reacted_[species]; }
  /// The second half, on the results' u. It may be tried again.
  void end(std::span<const State> states, std::span<StageResult> results);
  /// Counts both halves in the mass rates.
  void add_to_rates(double step, std::span<StageResult> results) const;
  /// Of the last step, in mass: how much the transport between the halves has changed what they do.
  double imbalance(std::size_t species) const { return sums_[species][2]; }

private:
  /// With the capacities at the start of the step, or at its end.
  void react(double from, double to, bool is_at_start, std::span<const Range> ranges);

  const dg::Discretization &discretization_;
  const mesh::LocalMesh &mesh_;

  Kinetics kinetics_;
  Kinetics::Fields fields_;
  std::vector<double> volumes_;
  double middle_ = 0, to_ = 0;
  std::vector<Fields> reacted_;
  std::vector<std::vector<double>> transported_;
  std::vector<std::array<double, 3>> sums_; ///< by species: gain, turnover and imbalance
};
} // namespace levee::solve
