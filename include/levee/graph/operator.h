#pragma once

#include <levee/base/lists.h>

namespace levee::graph
{
/**
 * The unstabilized equations of the owned nodes, with v the value that the operator acts on:
 *
 *   F_a = sum_b K_ab (v_b - v_a) + sum_s B_as (v_a - ubar_s) + sink_a v_a - load_a.
 *
 * Written in differences, F vanishes exactly for a constant, and an offset costs no digits.
 *
 * The rows of a cell form a dense panel with a column for each node that they couple to, its own
 * nodes first. Entry (row i, column j) is at j * stride + i. So a kernel streams through memory
 * and vectorises over the rows, whatever the shape of the cell or the number of its neighbours.
 */
struct Operator {
  Index n_cells = 0; ///< owned; ghost cells follow them
  Index stride = 0;  ///< the most nodes that a cell has
  std::vector<Index> first_node{0};
  Lists<Index> columns;

  std::vector<double> k;
  /// K_ba at the place of K_ab. Empty if no viscosity acts between cells, as in pure convection.
  std::vector<double> k_transposed;
  /// M_ab at b * stride + i. Empty in a steady problem.
  std::vector<double> mass;
  std::vector<double> lumped_mass, sink, load;
  bool has_sink_or_load = true; ///< false spares reading two arrays of zeros

  /// A slot is a (boundary face, vertex) pair. B_as is at s * stride + i.
  std::vector<Index> first_slot;
  std::vector<double> b, boundary_value;

  /// h_a, also of ghost nodes. Only the smooth maxima need it.
  std::vector<double> node_size;

  Index n_rows() const { return first_node[n_cells]; }
  Index n_nodes() const { return first_node.back(); }
  Index cell_size(Index cell) const { return first_node[cell + 1] - first_node[cell]; }
  std::size_t at(Index column) const { return std::size_t{column} * stride; }
  bool is_two_way() const { return !k_transposed.empty(); }
};

/// How alpha turns into viscosity and lumping.
struct Stabilization {
  /// The paper's smooth maxima and row lumping, in place of the product form and symmetric lumping.
  bool follows_paper = false;
  double lumping_exponent = 10;
  /// sqrt(sigma_ab) = sigma_factor h^dimension.
  double sigma_factor = 0;
  int dimension = 2;
};

/**
 * One steady problem or time step:
 *
 *   R(u, alpha) = M(alpha) (u - old) / step + F(theta u + (1 - theta) old) + viscosity(alpha).
 *
 * Vectors of nodes include the ghosts.
 */
struct Equations {
  const Operator *op = nullptr;
  Stabilization stabilization;
  double theta = 1;
  double inverse_step = 0; ///< zero if steady
  std::span<const double> old;
  /// If not empty: where it is not NaN, u_a = pinned_a replaces the equation. Needs a two-way
  /// operator.
  std::span<const double> pinned;

  bool is_transient() const { return inverse_step > 0; }
};

struct MatrixEntry {
  Index column;
  double value;
};
using SparseRows = Lists<MatrixEntry>;
} // namespace levee::graph
