#include <levee/graph/sweep.h>

#include <levee/graph/cell_rows.h>

namespace levee::graph
{
namespace
{
/// The share of the best over-relaxation in 1D that is safe in 2D and 3D.
constexpr double anticipation = 0.6;
/// A relative change of one unit in the last place is not passed on.
constexpr double round_off = 2e-16;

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
} // namespace

Sweep::Sweep(const Operator &op, const Ordering &ordering)
    : changed(static_cast<Index>(op.first_node.size() - 1)), op_(op), ordering_(ordering),
      flags_(op.n_cells, Flag::stale), inverse_(op.is_two_way() ? op.at(op.n_rows()) : 0),
      right_side_(op.is_two_way() ? op.n_rows() : 0), coupling_(op.k_transposed.size()),
      overshoot_(op.is_two_way() ? op.n_cells : 0)
{
}

void Sweep::invalidate_all()
{
  std::fill(flags_.begin(), flags_.end(), Flag::stale);
}

void Sweep::invalidate(Index cell)
{
  if (cell < op_.n_cells)
    flags_[ordering_.position[cell]] = Flag::stale;
  if (op_.is_two_way())
    for (const Index position : ordering_.readers[cell])
      flags_[position] = Flag::stale;
}

void Sweep::wake_readers(Index cell)
{
  for (const Index position : ordering_.readers[cell])
    flags_[position] = std::max(flags_[position], Flag::pending);
}

void Sweep::wake_all()
{
  for (Flag &flag : flags_)
    flag = std::max(flag, Flag::pending);
}

Index Sweep::next_position(Index position, Index end) const
{
  if (position < end && flags_[position] != Flag::settled)
    return position;
  for (std::array<std::uint64_t, 4> words{}; position + sizeof(words) <= end;
       position += sizeof(words)) {
    std::memcpy(words.data(), &flags_[position], sizeof(words));
    if ((words[0] | words[1] | words[2] | words[3]) != 0)
      break;
  }
  while (position < end && flags_[position] == Flag::settled)
    ++position;
  return position;
}

/// Without diffusion a cell is seldom visited twice, so nothing is worth storing.
template <typename Rows>
inline auto Sweep::solve_directly(const Rows &rows, const double *base, const double *u)
{
  typename Rows::Block block;
  Column<Rows::size> inflow{};
  std::array<Column<Rows::size>, 1> right{rows.linearize(base, block, [&](Index j, auto column) {
    inflow += column * (u[rows.node(j)] - base[rows.node(j)]);
  })};
  right[0] += inflow;
  eliminate<Rows::size>(block, right);
  return -right[0];
}

template <typename Rows>
inline void Sweep::freeze(const Rows &rows, const Equations &equations, const double *base,
                          Index cell)
{
  constexpr Index n = Rows::size;
  const Index first = op_.first_node[cell];
  double *coupling = &coupling_[op_.at(op_.columns.first[cell])];
  typename Rows::Block block, inverse;
  Column<n> residual = rows.linearize(
      base, block, [&](Index j, const auto &column) { store<n>(column, coupling + op_.at(j)); });
#pragma GCC unroll 8
  for (Index i = 0; i < n; ++i) {
    inverse[i] = unit_column<n>(i);
    if (!equations.is_imposed(first + i))
      continue;
    residual[i] = base[first + i] - equations.imposed[first + i];
#pragma GCC unroll 8
    for (Index j = 0; j < n; ++j)
      block[j][i] = i == j ? 1 : 0;
    for (Index j = n; j < rows.n_columns(); ++j)
      coupling[op_.at(j) + i] = 0;
  }
  eliminate<n>(block, inverse);
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    store<n>(inverse[j], &inverse_[op_.at(first + j)]);
  store<n>(residual, &right_side_[first]);

  // The share of a change in the neighbours that diffusion brings back is at most 1/2. Anticipating
  // all of it is the best over-relaxation in 1D, and the edge of divergence in 2D.
  Column<n> pull{}, response{};
  for (Index j = n; j < rows.n_columns(); ++j)
    pull -= load<n>(coupling + op_.at(j)) +
            equations.theta_at(rows.node(j)) * positive_part(rows.k_transposed(j) - rows.k(j));
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    response += inverse[j] * pull[j];
  const double share = anticipation * std::clamp(0.5 * sum_of<n>(response) / n, 0., 0.5);
  // Between ranks the sweep is a Jacobi iteration, which diverges if it is over-relaxed.
  const bool reads_ghost =
      std::ranges::any_of(op_.columns[cell], [&](Index node) { return node >= op_.n_rows(); });
  overshoot_[cell] = reads_ghost ? 0 : share / (1 - share);
}

template <Index n>
inline auto Sweep::solve_frozen(const double *base, const double *u, Index cell) const
{
  const Index first = op_.first_node[cell];
  Column<n> inflow{}, difference{};
  for (Index j = op_.columns.first[cell] + n, end = op_.columns.first[cell + 1]; j < end; ++j) {
    const Index b = op_.columns.items[j];
    inflow += load<n>(&coupling_[op_.at(j)]) * (u[b] - base[b]);
  }
  const Column<n> residual = load<n>(&right_side_[first]) + inflow;
#pragma GCC unroll 8
  for (Index j = 0; j < n; ++j)
    difference -= load<n>(&inverse_[op_.at(first + j)]) * residual[j];
  return difference;
}

LEVEE_KERNEL Sweep::Result Sweep::run(const Equations &equations, std::span<const double> alpha,
                                      std::span<const double> base, double threshold,
                                      const Limits &limits, std::span<double> u)
{
  LEVEE_ASSERT(equations.op == &op_ && equations.fits(alpha, u) && base.size() == u.size());
  LEVEE_ASSERT(ordering_.cells.size() == op_.n_cells);
  Result result;
  double total_change = 0;
  const Index end = std::min(limits.end_position, op_.n_cells);
  const auto n_visits = static_cast<std::size_t>(std::min<double>(limits.n_visits, end));
  Index position = 0;
  for (; (position = next_position(position, end)) < end && result.n_visited < n_visits;
       ++position) {
    if (limits.only_invalid && flags_[position] != Flag::stale)
      continue;
    const Flag flag = std::exchange(flags_[position], Flag::settled);
    const Index cell = ordering_.cells[position];
    ++result.n_visited;
    if (const Index later = next_position(position + 2, end); later < end && !op_.is_two_way())
      prefetch_rows(op_, ordering_.cells[later]);
    with_rows(equations, alpha, cell, [&](const auto &rows, auto n) {
      if (op_.is_two_way() && flag == Flag::stale)
        freeze(rows, equations, base.data(), cell);
      const auto difference = op_.is_two_way() ? solve_frozen<n()>(base.data(), u.data(), cell)
                                               : solve_directly(rows, base.data(), u.data());
      auto next = rows.own(base.data()) + difference;
      const auto change = absolute(next - rows.own(u.data()));
      if (sum_of<n()>(change - round_off * (absolute(next) + absolute(difference))) <=
          n * threshold)
        return;
      if (op_.is_two_way() && overshoot_[cell] > 0) {
        next += overshoot_[cell] * (next - rows.own(u.data()));
        flags_[position] = Flag::pending;
      }
      store<n()>(next, &u[op_.first_node[cell]]);
      changed.add(cell);
      wake_readers(cell);
      const double mean_change = sum_of<n()>(change) * (1. / n);
      result.largest_change = std::max(result.largest_change, mean_change);
      total_change += mean_change;
    });
  }
  result.end_position = position;
  if (!std::isfinite(total_change))
    result.largest_change = std::numeric_limits<double>::quiet_NaN();
  return result;
}
} // namespace levee::graph
