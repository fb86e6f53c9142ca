// The weighted graph that the detector reads.
#pragma once

#include <levee/viscosity/graph/operator.h>

namespace levee::graph
{
/**
 * The detector's weighted graph. All nodes at one vertex share a stencil: the nodes of the cells
 * that touch it. The weights are non-negative, which gives alpha = 1 at extrema, and at an inner
 * vertex sum_b w_ab (x_b - x_a) = 0, which gives alpha = 0 for linear functions.
 *
 * Distances are in units of the domain's size L, so the weights have no unit.
 */
struct Stencils {
  /// Stencils are padded with zero weights to a multiple of this length.
  static constexpr Index lanes = 4;

  Index n_owned_nodes = 0;
  Lists<Index> members; ///< the nodes at each vertex, the owned ones first
  Lists<Index> nodes;
  std::vector<double> weights;        ///< beside nodes.items
  std::vector<double> size;           ///< h_a
  std::vector<double> relative_size;  ///< h_a / L
  std::vector<double> inverse_moment; ///< 1 / sum_b w_ab |r|^2
  Index longest = 0;                  ///< the length of the longest stencil

  /// By vertex: a node at each of the vertices whose curvatures it compares.
  Lists<Index> neighbors;

  std::vector<Index> boundary_of; ///< by vertex: its number on the boundary, or no_index
  /// By boundary vertex: the stencil nodes whose mirror image lies outside, with weights 1/|r|.
  Lists<MatrixEntry> outside;
  /// By boundary vertex: an orthonormal basis of the linear functions on its stencil, one function
  /// after the other and the constant first. All vanish on the padding.
  Lists<double> linear_basis;

  Index n_vertices() const { return members.size(); }
  Index n_boundary_vertices() const { return outside.size(); }

  template <typename Visitor>
  void for_owned_members(Index vertex, const Visitor &visit) const
  {
    for (const Index a : members[vertex])
      if (a < n_owned_nodes)
        visit(a);
  }

  std::vector<Index> vertices_of_owned_nodes() const
  {
    std::vector<Index> vertices(n_owned_nodes);
    for (Index vertex = 0; vertex < n_vertices(); ++vertex)
      for_owned_members(vertex, [&](Index a) { vertices[a] = vertex; });
    return vertices;
  }
};
} // namespace levee::graph
