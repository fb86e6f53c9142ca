// One time step of plain dG, and the correction of its means.
#pragma once

#include <levee/correction/limiting/give_back.h>
#include <levee/correction/limiting/local_bounds.h>
#include <levee/correction/steps/step_settings.h>
#include <levee/linear/solver.h>
#include <levee/modal/fluxes.h>

namespace levee::correction
{
/// What a step has done to one species.
struct StepReport {
  MassRates rates;
  /// In L1: the estimate of the step's error. And the integral of half the square that the
  /// correction has removed.
  double error = 0, loss = 0;
  double undone = 0; ///< in L1: the part of the correction that diffusion undoes within a step
  double storage_error = 0; ///< in L1: of taking the mean of a capacity that storage changes
};

/// By owned cell: what a step has beyond the operator's capacities. Each may be empty.
struct AddedCapacities {
  std::vector<double> held_back{};           ///< of whatever follows the species at once
  std::array<std::vector<double>, 2> ends{}; ///< at its start, and at its end
};

/// For species that share an operator. Collective.
class TransportStep
{
public:
  struct Member {
    State &state;
    const modal::Load &load;
    StepReport &report;
  };

  /// The references must outlive it. The @p yields are those of the members.
  TransportStep(const modal::Operator &op, const StepSettings &settings, Yields yields);

  /// Moves the states on, but for their clocks. The operator and the loads must be those of this
  /// step, and held cells must have their values. Adds its cost to the @p ledger.
  void advance(std::span<const Member> members, double step, const AddedCapacities &added,
               Progress &ledger);

private:
  struct Scratch {
    std::vector<double> residual, increments, mean_increments;
    std::vector<double> errors; ///< by owned cell
    modal::Fluxes fluxes;
    Antidiffusion antidiffusion;
  };

  void set_capacities(const AddedCapacities &added);
  linear::Unknown begin(const Member &member, Scratch &scratch) const;
  void solve_stages(std::span<const Member> members, Progress &ledger);
  void take_means(const Member &member, Scratch &scratch) const;
  bool is_bounded(const Outlets &outlets, const Scratch &scratch) const;
  void solve_upwind(std::span<const Member> members, Progress &ledger);
  void find_antidiffusion(const Member &member, Scratch &scratch) const;
  /// Adds @p sign times the antidiffusion into each held cell to what leaves it.
  void count_for_held_cells(double sign, Scratch &scratch) const;
  void correct(std::span<const Member> members, Progress &ledger);
  void finish(const Member &member, const Scratch &scratch) const;

  const modal::Operator &op_;
  const mesh::WholeCells &cells_;
  StepSettings settings_;
  const std::size_t n_;
  const Yields yields_;
  linear::Solver solver_, upwind_solver_;
  double step_ = 0;

  std::array<std::vector<double>, 2> ends_; ///< by owned cell: the capacities at both ends
  std::vector<double> capacities_;          ///< by owned cell: their mean over the step
  std::vector<double> inertias_;            ///< by cell: the mass that changes its mean by one
  std::vector<Scratch> scratch_;
};
} // namespace levee::correction
