#pragma once

#include <levee/graph/detector.h>
#include <levee/mesh/local_mesh.h>

namespace levee::dg
{
/// The detector's weights at the vertices of the owned cells, without boundary values or caps.
graph::Stencils make_stencils(const mesh::LocalMesh &mesh);
} // namespace levee::dg
