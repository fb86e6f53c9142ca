// The terms and capacities of the species that share them, as they are during one step.
#pragma once

#include <levee/modal/assembly.h>
#include <levee/model/figures.h>

namespace levee::modal
{
/// Collective. By owned cell.
std::vector<double> integrate_capacity(const Space &space, std::span<const Chunk> chunks,
                                       const Field &field, double time);

class Operator
{
public:
  /// The arguments must outlive it. It is empty until the first update.
  Operator(const Space &elements, const CellFlow &cell_flow, const SourceCells &source_cells,
           const Problem &equation, const input::Parameters &parameters)
      : space(elements), basis(space.basis(equation)), flow(cell_flow), sources(source_cells),
        problem(equation), parameters_(parameters)
  {
  }

  /// Collective. The flow must be that of these @p times.
  void update(const StepTimes &times);
  /// Collective. The rates at which plain dG removes half the integral of the squared polynomials,
  /// which have their ghosts.
  /// @p level is near their mean.
  Mixing measure_mixing(std::span<const double> coefficients, double level) const;

  /// Those of the flow, with what this operator's species lets them take.
  const SourceRates &wells() const
  {
    return problem.has_own_uptake() || flow.has_own_uptake() ? wells_ : flow.wells;
  }

  const Space &space;
  const Basis &basis;
  const CellFlow &flow;
  const SourceCells &sources;
  const Problem &problem;

  std::uint64_t revision = 0; ///< counts the changes of all that follows, but for the capacities
  Terms terms;
  std::vector<HeldSite> held; ///< their values are for the loads to say
  /// For the means alone: upwind convection and decay; and those with two-point diffusion.
  linear::BlockMatrix upwind, two_point;
  Lists<Index> upstream;    ///< by owned cell: those that give it fluid, beyond round-off
  std::vector<Index> order; ///< the owned cells, downstream
  /// By owned cell: at the start of the step and at its end.
  std::array<std::vector<double>, 2> capacities;
  /// By owned cell: how fast the capacity grows. Empty if it does not, or if storage makes up for
  /// that.
  std::vector<double> gains;
  /// By owned cell, of a backward run: the fluid that the forward one loses to storage for good,
  /// with its solute. It acts like a decay. May be empty.
  std::vector<double> losses;
  /// By owned cell: the conductance to all that it touches.
  std::vector<double> conductances;
  /// By owned cell: the volume in unit time by which a constant is diluted. Empty if there is none.
  std::vector<double> drifts;
  Rates rates;
  double mean_rate = 0; ///< at which flow, diffusion and decay renew a cell

private:
  bool has_changed(const StepTimes &times);
  /// Collective. Returns whether they have changed the operator.
  bool update_sources(const StepTimes &times, bool is_new_flow);
  void update_capacities(const TimeSpan &span);
  void make_matrices_of_means();
  void measure_rates(double step);

  const input::Parameters &parameters_;
  ChangeTracker changes_;
  FieldMemories memories_;
  std::uint64_t flow_revision_ = 0, feedback_revision_ = 0;
  SourceRates wells_;
  std::array<double, 2> capacity_times_{not_a_number, not_a_number};
};
} // namespace levee::modal
