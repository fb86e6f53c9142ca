// Spares the flat cells of a slope.
#pragma once

#include <levee/viscosity/graph/detector.h>

namespace levee::graph
{
/**
 * What tells a staircase from a plateau. On a slope of flat cells, each node is an extremum of its
 * stencil, and the viscosity would keep the cells flat. But it lies between the means of the nodes
 * at its cell's vertices, which no true extremum does.
 */
class Staircase
{
public:
  /// @p first_node has the owned cells.
  Staircase(const Stencils &stencils, std::span<const Index> first_node);

  /// For detect_extrema to write.
  std::span<double> means() { return means_; }
  /// In @p cells, @p alpha is what a staircase leaves of @p extrema, which it may be itself.
  void spare(const DetectorSettings &settings, std::span<const double> u,
             std::span<const Index> cells, std::span<const double> extrema,
             std::span<double> alpha) const;
  /// The derivative by u of what spare() leaves, from that of the @p extrema.
  SparseRows derivative(const DetectorSettings &settings, std::span<const double> u,
                        std::span<const double> extrema, const SparseRows &extrema_by_u) const;

private:
  const Stencils &stencils_;
  std::span<const Index> first_node_;
  std::vector<double> means_; ///< by owned node: of all nodes at its vertex
};
} // namespace levee::graph
