#pragma once

#include <levee/dg/assembly.h>

/// The terms of the weak form. None communicates, and each may refuse its data.
namespace levee::dg
{
/// The flow through the inner faces. It comes first, because it decides the layout.
struct Flow {
  std::vector<Values> at_points; ///< by chunk: out of the first side
  std::vector<FaceFlow> by_face;
  double speed = 0; ///< the largest component of the velocity, on this rank
};
void measure_flow(Assembly &assembly, double time, Flow &flow);

/// The upwind terms. Inflow at a speed below @p negligible_speed brings no value in.
void add_convection(Assembly &assembly, double time, const Flow &flow, input::Form form,
                    double negligible_speed);

/// The symmetric interior penalty terms, with Dirichlet faces.
void add_diffusion(Assembly &assembly, double time, double penalty);

/// The exchange through Robin faces.
void add_exchange(Assembly &assembly, double time);

void add_reaction(Assembly &assembly, double time);

/// The lumped mass, and the consistent one too if asked.
void set_mass(Assembly &assembly, bool is_consistent);

/// The source and the Neumann data. Returns the values toward which they and the reaction drive
/// the solution; an end is infinite if nothing holds it back.
Range set_load(Assembly &assembly, double time);

/// The largest diagonal entry of a sampled diffusion at one point.
double largest_diffusion(const Batch &batch, const Values &diffusion, std::size_t point);
} // namespace levee::dg
