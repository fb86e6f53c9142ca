// The inverses of the cells' diagonal blocks.
#include <levee/viscosity/graph/cell_inverses.h>

#include <levee/viscosity/graph/cell_rows.h>

namespace levee::graph
{
namespace
{
/// The fraction of the best over-relaxation in 1D that is safe in 2D and 3D.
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

/// Writes the block to where its inverse will be. Writes the couplings to other cells if there is a
/// @p coupling panel, and how hard diffusion pulls at each node.
template <Index n, Viscosity viscosity>
LEVEE_KERNEL void freeze_rows(const Equations &equations, const double *alpha, const double *base,
                              Index cell, FrozenCells &frozen, double *coupling, double *pull)
{
  const Operator &op = *equations.op;
  const CellRows<n, viscosity> rows(equations, alpha, cell);
  const Index first = op.first_node[cell];

  std::array<Column<n>, n> block;
  Column<n> pulled{};
  store<n>(rows.linearize(base, block,
                          [&](Index j, const Column<n> &column) {
                            if (coupling != nullptr)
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

template <Index n>
LEVEE_KERNEL void freeze_right_side(const Equations &equations, const double *alpha,
                                    const double *base, Index cell, double *right_side)
{
  const CellRows<n, Viscosity::split, GuardFraction::absent> rows(equations, alpha, cell);
  std::array<Column<n>, n> block;
  Column<n> row_sum;
  store<n>(rows.transport(
               rows.own(base), [base](Index b) { return base[b]; }, block,
               [](Index, const auto &) {}, row_sum),
           right_side);
}

/// Whether a cell's coupling to others is its theta times K: the guard has left it alone.
bool is_coupled_by_k(const Equations &equations, const double *alpha, Index cell)
{
  if (equations.stabilization.viscosity != Viscosity::split)
    return false;
  const auto nodes = equations.op->columns[cell];
  return std::ranges::none_of(nodes, [alpha](Index b) { return alpha[b] > 1; }) &&
         ((equations.local_theta.empty() && equations.imposed.empty()) ||
          std::ranges::all_of(nodes, [&](Index b) {
            return equations.theta_at(b) == equations.theta_at(nodes[0]) &&
                   !equations.is_imposed(b);
          }));
}

void impose_values(const Equations &equations, const double *base, Index cell, FrozenCells &frozen,
                   double *coupling, double *pull)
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
    for (Index j = n; j < op.columns[cell].size(); ++j)
      coupling[op.at(j) + i] = 0;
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
  if (!stamp_.renew(equations))
    return;
  entries_.resize(op.at(op.n_rows()));
  alpha_.resize(op.n_rows());
  theta_.assign(op.n_cells, not_a_number);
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
    : inverse(op.at(op.n_rows())), right_side(op.n_rows()), couplings(op.n_cells),
      panel_of_cell_(op.n_cells), alpha_(op.n_rows(), not_a_number)
{
  panels_.reserve(op.k.size());
}

void FrozenCells::prepare(const Equations &equations)
{
  if (stamp_.renew(equations))
    std::ranges::fill(alpha_, not_a_number);
}

double *FrozenCells::own_panel(const Operator &op, Index cell)
{
  if (panel_of_cell_[cell] == nullptr) {
    panel_of_cell_[cell] = panels_.data() + panels_.size();
    panels_.resize(panels_.size() + op.columns[cell].size() * op.stride);
  }
  return panel_of_cell_[cell];
}

void FrozenCells::freeze(const Equations &equations, const double *alpha, const double *base,
                         Index cell)
{
  const Operator &op = *equations.op;
  const Index first = op.first_node[cell], size = op.cell_size(cell);
  const double theta = equations.theta_at(first);
  Coupling &coupling = couplings[cell];
  const bool is_plain = is_coupled_by_k(equations, alpha, cell);
  if (is_plain && coupling.factor == theta &&
      std::equal(alpha + first, alpha + first + size, &alpha_[first]))
    return with_cell_size(size, [&](auto n) {
      freeze_right_side<n()>(equations, alpha, base, cell, &right_side[first]);
    });

  double *panel = is_plain ? nullptr : own_panel(op, cell);
  coupling = is_plain ? Coupling{&op.k[op.at(op.columns.first[cell])], theta} : Coupling{panel};
  std::copy_n(alpha + first, size, &alpha_[first]);
  if (!is_plain)
    alpha_[first] = not_a_number;
  std::array<double, max_cell_nodes> pull;
  double response = 0;
  with_row_kind(equations, cell, [&](auto n, auto viscosity) {
    freeze_rows<n(), viscosity()>(equations, alpha, base, cell, *this, panel, pull.data());
    if (!is_plain && !equations.imposed.empty())
      impose_values(equations, base, cell, *this, panel, pull.data());
    response = invert_in_place<n()>(&inverse[op.at(first)], op.stride, pull.data());
  });
  // The fraction of a change in the neighbours that diffusion brings back is at most 1/2.
  // Anticipating all of it is the best over-relaxation in 1D, and the edge of divergence in 2D.
  const double fraction = anticipation * std::clamp(0.5 * response, 0., 0.5);
  // Between ranks the sweep is a Jacobi iteration, which diverges if it is over-relaxed.
  const bool reads_ghost =
      op.n_nodes() > op.n_rows() &&
      std::ranges::any_of(op.columns[cell], [&](Index node) { return node >= op.n_rows(); });
  coupling.overshoot = reads_ghost ? 0 : fraction / (1 - fraction);
}
} // namespace levee::graph
