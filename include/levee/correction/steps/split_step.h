// One time step of all species: half of the reactions, the transport, and the other half (Strang
// 1968).
#pragma once

#include <levee/correction/steps/exchanges.h>
#include <levee/correction/steps/transport_step.h>

namespace levee::correction
{
/// Collective. Moves the values that the laws of boundaries read by this @p fraction toward those
/// of the @p states. Returns the largest distance to those, relative to the range of its species.
double follow_traces(modal::Discretization &discretization, std::span<const State> states,
                     double fraction = 1);

class SplitStep
{
public:
  /// Collective. The arguments must outlive it.
  SplitStep(modal::Discretization &discretization, const input::Parameters &parameters);

  /// Collective. Moves the states on to @p time, and books where their mass goes. Adds the errors,
  /// and all that has flowed out, to the @p reports.
  void advance(std::span<State> states, double time, std::span<StepReport> reports);

  /// Collective. By species, in L1: the error of splitting, and of the mean operator, in @p halved,
  /// which has taken the @p step of @p whole in two.
  std::vector<double> splitting_errors(std::span<const State> halved, std::span<const State> whole,
                                       double step);

private:
  void advance_with_present_laws(std::span<State> states, double time,
                                 std::span<StepReport> reports);

  /// Species that are transported in one solve.
  struct Team {
    Team(SpeciesGroup members, const modal::Discretization &discretization,
         const input::Parameters &parameters)
        : species(std::move(members)), step(discretization.op(species[0]), parameters,
                                            yields_of(discretization.mixture, species))
    {
    }

    SpeciesGroup species;
    TransportStep step;
  };

  modal::Discretization &discretization_;
  std::deque<Team> teams_;
  std::optional<ReactingPoints> reactions_;
  std::optional<Exchanges> exchanges_;
};
} // namespace levee::correction
