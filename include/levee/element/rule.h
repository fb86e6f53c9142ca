// Quadrature rules on the reference cells.
#pragma once

#include <levee/mesh/local_mesh.h>

namespace levee
{
/// Functions at points.
struct Table {
  Index n_points = 0, n_functions = 0;
  std::vector<double> entries;

  double operator()(Index point, Index function) const
  {
    return entries[point * n_functions + function];
  }
};

/// A quadrature rule on a reference cell, or on one of its faces, with the shape functions of the
/// cell at its points.
struct Rule {
  mesh::Shape shape;
  std::vector<Point> points;
  std::vector<double> weights; ///< empty if the points are only for sampling
  /// Outward, with the length of the face's measure relative to the rule's. Zero for a cell.
  Point normal;

  std::vector<Index> nodes; ///< all of the cell
  Table values;
  std::array<Table, 3> gradients;
  /// The nodes whose functions do not vanish at the points, and those functions.
  std::vector<Index> trace_nodes;
  Table trace;
  Table one;

  /// The rule whose points are the trace nodes.
  const Rule *corners = nullptr;

  Index size() const { return static_cast<Index>(points.size()); }
};

/// Exact to degree 2 * n_points_1d - 1. Rules live as long as the program.
const Rule &cell_rule(const mesh::Shape &shape, Index n_points_1d = 3);

/// Both sides of a face have their points in the same order.
const Rule &face_rule(mesh::Shape shape, const mesh::FaceSide &side, Index n_points_1d = 3);
} // namespace levee
