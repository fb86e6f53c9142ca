// The flow of one phase of a volume-of-fluid result.
#pragma once

#include <levee/readers/foam/foam_field.h>

namespace levee::mesh
{
struct PhaseFlow {
  std::vector<double> fractions; ///< by parent, and positive
  std::vector<double> fluxes;    ///< by side and overlap
  std::vector<double> storage{}; ///< by parent: the volume that it releases in unit time
};

/// Without the phase's @p own flux, each face takes the fraction that lies upwind.
PhaseFlow make_phase_flow(const FlowCells &cells, const FoamField &fraction,
                          std::vector<double> fluxes, const FoamField *own);

/// Over the whole domain.
struct PhaseTotals {
  double surplus, crossing, volume;
};

/// The flow that leads from one snapshot to the next. The volumes of the whole domain add up; those
/// of its cells are left to balancing. Unless the @p totals are known, this is collective, and sets
/// them.
PhaseFlow flow_between(const FlowCells &cells, const PhaseFlow &earlier, PhaseFlow later,
                       double duration, std::optional<PhaseTotals> &totals);
} // namespace levee::mesh
