// Fits the interior penalty to each cell.
#pragma once

#include <levee/viscosity/space/geometry.h>

namespace levee::dg
{
/// The constants C of the interior penalty C D / h, by cell and with ghosts.
struct Penalties {
  std::vector<double> inner, dirichlet;
};

/// What `Stabilization/Penalty` asks for. Does not communicate.
Penalties choose_penalties(const mesh::LocalMesh &mesh, const Problem &problem,
                           const StepTimes &times, const input::StabilizationParameters &settings);

/// The h of one side of a face with this @p area: its cell's measure over that of its whole face.
double thickness(const mesh::LocalMesh &mesh, const mesh::FaceSide &side, double area);
} // namespace levee::dg
