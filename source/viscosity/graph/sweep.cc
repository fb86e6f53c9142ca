// Block Gauss-Seidel sweeps along the flow.
#include <levee/viscosity/graph/sweep.h>

#include <levee/viscosity/graph/cell_rows.h>

namespace levee::graph
{
namespace
{
/// A relative change of one unit in the last place is not passed on.
constexpr double round_off = 2e-16;

enum class Kind { steady_one_way, step_one_way, two_way };
} // namespace

Sweep::Sweep(const Operator &op, const Ordering &ordering, std::shared_ptr<StepInverses> inverses)
    : changed(static_cast<Index>(op.first_node.size() - 1)), op_(op), ordering_(ordering),
      flags_(op.n_cells, Flag::stale), inverses_(std::move(inverses)),
      frozen_flags_(op.is_two_way() ? op.n_cells : 0, Flag::stale)
{
  if (op.is_two_way())
    frozen_.emplace(op);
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

/// The solve functions return u - base in one cell.
class Sweep::Pass
{
public:
  Pass(Sweep &sweep, const Equations &equations, const double *alpha, const double *base,
       double threshold, const Limits &limits, double *u)
      : sweep_(sweep), op_(sweep.op_), equations_(equations), alpha_(alpha), base_(base), u_(u),
        threshold_(threshold), end_(std::min(limits.end_position, op_.n_cells)),
        n_visits_(static_cast<std::size_t>(std::min<double>(limits.n_visits, end_))),
        least_flag_(limits.only_invalid ? Flag::stale : Flag::pending)
  {
  }

  Result run()
  {
    Index position = 0;
    while ((position = sweep_.next_position(position, end_)) < end_ &&
           result_.n_visited < n_visits_)
      with_cell_size(op_.cell_size(sweep_.ordering_.cells[position]), [&](auto n) {
        position = op_.is_two_way() ? visit_while_alike<n(), Kind::two_way>(*this, position)
                   : equations_.is_transient()
                       ? visit_while_alike<n(), Kind::step_one_way>(*this, position)
                       : visit_while_alike<n(), Kind::steady_one_way>(*this, position);
      });
    result_.end_position = position;
    if (!std::isfinite(total_change_))
      result_.largest_change = not_a_number;
    return result_;
  }

private:
  /// Up to the first cell of another size. Returns its position.
  template <Index n, Kind kind>
  LEVEE_KERNEL static Index visit_while_alike(Pass &pass, Index position)
  {
    Sweep &sweep = pass.sweep_;
    for (; (position = sweep.next_position(position, pass.end_)) < pass.end_ &&
           pass.result_.n_visited < pass.n_visits_;
         ++position) {
      const Index cell = sweep.ordering_.cells[position];
      if (pass.op_.cell_size(cell) != n)
        break;
      if (sweep.flags_[position] >= pass.least_flag_)
        pass.visit<n, kind>(position, cell);
    }
    return position;
  }

  template <Index n, Kind kind>
  void visit(Index position, Index cell)
  {
    const Flag flag = std::exchange(sweep_.flags_[position], Flag::settled);
    ++result_.n_visited;
    if constexpr (kind == Kind::steady_one_way) {
      if (const Index later = sweep_.next_position(position + 2, end_); later < end_)
        prefetch_rows(op_, sweep_.ordering_.cells[later]);
      move<n>(position, cell, solve_directly<n>(cell), 0);
    } else if constexpr (kind == Kind::step_one_way) {
      if (!is_idle<n>(cell))
        move<n>(position, cell, solve_step<n>(cell), 0);
    } else {
      Flag &frozen = sweep_.frozen_flags_[cell];
      if (flag == Flag::stale || frozen == Flag::stale) {
        frozen = Flag::stale;
        if (equations_.is_transient() && is_idle<n>(cell))
          return;
        sweep_.frozen_->freeze(equations_, alpha_, base_, cell);
        frozen = Flag::settled;
      }
      move<n>(position, cell, solve_frozen<n>(cell), sweep_.frozen_->couplings[cell].overshoot);
    }
  }

  /// Whether the cell has only itself to go by, before and after the step.
  template <Index n>
  bool is_idle(Index cell) const
  {
    // Changes below the threshold are not made, and leave ripples of a few times its size.
    const double flat = 8 * n * threshold_;
    const Index first = op_.first_node[cell];
    const double level = base_[first];
    double spread =
        sum_of<n>(absolute(load<n>(base_ + first) - level) + absolute(load<n>(u_ + first) - level));
    if (spread > flat || op_.first_boundary_node[cell] != op_.first_boundary_node[cell + 1] ||
        !equations_.imposed.empty())
      return false;
    for (Index j = op_.columns.first[cell] + n; j < op_.columns.first[cell + 1]; ++j) {
      const Index b = op_.columns.items[j];
      spread += std::abs(base_[b] - level) + std::abs(u_[b] - level);
    }
    Column<n> drive{};
    if (op_.has_sink && level != 0)
      drive = level * load<n>(&op_.sink[first]);
    if (!equations_.load.empty())
      drive -= load<n>(&equations_.load[first]);
    const double size = sum_of<n>(absolute(drive));
    return spread <= 2 * flat &&
           (size == 0 || size <= threshold_ * equations_.inverse_step * op_.lumped_mass[first]);
  }

  /// alpha changes between the visits of a steady solve, so nothing is worth storing.
  template <Index n>
  Column<n> solve_directly(Index cell) const
  {
    const CellRows<n, Viscosity::product> rows(equations_, alpha_, cell);
    std::array<Column<n>, n> block;
    Column<n> inflow{};
    std::array<Column<n>, 1> right{rows.linearize(base_, block, [&](Index j, auto column) {
      inflow += column * (u_[rows.node(j)] - base_[rows.node(j)]);
    })};
    right[0] += inflow;
    eliminate<n>(block, right);
    return -right[0];
  }

  template <Index n>
  Column<n> solve_step(Index cell) const
  {
    const double *inverse = sweep_.inverses_->of<n>(equations_, alpha_, cell);
    const CellRows<n, Viscosity::product> rows(equations_, alpha_, cell);
    std::array<Column<n>, n> block;
    Column<n> row_sum;
    const Column<n> residual = rows.transport(
        rows.own(base_),
        [&](Index b) { return base_[b] + equations_.theta_at(b) * (u_[b] - base_[b]); }, block,
        [](Index, const auto &) {}, row_sum);
    return -block_times<n>(inverse, op_.stride, residual);
  }

  template <Index n>
  Column<n> solve_frozen(Index cell) const
  {
    const FrozenCells &frozen = *sweep_.frozen_;
    const FrozenCells::Coupling &coupling = frozen.couplings[cell];
    const auto nodes = op_.columns[cell];
    const Index first = op_.first_node[cell], end = static_cast<Index>(nodes.size());
    const auto term = [&](Index j) {
      return load<n>(coupling.panel + op_.at(j)) * (u_[nodes[j]] - base_[nodes[j]]);
    };
    // Two sums hide the latency of an addition.
    Column<n> even{}, odd{};
    Index j = n;
    for (; j + 1 < end; j += 2) {
      even += term(j);
      odd += term(j + 1);
    }
    if (j < end)
      even += term(j);
    return -block_times<n>(&frozen.inverse[op_.at(first)], op_.stride,
                           load<n>(&frozen.right_side[first]) + coupling.factor * (even + odd));
  }

  template <Index n>
  void move(Index position, Index cell, const Column<n> &difference, double overshoot)
  {
    const Index first = op_.first_node[cell];
    Column<n> next = load<n>(base_ + first) + difference;
    const Column<n> step = next - load<n>(u_ + first), change = absolute(step);
    if (sum_of<n>(change - round_off * (absolute(next) + absolute(difference))) <= n * threshold_)
      return;
    if (overshoot > 0) {
      next += overshoot * step;
      sweep_.flags_[position] = Flag::pending;
    }
    store<n>(next, u_ + first);
    sweep_.changed.add(cell);
    sweep_.wake_readers(cell);
    const double mean_change = sum_of<n>(change) * (1. / n);
    result_.largest_change = std::max(result_.largest_change, mean_change);
    total_change_ += mean_change;
  }

  Sweep &sweep_;
  const Operator &op_;
  const Equations &equations_;
  const double *alpha_, *base_;
  double *u_;
  double threshold_;
  Index end_;
  std::size_t n_visits_;
  Flag least_flag_;
  Result result_;
  double total_change_ = 0;
};

Sweep::Result Sweep::run(const Equations &equations, std::span<const double> alpha,
                         std::span<const double> base, double threshold, const Limits &limits,
                         std::span<double> u)
{
  LEVEE_ASSERT(equations.op == &op_ && equations.fits(alpha, u) && base.size() == u.size());
  LEVEE_ASSERT(ordering_.cells.size() == op_.n_cells);
  LEVEE_ASSERT(op_.is_two_way() || equations.stabilization.viscosity == Viscosity::product);
  LEVEE_ASSERT(!equations.is_transient() || std::ranges::equal(base, equations.old));
  if (frozen_)
    frozen_->prepare(equations);
  else if (equations.is_transient())
    inverses_->prepare(equations);
  return Pass(*this, equations, alpha.data(), base.data(), threshold, limits, u.data()).run();
}
} // namespace levee::graph
