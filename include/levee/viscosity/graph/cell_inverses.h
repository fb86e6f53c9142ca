// The inverses of the cells' diagonal blocks.
#pragma once

#include <levee/base/column.h>
#include <levee/viscosity/graph/operator.h>

namespace levee::graph
{
/// Gauss-Jordan by rows, applied to @p right too. The symmetric part of a cell's block is definite,
/// so it needs no pivots.
template <Index n, std::size_t m>
inline void eliminate(std::array<Column<n>, n> &block, std::array<Column<n>, m> &right)
{
#pragma GCC unroll 8
  for (Index p = 0; p < n; ++p) {
    const double inverse = 1 / block[p][p];
    const Column<n> others = 1 - unit_column<n>(p);
    const Column<n> factors = (unit_column<n>(p) - others * block[p]) * inverse;
#pragma GCC unroll 8
    for (Index j = p + 1; j < n; ++j)
      block[j] = others * block[j] + factors * block[j][p];
#pragma GCC unroll 8
    for (std::size_t j = 0; j < m; ++j)
      right[j] = others * right[j] + factors * right[j][p];
  }
}

/// Of a block that is stored by columns, @p stride apart.
template <Index n>
inline Column<n> block_times(const double *block, Index stride, const Column<n> &vector)
{
  Column<n> product{};
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    product += load<n>(block + j * stride) * vector[j];
  return product;
}

/// The inverses of the cells' blocks in time steps without diffusion. One serves all species with
/// that alpha, and later steps while alpha and the step stay. No result depends on what is kept.
class StepInverses
{
public:
  /// Forgets all, unless the operator and the step are those of last time.
  void prepare(const Equations &equations);

  template <Index n>
  const double *of(const Equations &equations, const double *alpha, Index cell)
  {
    const Index first = equations.op->first_node[cell];
    if (theta_[cell] != equations.theta_at(first) ||
        sum_of<n>(absolute(load<n>(alpha + first) - load<n>(&alpha_[first]))) != 0)
      invert(equations, alpha, cell);
    return &entries_[equations.op->at(first)];
  }

private:
  void invert(const Equations &equations, const double *alpha, Index cell);

  std::vector<double> entries_;
  std::vector<double> alpha_, theta_; ///< that they belong to, by node and by cell
  StepStamp stamp_;
};

/// The equations of a two-way operator with alpha frozen. Its cells are visited many times.
class FrozenCells
{
public:
  explicit FrozenCells(const Operator &op);
  /// Forgets the inverses, unless the operator and the step are those of last time.
  void prepare(const Equations &equations);
  void freeze(const Equations &equations, const double *alpha, const double *base, Index cell);

  /// A cell's coupling to others is the factor times a panel that is laid out as in K.
  struct Coupling {
    const double *panel = nullptr;
    double factor = 1;
    double overshoot = 0; ///< the cell's factor of over-relaxation, less one
  };
  std::vector<double> inverse, right_side;
  std::vector<Coupling> couplings;

private:
  double *own_panel(const Operator &op, Index cell);

  /// Most cells are coupled by K itself. The others get a panel here, which never moves.
  std::vector<double> panels_;
  std::vector<double *> panel_of_cell_;
  std::vector<double> alpha_; ///< by node: what a reusable inverse belongs to, or NaN
  StepStamp stamp_;
};
} // namespace levee::graph
