// Turns alpha into the coefficients of one cell's rows.
#pragma once

#include <levee/base/vectorize.h>
#include <levee/viscosity/graph/viscosity.h>

namespace levee::graph
{
/// Whether any alpha that a cell's rows read may be above one.
enum class GuardFraction { possible, absent };

/// The stabilized rows of one cell with n nodes. Every kernel takes its coefficients from here.
template <Index n, Viscosity viscosity, GuardFraction guard = GuardFraction::possible>
class CellRows
{
public:
  static constexpr Index size = n;
  using Block = std::array<Column<n>, n>; ///< by columns

  CellRows(const Equations &equations, const double *alpha, Index cell)
      : equations_(equations), op_(*equations.op), alpha_(alpha), cell_(cell),
        first_node_(op_.first_node[cell]), first_column_(op_.columns.first[cell]),
        own_alpha_(own(alpha))
  {
    LEVEE_ASSERT(cell < op_.n_cells && op_.cell_size(cell) == n);
    LEVEE_ASSERT(std::all_of(alpha + first_node_, alpha + first_node_ + n, [&](double value) {
      return value >= 0 && value <= equations.stabilization.full_alpha();
    }));
    if constexpr (viscosity == Viscosity::split && guard == GuardFraction::possible) {
      own_guard_ = positive_part(own_alpha_ - 1);
      own_alpha_ -= own_guard_;
      is_guarded_ = sum_of<n>(own_guard_) > 0;
    }
    is_limited_ = sum_of<n>(own_alpha_) > 0;
  }

  Index n_columns() const { return op_.columns.first[cell_ + 1] - first_column_; }
  Index node(Index j) const { return op_.columns.items[first_column_ + j]; }
  Column<n> own(const double *nodal) const { return load<n>(nodal + first_node_); }
  Column<n> k(Index j) const { return load<n>(&op_.k[op_.at(first_column_ + j)]); }

  /// K_ba of column j. In a one-way operator, only for the cell's own nodes.
  Column<n> k_transposed(Index j) const
  {
    if (op_.is_two_way())
      return load<n>(&op_.k_transposed[op_.at(first_column_ + j)]);
    return load<n>(&op_.k[op_.at(first_column_) + j], op_.stride);
  }

  /// What alpha acts on in column j, and in its transpose.
  std::array<Column<n>, 2> limited_part(Index j) const
  {
    if constexpr (viscosity != Viscosity::split)
      return {k(j), k_transposed(j)};
    if (j >= n)
      return {};
    const double *block = &op_.k_convective[op_.at(first_node_)];
    return {load<n>(block + op_.at(j)), load<n>(block + j, op_.stride)};
  }

  double theta() const { return equations_.theta_at(first_node_); }
  bool has_viscosity(Index j) const { return j < n || op_.is_two_way(); }

  /// K_ab - nu_ab of column j. The entry with a = b has no meaning.
  Column<n> coupling(Index j) const
  {
    const Column<n> column = k(j);
    if (!has_viscosity(j) || (viscosity == Viscosity::product && j < n && !is_limited_))
      return column;
    const double alpha_b = alpha_[j < n ? first_node_ + j : node(j)];
    if constexpr (viscosity == Viscosity::split) {
      Column<n> nu{};
      if (j < n && is_limited_) {
        const auto [k_ab, k_ba] = limited_part(j);
        nu = product_viscosity(own_alpha_, std::min(alpha_b, 1.), k_ab, k_ba);
      }
      if (guard == GuardFraction::possible && (is_guarded_ || alpha_b > 1))
        nu += product_viscosity(own_guard_, positive_part(alpha_b - 1), column - nu,
                                k_transposed(j) - nu);
      return column - nu;
    }
    const Column<n> k_ba = k_transposed(j);
    if constexpr (viscosity == Viscosity::product)
      return column - product_viscosity(own_alpha_, alpha_b, column, k_ba);
    const Column<n> sigma =
        edge_sigma(equations_.stabilization, own(op_.node_size.data()), op_.node_size[node(j)]);
    const Column<n> nu = paper_viscosity(own_alpha_, alpha_b, column, k_ba, sigma);
    return column - (j < n ? nu : where_positive(absolute(column) + absolute(k_ba), nu));
  }

  double sigma(Index i, Index j) const
  {
    return edge_sigma(equations_.stabilization, op_.node_size[first_node_ + i],
                      op_.node_size[node(j)]);
  }

  /// With the gain that the sink carries, this makes m_new u - m_old old.
  Column<n> lumped_mass() const
  {
    const Column<n> mass = own(op_.lumped_mass.data());
    return op_.mass_gain.empty() ? mass : mass - theta() * own(op_.mass_gain.data());
  }

  /// What lumping leaves of the off-diagonal M_ab, divided by the step.
  Block mass_coupling() const
  {
    const Column<n> kept =
        1 - (is_limited_ ? power<n>(own_alpha_, equations_.stabilization.lumping_exponent)
                         : Column<n>{});
    const Column<n> row_factor = kept * equations_.inverse_step;
    Block block;
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j)
      block[j] = load<n>(&op_.mass[op_.at(first_node_ + j)]) * row_factor *
                 (viscosity == Viscosity::paper ? 1 : kept[j]);
    return block;
  }

  /// F at @p values in this cell, and at value(node) in the others. Writes the couplings within the
  /// cell to @p block, calls outer(j, coupling(j)) for the others, and sets @p row_sum to what F_a
  /// gains when all v rise by one.
  template <typename Value, typename Visitor>
  Column<n> transport(const Column<n> &values, const Value &value, Block &block,
                      const Visitor &outer, Column<n> &row_sum) const
  {
    Column<n> result = row_sum = Column<n>{};
    if (op_.has_sink) {
      row_sum = own(op_.sink.data());
      result = row_sum * values;
    }
    if (!equations_.load.empty())
      result -= own(equations_.load.data());
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j) {
      block[j] = coupling(j);
      result += block[j] * (values[j] - values);
    }
    for (Index j = n, end = n_columns(); j < end; ++j) {
      const Column<n> column = coupling(j);
      result += column * (value(node(j)) - values);
      outer(j, column);
    }
    for (Index s = op_.first_boundary_node[cell_]; s < op_.first_boundary_node[cell_ + 1]; ++s) {
      Column<n> weight = load<n>(&op_.b[op_.at(s)]);
      for (Index i = 0; i < n; ++i)
        weight[i] +=
            boundary_viscosity(equations_, first_node_ + i, alpha_[first_node_ + i], weight[i]);
      result += weight * (values - equations_.boundary_values[s]);
      row_sum += weight;
    }
    return result;
  }

  /// R(u), with no regard to imposed values.
  Column<n> residual(const double *u) const
  {
    Column<n> row_sum;
    Block block;
    const auto ignore = [](Index, const Column<n> &) {};
    if (!equations_.is_transient())
      return transport(
          own(u), [u](Index b) { return u[b]; }, block, ignore, row_sum);
    const double *old = equations_.old.data();
    const Column<n> change = own(u) - own(old);
    Column<n> result = transport(
        own(old) + theta() * change, [&](Index b) { return equations_.value_at(b, u); }, block,
        ignore, row_sum);
    result += equations_.inverse_step * lumped_mass() * change;
    block = mass_coupling();
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j)
      result += block[j] * (change[j] - change);
    return result;
  }

  /// Writes dR/du within the cell to @p block, calls outer(j, dR/du) for the columns of other
  /// cells, and returns F(base). In a time step, R(old) = F(old).
  template <typename Visitor>
  Column<n> linearize(const double *base, Block &block, const Visitor &outer) const
  {
    Column<n> diagonal, outer_sum{};
    const Column<n> result = transport(
        own(base), [base](Index b) { return base[b]; }, block,
        [&](Index j, const Column<n> &column) {
          outer_sum += column;
          outer(j, equations_.theta_at(node(j)) * column);
        },
        diagonal);
    diagonal -= outer_sum;
    if (equations_.is_transient()) {
      const double theta = this->theta();
      diagonal = theta * diagonal + equations_.inverse_step * lumped_mass();
      const Block mass = mass_coupling();
#pragma GCC unroll 8
      for (Index j = 0; j < n; ++j)
        block[j] = theta * block[j] + mass[j];
    }
    // The row sums are known, and fix the diagonal.
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j) {
      block[j] *= 1 - unit_column<n>(j);
      diagonal -= block[j];
    }
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j)
      block[j] += diagonal * unit_column<n>(j);
    return result;
  }

private:
  const Equations &equations_;
  const Operator &op_;
  const double *alpha_;
  Index cell_, first_node_, first_column_;
  Column<n> own_alpha_, own_guard_{};
  bool is_limited_, is_guarded_ = false;
};

inline void prefetch_rows(const Operator &op, Index cell)
{
  const Index first = op.columns.first[cell], end = op.columns.first[cell + 1];
  prefetch(op.columns.items.data() + first, op.columns.items.data() + end);
  prefetch(op.k.data() + op.at(first), op.k.data() + op.at(end));
}

/// Calls body(n, viscosity) with the arguments of a cell's CellRows as constants.
template <typename Body>
inline void with_row_kind(const Equations &equations, Index cell, const Body &body)
{
  with_cell_size(equations.op->cell_size(cell), [&](auto n) {
    if (equations.stabilization.viscosity == Viscosity::product)
      body(n, std::integral_constant<Viscosity, Viscosity::product>());
    else if (equations.stabilization.viscosity == Viscosity::split)
      body(n, std::integral_constant<Viscosity, Viscosity::split>());
    else
      body(n, std::integral_constant<Viscosity, Viscosity::paper>());
  });
}

/// Calls body(rows, n) with the CellRows of the right kind.
template <typename Body>
inline void with_rows(const Equations &equations, std::span<const double> alpha, Index cell,
                      const Body &body)
{
  with_row_kind(equations, cell, [&](auto n, auto viscosity) {
    body(CellRows<n(), viscosity()>(equations, alpha.data(), cell), n);
  });
}
} // namespace levee::graph
