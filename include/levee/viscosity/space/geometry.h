// What the graph viscosity knows of a mesh.
#pragma once

#include <levee/element/batch.h>
#include <levee/mesh/peak.h>
#include <levee/problem/problem.h>
#include <levee/viscosity/space/stencils.h>

namespace levee::dg
{
/// All that is fixed for a mesh and its boundary sections.
struct Geometry {
  /// Collective.
  Geometry(const mesh::LocalMesh &local_mesh, const Problem &problem, Metric metric);

  const mesh::LocalMesh &mesh;
  const std::vector<Chunk> cell_chunks, face_chunks, boundary_chunks;
  /// By boundary face, also of ghost cells: its first boundary node, which is a (face, vertex)
  /// pair.
  const std::vector<Index> first_boundary_node;
  const graph::Stencils stencils;

  /// The number on the boundary of the vertex of an owned node, or no_index.
  Index boundary_vertex(Index node) const
  {
    return stencils.boundary_of[mesh.vertex_of_node[node]];
  }
};

} // namespace levee::dg
