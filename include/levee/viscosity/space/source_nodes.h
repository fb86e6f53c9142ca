// Distributes sources over nodes.
#pragma once

#include <levee/problem/sources.h>
#include <levee/viscosity/space/geometry.h>

namespace levee::dg
{
/// Collective. Spreads each source over the nodes.
Sources place_sources(const Geometry &geometry, const Problem &problem);
} // namespace levee::dg
