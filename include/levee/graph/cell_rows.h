#pragma once

#include <levee/base/vectorize.h>
#include <levee/graph/viscosity.h>

namespace levee::graph
{
/// The stabilized rows of one cell with n nodes. Every kernel takes its coefficients from here.
template <Index n>
class CellRows
{
public:
  using Column = std::array<double, n>;
  using Block = std::array<Column, n>; ///< by columns

  CellRows(const Equations &equations, const double *alpha, Index cell)
      : equations_(equations), op_(*equations.op), alpha_(alpha), cell_(cell),
        first_node_(op_.first_node[cell]), first_column_(op_.columns.first[cell])
  {
  }

  Index n_columns() const { return op_.columns.first[cell_ + 1] - first_column_; }
  Index node(Index j) const { return op_.columns.items[first_column_ + j]; }
  const double *k(Index j) const { return &op_.k[op_.at(first_column_ + j)]; }

  /// K_ba of column j. In a one-way operator, only for the cell's own nodes.
  Column k_transposed(Index j) const
  {
    Column column;
    if (op_.is_two_way())
      std::copy_n(&op_.k_transposed[op_.at(first_column_ + j)], n, column.begin());
    else
      for (Index i = 0; i < n; ++i)
        column[i] = k(i)[j];
    return column;
  }

  bool has_viscosity(Index j) const { return j < n || op_.is_two_way(); }

  /// K_ab - nu_ab of column j. The entry with a = b has no meaning.
  Column coupling(Index j) const
  {
    Column column;
    const double *k_ab = k(j);
    if (!has_viscosity(j)) {
      std::copy_n(k_ab, n, column.begin());
      return column;
    }
    const Column k_ba = k_transposed(j);
    const double *alpha_a = alpha_ + first_node_;
    const double alpha_b = alpha_[node(j)];
    if (!equations_.stabilization.follows_paper) {
#pragma omp simd
      for (Index i = 0; i < n; ++i)
        column[i] = k_ab[i] - product_viscosity(alpha_a[i], alpha_b, k_ab[i], k_ba[i]);
      return column;
    }
    for (Index i = 0; i < n; ++i)
      column[i] =
          j >= n && k_ab[i] == 0 && k_ba[i] == 0
              ? 0
              : k_ab[i] - paper_viscosity(alpha_a[i], alpha_b, k_ab[i], k_ba[i], sigma(i, j));
    return column;
  }

  double sigma(Index i, Index j) const
  {
    return edge_sigma(equations_.stabilization, op_.node_size[first_node_ + i],
                      op_.node_size[node(j)]);
  }

  /// What lumping leaves of the off-diagonal M_ab, divided by the step.
  Block mass_coupling() const
  {
    Column kept;
    std::copy_n(alpha_ + first_node_, n, kept.begin());
    raise_to<n>(kept.data(), equations_.stabilization.lumping_exponent);
    Block block;
    for (Index j = 0; j < n; ++j) {
      const double *mass = &op_.mass[op_.at(first_node_ + j)];
      const double factor =
          equations_.inverse_step * (equations_.stabilization.follows_paper ? 1 : 1 - kept[j]);
#pragma omp simd
      for (Index i = 0; i < n; ++i)
        block[j][i] = mass[i] * (1 - kept[i]) * factor;
    }
    return block;
  }

  /// Calls visit(j, coupling(j)) for all columns, and returns F at the values value(node).
  /// @p row_sum receives what F_a gains when all v rise by one.
  template <typename Value, typename Visitor>
  Column transport(const Value &value, const Visitor &visit, Column &row_sum) const
  {
    Column own, result;
#pragma omp simd
    for (Index i = 0; i < n; ++i) {
      own[i] = value(std::size_t{first_node_} + i);
      row_sum[i] = op_.sink[std::size_t{first_node_} + i];
      result[i] = row_sum[i] * own[i] - op_.load[std::size_t{first_node_} + i];
    }
    const auto add_column = [&](Index j, double other) {
      const Column column = coupling(j);
#pragma omp simd
      for (Index i = 0; i < n; ++i)
        result[i] += column[i] * (other - own[i]);
      visit(j, column);
    };
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j)
      add_column(j, own[j]);
    for (Index j = n, end = n_columns(); j < end; ++j)
      add_column(j, value(node(j)));
    for (Index s = op_.first_slot[cell_]; s < op_.first_slot[cell_ + 1]; ++s)
      for (Index i = 0; i < n; ++i) {
        const double b = op_.b[op_.at(s) + i];
        const double weight =
            b + boundary_viscosity(equations_, first_node_ + i, alpha_[first_node_ + i], b);
        result[i] += weight * (own[i] - op_.boundary_value[s]);
        row_sum[i] += weight;
      }
    return result;
  }

  /// R(u), with no regard to pinned nodes.
  Column residual(const double *u) const
  {
    Column row_sum;
    const auto ignore = [](Index, const Column &) {};
    if (!equations_.is_transient())
      return transport([u](std::size_t a) { return u[a]; }, ignore, row_sum);
    const double *old = equations_.old.data();
    const double theta = equations_.theta;
    Column result =
        transport([=](std::size_t a) { return old[a] + theta * (u[a] - old[a]); }, ignore, row_sum);
    const Block mass = mass_coupling();
    Column change;
    for (Index i = 0; i < n; ++i) {
      change[i] = u[first_node_ + i] - old[first_node_ + i];
      result[i] += equations_.inverse_step * op_.lumped_mass[first_node_ + i] * change[i];
    }
    for (Index j = 0; j < n; ++j)
      for (Index i = 0; i < n; ++i)
        result[i] += mass[j][i] * (change[j] - change[i]);
    return result;
  }

  /// Writes dR/du within the cell to @p block, calls outer(j, coupling(j)) for the columns of
  /// other cells (dR/du is theta times that), and returns F(base). In a time step, R(old) = F(old).
  template <typename Visitor>
  Column linearize(const double *base, Block &block, const Visitor &outer) const
  {
    Column diagonal, outer_sum{};
    const Column result = transport([base](std::size_t a) { return base[a]; },
                                    [&](Index j, const Column &column) {
                                      if (j < n) {
                                        block[j] = column;
                                        return;
                                      }
#pragma omp simd
                                      for (Index i = 0; i < n; ++i)
                                        outer_sum[i] += column[i];
                                      outer(j, column);
                                    },
                                    diagonal);
    const double theta = equations_.theta;
#pragma omp simd
    for (Index i = 0; i < n; ++i)
      diagonal[i] = theta * (diagonal[i] - outer_sum[i]) +
                    equations_.inverse_step * op_.lumped_mass[std::size_t{first_node_} + i];
    if (equations_.is_transient()) {
      const Block mass = mass_coupling();
      for (Index j = 0; j < n; ++j)
#pragma omp simd
        for (Index i = 0; i < n; ++i)
          block[j][i] = theta * block[j][i] + mass[j][i];
    }
    // The row sums are known, and fix the diagonal.
    for (Index j = 0; j < n; ++j)
#pragma omp simd
      for (Index i = 0; i < n; ++i)
        diagonal[i] -= i == j ? 0 : block[j][i];
    for (Index j = 0; j < n; ++j)
#pragma omp simd
      for (Index i = 0; i < n; ++i)
        block[j][i] = i == j ? diagonal[i] : block[j][i];
    return result;
  }

private:
  const Equations &equations_;
  const Operator &op_;
  const double *alpha_;
  Index cell_, first_node_, first_column_;
};

/// Calls body(rows) with the CellRows of the right size.
template <typename Body>
inline void with_rows(const Equations &equations, std::span<const double> alpha, Index cell,
                      const Body &body)
{
  with_cell_size(equations.op->cell_size(cell), [&](auto n) {
    body(CellRows<decltype(n)::value>(equations, alpha.data(), cell), n);
  });
}
} // namespace levee::graph
