// Finds the fluid that goes round for so long that diffusion decides its values.
#pragma once

#include <levee/viscosity/equations/system.h>

namespace levee::viscosity
{
/**
 * Collective. On closed streamlines only diffusion crosses the flow, so even a little viscosity
 * would change a steady answer. They show in the age of the fluid, which plain dG gives:
 *
 * 1. The fluid is several times as old as it takes to cross the domain.
 * 2. It has had the time to diffuse over a good part of a cell.
 *
 * Both are smooth steps, and decay counts as it limits the age. This tells the linear solvers of
 * the group how much of the mesh is so, and lowers the caps of a relaxed detector there.
 */
void allow_for_recirculation(GroupSystems &systems);
} // namespace levee::viscosity
