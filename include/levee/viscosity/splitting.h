// The reactions of a time step, at each node.
#pragma once

#include <levee/reactions/kinetics.h>
#include <levee/viscosity/stage_solver.h>

namespace levee::viscosity
{
/// Strang's splitting: half a step of reactions, a step of transport, and the other half.
/// Collective.
class Splitting
{
public:
  /// The arguments must outlive it.
  Splitting(const dg::Discretization &discretization, const input::TimeParameters &time,
            const input::StabilizationParameters &stabilization);

  /// The first half. The operators must be those of the step. Updates the @p ranges by species.
  void begin(std::span<const State> states, double to, std::span<Range> ranges);
  /// What the transport starts from.
  const Fields &reacted(std::size_t species) const { return reacted_[species]; }
  /// The second half, on the results' u. Counts both halves in their mass rates.
  void end(std::span<const State> states, double step, std::span<StageResult> results);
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
  bool follows_scale_;                      ///< whether U grows with what the reactions make
};
} // namespace levee::viscosity
