#pragma once

#include <levee/solve/kinetics.h>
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
  /// The second half, which joins the results.
  void end(std::span<const State> states, std::span<const Stage> stages,
           std::span<StageResult> results);
  /// Of the last step, in mass: how much the transport between the halves has changed what they do.
  double imbalance(std::size_t species) const { return imbalances_[species]; }

private:
  /// With the capacities at the start of the step, or at its end.
  void react(double from, double to, bool is_at_start, std::span<const Range> ranges);

  const dg::Discretization &discretization_;
  const mesh::LocalMesh &mesh_;
  const input::Parameters &parameters_;
  Kinetics kinetics_;
  Kinetics::Fields fields_;
  std::vector<double> volumes_;
  double middle_ = 0, to_ = 0;
  std::vector<Fields> reacted_;
  std::vector<std::vector<double>> transported_;
  std::vector<double> imbalances_;
};
} // namespace levee::solve
