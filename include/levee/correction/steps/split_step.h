// One time step of all species: half of the reactions, the transport, and the other half (Strang
// 1968).
#pragma once

#include <levee/correction/steps/exchanges.h>
#include <levee/correction/steps/feedback.h>
#include <levee/correction/steps/isotherm.h>
#include <levee/correction/steps/transport_step.h>

namespace levee::correction
{
/// Collective. Gives these @p sites their values, as constants.
void hold_cells(const modal::Space &space, std::span<const HeldSite> sites, State &state);

class SplitStep
{
public:
  /// Collective. The arguments must outlive it.
  SplitStep(modal::Discretization &discretization, const StepSettings &settings);

  /// Collective. Moves the states on to @p time, and books where their mass goes. Adds the errors,
  /// and all that has flowed out, to the @p reports.
  void advance(std::span<State> states, double time, std::span<StepReport> reports);

  /// Collective. By species, in L1: the error of splitting, and of the mean operator, in @p halved,
  /// which has taken the @p step of @p whole in two.
  std::vector<double> splitting_errors(std::span<const State> halved, std::span<const State> whole,
                                       double step);

private:
  struct Team;
  /// Returns the reports of this step alone.
  std::vector<StepReport> advance_with_present_feedback(std::span<State> states,
                                                        const TimeSpan &span);
  /// Half of the reactions. Adds to the @p gains as ReactingPoints::react does.
  void react(std::span<State> states, const TimeSpan &span, int half,
             std::span<std::array<double, 2>> gains);
  /// Books what it takes to hold the values of these @p times.
  void hold(std::size_t species, State &state, const TimeSpan &span, const StepTimes &times,
            std::span<const double> capacities, MassRates &rates) const;
  void transport(Team &team, std::span<State> states, const TimeSpan &span,
                 std::span<StepReport> reports, std::span<std::array<double, 2>> gains);

  /// Species that are transported in one solve.
  struct Team {
    Team(SpeciesGroup members, const modal::Discretization &discretization,
         const StepSettings &settings)
        : species(std::move(members)),
          step(discretization.op(species[0]), settings, yields_of(discretization.mixture, species))
    {
    }

    SpeciesGroup species;
    TransportStep step;
  };

  modal::Discretization &discretization_;
  std::deque<Team> teams_;
  std::optional<ReactingPoints> reactions_;
  std::optional<Exchanges> exchanges_;
  std::map<std::size_t, Isotherm> isotherms_; ///< by species
  double tolerance_;
};
} // namespace levee::correction
