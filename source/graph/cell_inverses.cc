#include <levee/graph/cell_inverses.h>

#include <levee/graph/cell_rows.h>

namespace levee::graph
{
namespace
{
/// The share of the best over-relaxation in 1D that is safe in 2D and 3D.
constexpr double anticipation = 0.6;

/// Overwrites @p block with its inverse, and stores that.
template <Index n>
inline void invert_block(std::array<Column<n>, n> &block, Index stride, double *entries)
{
  std::array<Column<n>, n> inverse;
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    inverse[j] = unit_column<n>(j);
  eliminate<n>(block, inverse);
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    store<n>(inverse[j], entries + j * stride);
}

template <Index n>
LEVEE_KERNEL void invert_one_way(const Equations &equations, const double *alpha, Index cell,
                                 double *entries)
{
  std::array<Column<n>, n> block;
  CellRows<n, Viscosity::product>(equations, alpha, cell)
      .linearize(alpha, block, [](Index, const auto &) {});
  invert_block<n>(block, equations.op->stride, entries);
}

/// Writes the block to where its inverse will be. Returns how hard diffusion pulls at each node.
template <Index n, Viscosity viscosity>
LEVEE_KERNEL void freeze_rows(const Equations &equations, const double *alpha, const double *base,
                              Index cell, FrozenCells &frozen, double *pull)
{
  const Operator &op = *equations.op;
  const CellRows<n, viscosity> rows(equations, alpha, cell);
  const Index first = op.first_node[cell];
  double *coupling = &frozen.coupling[op.at(op.columns.first[cell])];
  std::array<Column<n>, n> block;
  Column<n> pulled{};
  store<n>(rows.linearize(base, block,
                          [&](Index j, const Column<n> &column) {
                            store<n>(column, coupling + op.at(j));
                            pulled -= column + equations.theta_at(rows.node(j)) *
                                                   positive_part(rows.k_transposed(j) - rows.k(j));
                          }),
           &frozen.right_side[first]);
  store<n>(pulled, pull);
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    store<n>(block[j], &frozen.inverse[op.at(first + j)]);
}

void impose_values(const Equations &equations, const double *base, Index cell, FrozenCells &frozen,
                   double *pull)
{
  const Operator &op = *equations.op;
  const Index first = op.first_node[cell], n = op.cell_size(cell);
  for (Index i = 0; i < n; ++i) {
    if (!equations.is_imposed(first + i))
      continue;
    frozen.right_side[first + i] = base[first + i] - equations.imposed[first + i];
    pull[i] = 0;
    for (Index j = 0; j < n; ++j)
      frozen.inverse[op.at(first + j) + i] = i == j ? 1 : 0;
    for (Index j = op.columns.first[cell] + n; j < op.columns.first[cell + 1]; ++j)
      frozen.coupling[op.at(j) + i] = 0;
  }
}

/// Returns the mean response to @p pull.
template <Index n>
LEVEE_KERNEL double invert_in_place(double *entries, Index stride, const double *pull)
{
  std::array<Column<n>, n> block;
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    block[j] = load<n>(entries + j * stride);
  invert_block<n>(block, stride, entries);
  return sum_of<n>(block_times<n>(entries, stride, load<n>(pull))) / n;
}
} // namespace

void StepInverses::prepare(const Equations &equations)
{
  const Operator &op = *equations.op;
  if (theta_.size() == op.n_cells && inverse_step_ == equations.inverse_step &&
      version_ == op.version)
    return;
  entries_.resize(op.at(op.n_rows()));
  alpha_.resize(op.n_rows());
  theta_.assign(op.n_cells, not_a_number);
  inverse_step_ = equations.inverse_step;
  version_ = op.version;
}

void StepInverses::invert(const Equations &equations, const double *alpha, Index cell)
{
  const Operator &op = *equations.op;
  const Index first = op.first_node[cell];
  theta_[cell] = equations.theta_at(first);
  with_cell_size(op.cell_size(cell), [&](auto n) {
    std::copy_n(alpha + first, n(), &alpha_[first]);
    invert_one_way<n()>(equations, alpha, cell, &entries_[op.at(first)]);
  });
}

FrozenCells::FrozenCells(const Operator &op)
    : inverse(op.at(op.n_rows())), right_side(op.n_rows()), coupling(op.k.size()),
      overshoot(op.n_cells)
{
}

void FrozenCells::freeze(const Equations &equations, const double *alpha, const double *base,
                         Index cell)
{
  const Operator &op = *equations.op;
  std::array<double, max_cell_nodes> pull;
  double response = 0;
  with_row_kind(equations, cell, [&](auto n, auto viscosity) {
    freeze_rows<n(), viscosity()>(equations, alpha, base, cell, *this, pull.data());
    if (!equations.imposed.empty())
      impose_values(equations, base, cell, *this, pull.data());
    response = invert_in_place<n()>(&inverse[op.at(op.first_node[cell])], op.stride, pull.data());
  });
  // The share of a change in the neighbours that diffusion brings back is at most 1/2. Anticipating
  // all of it is the best over-relaxation in 1D, and the edge of divergence in 2D.
  const double share = anticipation * std::clamp(0.5 * response, 0., 0.5);
  // Between ranks the sweep is a Jacobi iteration, which diverges if it is over-relaxed.
  const bool reads_ghost =
      op.n_nodes() > op.n_rows() &&
      std::ranges::any_of(op.columns[cell], [&](Index node) { return node >= op.n_rows(); });
  overshoot[cell] = reads_ghost ? 0 : share / (1 - share);
}
} // namespace levee::graph
