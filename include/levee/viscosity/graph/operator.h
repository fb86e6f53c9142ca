// The assembled operator, as dense panels by cell.
#pragma once

#include <levee/base/lists.h>

#include <utility>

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
  Index n_cells = 0;         ///< owned; ghost cells follow them
  Index stride = 0;          ///< the most nodes that a cell has
  std::uint64_t version = 0; ///< changes whenever an entry does
  std::vector<Index> first_node{0};
  Lists<Index> columns;

  std::vector<double> k;
  /// K_ba at the place of K_ab. Empty if no viscosity acts between cells, as in pure convection.
  std::vector<double> k_transposed;
  /// What convection and reaction give to K_ab within a cell, at b * stride + i. Empty without
  /// diffusion. Between cells their entries are never positive.
  std::vector<double> k_convective;
  /// M_ab at b * stride + i. Empty in a steady problem.
  std::vector<double> mass;
  std::vector<double> lumped_mass, sink;
  /// What the lumped mass has gained during the step. Empty unless the capacity depends on time.
  /// Over the step, it is part of the sink.
  std::vector<double> mass_gain;
  bool has_sink = true; ///< false spares reading an array of zeros

  /// A boundary node s is a (boundary face, vertex) pair. B_as is at s * stride + i.
  std::vector<Index> first_boundary_node;
  std::vector<double> b;

  /// h_a, also of ghost nodes. Only the smooth maxima need it.
  std::vector<double> node_size;

  Index n_rows() const { return first_node[n_cells]; }
  Index n_nodes() const { return first_node.back(); }
  Index cell_size(Index cell) const { return first_node[cell + 1] - first_node[cell]; }
  std::size_t at(Index column) const { return std::size_t{column} * stride; }
  bool is_two_way() const { return !k_transposed.empty(); }
};

enum class Viscosity {
  product, ///< the product form on all of K
  split,   ///< alpha acts on convection and reaction; an alpha of 1 + g acts on the rest with g
  paper    ///< the paper's smooth maxima, with row lumping in place of the symmetric one
};

/// How alpha turns into viscosity and lumping.
struct Stabilization {
  Viscosity viscosity = Viscosity::product;
  double lumping_exponent = 10;
  /// sqrt(sigma_ab) = sigma_factor h^dimension.
  double sigma_factor = 0;
  int dimension = 2;

  bool follows_paper() const { return viscosity == Viscosity::paper; }
  /// The alpha at which no coupling of a row is positive.
  double full_alpha() const { return viscosity == Viscosity::split ? 2 : 1; }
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
  Stabilization stabilization{};
  std::span<const double> load{};            ///< by owned node; empty if it is zero
  std::span<const double> boundary_values{}; ///< ubar, by boundary node
  double theta = 1;
  double inverse_step = 0; ///< zero if steady
  std::span<const double> old{};
  /// If not empty, it replaces theta: by node, and the same at all nodes of a cell. It weighs the
  /// columns of K, so that what one node sends out, the others receive.
  std::span<const double> local_theta{};
  /// If not empty: where it is not NaN, u_a = imposed_a replaces the equation. Needs a two-way
  /// operator.
  std::span<const double> imposed{};

  bool is_imposed(Index node) const { return !imposed.empty() && !std::isnan(imposed[node]); }
  /// For assertions: whether all vectors have the size that the operator needs.
  bool fits(std::span<const double> alpha, std::span<const double> u) const
  {
    const Index n = op->n_nodes();
    return alpha.size() == n && u.size() == n && (!is_transient() || old.size() == n) &&
           (load.empty() || load.size() == op->n_rows()) &&
           boundary_values.size() >= op->first_boundary_node.back() &&
           (local_theta.empty() || local_theta.size() == n) &&
           (imposed.empty() || op->is_two_way());
  }
  bool is_transient() const { return inverse_step > 0; }
  double theta_at(Index node) const { return local_theta.empty() ? theta : local_theta[node]; }
  /// The value that K acts on.
  double value_at(Index node, const double *u) const
  {
    return is_transient() ? old[node] + theta_at(node) * (u[node] - old[node]) : u[node];
  }
};

/// Tells whether what was derived from the operator and the length of the step still holds.
class StepStamp
{
public:
  /// Returns whether the stamp has changed.
  bool renew(const Equations &equations)
  {
    const std::pair now(equations.op->version, equations.inverse_step);
    return std::exchange(last_, now) != now;
  }

private:
  std::pair<std::uint64_t, double> last_{0, -1};
};

using SparseRows = Lists<MatrixEntry>;
} // namespace levee::graph
