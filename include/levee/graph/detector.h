#pragma once

#include <levee/graph/operator.h>

namespace levee::graph
{
/**
 * The detector's weighted graph. All nodes at one vertex share a stencil: the nodes of the cells
 * that touch it. The weights are non-negative, which gives alpha = 1 at extrema, and at an inner
 * vertex sum_b w_ab (x_b - x_a) = 0, which gives alpha = 0 for linear functions.
 */
struct Stencils {
  /// Stencils are padded with zero weights to a multiple of this length.
  static constexpr Index lanes = 8;

  Lists<Index> members; ///< the owned nodes at each vertex
  Lists<Index> nodes;
  std::vector<double> weights; ///< beside nodes.items
  std::vector<double> size;    ///< h_a
  Index longest = 0;           ///< the length of the longest stencil

  struct Boundary {
    double value = std::numeric_limits<double>::quiet_NaN(); ///< ubar_a; NaN if none is imposed
    double cap = 1;                                          ///< multiplies alpha
  };
  std::vector<Index> boundary_of; ///< by vertex; no_index at inner ones, unless they have a cap
  std::vector<Boundary> boundary;
  Index n_boundary_vertices = 0; ///< their entries come first
  /// By boundary vertex: the stencil nodes whose mirror image lies outside, with weights 1/|r|.
  Lists<MatrixEntry> outside;

  Index n_vertices() const { return members.size(); }
  double cap(Index vertex) const
  {
    return boundary_of[vertex] == no_index ? 1 : boundary[boundary_of[vertex]].cap;
  }
};

struct DetectorSettings {
  double exponent = 100;
  double tau = 0;
  double gamma = 0;
  double scale = 1;  ///< U
  double length = 1; ///< L
  bool extrapolates = false;
};

/// alpha at the members of @p vertices.
void detect(const Stencils &stencils, const DetectorSettings &settings, std::span<const double> u,
            std::span<const Index> vertices, std::span<double> alpha);

/// dalpha/du in @p n_rows rows, without those that vanish. Needs tau > 0.
void detector_derivative(const Stencils &stencils, const DetectorSettings &settings,
                         std::span<const double> u, Index n_rows, SparseRows &matrix);
} // namespace levee::graph
