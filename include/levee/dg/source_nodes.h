#pragma once

#include <levee/dg/geometry.h>
#include <levee/problem/sources.h>

namespace levee::dg
{
/// Collective. Shares each source among the nodes.
Sources place_sources(const Geometry &geometry, const Problem &problem);
} // namespace levee::dg
