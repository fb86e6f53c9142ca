// The nodes as places where reactions happen.
#pragma once

#include <levee/viscosity/space/geometry.h>

namespace levee::dg
{
/// The owned nodes, each just inside its cell.
PointBatch reacting_nodes(const mesh::LocalMesh &mesh);

/// By owned node, the volume in which it reacts: its lumped mass for a capacity of one. With these
/// weights, reactions conserve exactly what their equations do.
std::vector<double> reacting_volumes(const Geometry &geometry, const Mixture &mixture, double time);

} // namespace levee::dg
