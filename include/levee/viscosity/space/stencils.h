// Builds the detector's stencils and weights.
#pragma once

#include <levee/mesh/local_mesh.h>
#include <levee/viscosity/graph/stencils.h>

namespace levee::dg
{
/// How the detector measures distance.
enum class Metric {
  euclidean, ///< as in the paper
  of_patch   ///< in the shape of the cells at each vertex, so that no affine map changes alpha
};

/// Collective. The detector's weights at the vertices of the owned cells.
graph::Stencils make_stencils(const mesh::LocalMesh &mesh, Metric metric);
} // namespace levee::dg
