// The terms of the weak form, for the assembly in batches.
#pragma once

#include <levee/viscosity/weak_form/assembly.h>

/// The terms of the weak form, batched; weak_form.cc has the same in deal.II's manner. None
/// communicates, and each may refuse its data.
namespace levee::dg
{
/// The upwind terms.
void add_convection(Assembly &assembly, const FlowField &flow, input::Form form);

/// The symmetric interior penalty terms, with Dirichlet faces.
void add_diffusion(Assembly &assembly, const StepTimes &times,
                   const input::StabilizationParameters &settings);

/// The exchange through Robin faces.
void add_exchange(Assembly &assembly, const StepTimes &times);

void add_reaction(Assembly &assembly, const StepTimes &times);

/// (s u, v) for a sink s that is given by its integrals with the nodes' functions, times @p factor.
/// Its row sums are left to Assembly::set_row_sums.
void add_consistent_sink(Assembly &assembly, std::span<const double> sinks, double factor);

/// The lumped mass, and the consistent one too if asked.
void set_mass(Assembly &assembly, const StepTimes &times, bool is_consistent);

/// Slower inflow is round-off on a streamline, and brings no value in.
inline double negligible_speed(const FlowField &flow)
{
  return 1e-12 * flow.speed();
}

} // namespace levee::dg
