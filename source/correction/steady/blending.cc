// Blends each cell's polynomial with a constant, to keep steady bounds.
#include <levee/correction/steady/blending.h>

#include <levee/correction/limiting/local_bounds.h>

namespace levee::correction
{
namespace
{
/// What is left then is for the linear solver.
constexpr int most_passes = 12;

std::span<double> as_numbers(std::vector<Range> &ranges)
{
  return {reinterpret_cast<double *>(ranges.data()), 2 * ranges.size()};
}

/// Sources lead without limit, and decay leads to zero.
std::vector<Range> find_data(const SteadyMember &member)
{
  const modal::Operator &op = member.op;
  const modal::Load &load = member.load;
  std::vector<Range> data(op.space.cells.n_owned);
  for (const auto &[cell, values] : load.values)
    data[cell].include(values);
  const RoundOff round_off(op.rates, 0, op.space.cells.n_global);
  const bool has_sources = !load.pushes.empty() &&
                           !round_off.hides_sources(load.strength, member.state.progress.data),
             has_decay = !op.terms.decay.empty() && !round_off.hides_reaction();
  for (Index cell = 0; cell < data.size(); ++cell) {
    const Range push = has_sources ? load.pushes[cell] : Range{0, 0},
                decay = has_decay ? op.terms.decay[cell] : Range{0, 0};
    const bool is_free = decay.low < 0 || !op.drifts.empty();
    if (member.problem.reacts())
      data[cell].include(Range{0, member.problem.is_produced ? infinity : 0});
    data[cell].include(Range{push.low < 0 || is_free ? -infinity
                             : decay.high > 0        ? 0
                                                     : infinity,
                             push.high > 0 || is_free ? infinity
                             : decay.high > 0         ? 0
                                                      : -infinity});
  }
  return data;
}
} // namespace

Blending::Blending(SteadyEquations &equations, std::span<const Member> members)
    : fractions(members[0].op.space.cells.n_owned * equations.n_fractions(), 1),
      equations_(equations),
      op_(std::ranges::max_element(members, {},
                                   [](const Member &own) { return own.op.problem.is_mobile; })
              ->op),
      cells_(op_.space.cells), n_(op_.space.size), n_fractions_(equations.n_fractions()),
      members_(members), passed_(members.size(), std::vector<Range>(cells_.size())),
      proposals_(members.size()), constants_(members.size()),
      has_strayed_(cells_.size() * n_fractions_)
{

  for (const Member &member : members)
    data_.push_back(find_data(member));
  find_first_bounds();
}

Range Blending::gather_bounds(std::size_t member, Index cell) const
{
  Range bounds = data_[member][cell];
  for (const Index other : members_[member].op.terms.matrix.columns[cell])
    bounds.include(passed_[member][other]);
  return bounds;
}

bool Blending::pass_on(std::size_t member, Index cell, const Range &bounds)
{
  const Range near =
      near_values(members_[member].op.basis, cell, &members_[member].state.coefficients[cell * n_]);
  const Range next{std::max(bounds.low, near.low), std::min(bounds.high, near.high)},
      before = std::exchange(passed_[member][cell], next);
  return next.low != before.low || next.high != before.high;
}

void Blending::find_first_bounds()
{
  for (std::size_t member = 0; member < members_.size(); ++member)
    for (bool has_changed = true; cells_.ranks.any(std::exchange(has_changed, false));) {
      for (const Index cell : op_.order)
        has_changed |= pass_on(member, cell, gather_bounds(member, cell));
      for (std::size_t place = op_.order.size(); place-- > 0;)
        has_changed |= pass_on(member, op_.order[place], gather_bounds(member, op_.order[place]));
      cells_.halo.update(as_numbers(passed_[member]), 2);
    }
}

double Blending::visit(Index cell, const Rules &rules)
{
  const std::span<double> own_fractions(&fractions[cell * n_fractions_], n_fractions_);
  equations_.propose(members_, cell, own_fractions, constants_, proposals_);
  if (!rules.only_falls)
    std::ranges::fill(own_fractions, 1);
  for (std::size_t m = 0; m < members_.size(); ++m) {
    double &fraction = own_fractions[m % n_fractions_];
    State &state = members_[m].state;
    const modal::Operator &op = members_[m].op;
    const Coefficients &proposal = proposals_[m];
    const double constant = constants_[m];
    const Range &global = state.progress.bounds;
    Range &bounds = state.bounds[cell] = gather_bounds(m, cell);
    const auto clamped = [&] {
      return Range{std::clamp(bounds.low, global.low, global.high),
                   std::clamp(bounds.high, global.low, global.high)};
    };
    const std::size_t place = cell * n_fractions_ + m % n_fractions_;
    const double mean = constant + fraction * proposal[0];
    if (with_round_off(clamped(), members_[m].size)
            .excess({std::min(mean, constant), std::max(mean, constant)}) > 0)
      has_news_ |= std::exchange(has_strayed_[place], 1) == 0;
    bounds.include(constant);
    bounds = clamped();
    if (has_strayed_[place] == 0 && std::ranges::none_of(cells_.neighbors(cell), [&](Index other) {
          return has_strayed_[other * n_fractions_ + m % n_fractions_] > 0;
        }))
      continue;
    const auto within = [&](const Range &range) {
      return fraction_within(rules.margin > 0 ? global : bounds, members_[m].size, constant,
                             {fraction * range.low, fraction * range.high});
    };
    if (const double spread = op.basis.reach(cell) * slope_norm(proposal.data(), n_);
        within({proposal[0] - spread, proposal[0] + spread}) < 1)
      if (const double left = within(lattice_range(op.basis, cell, proposal)); left < 1)
        fraction *= left * (1 - rules.margin);
  }
  if (n_fractions_ > 1)
    equations_.propose(members_, cell, own_fractions, constants_, proposals_);
  double change = 0;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    double *own = &members_[m].state.coefficients[cell * n_];
    for (std::size_t i = 0; i < n_; ++i) {
      const double next =
          own_fractions[m % n_fractions_] * proposals_[m][i] + (i == 0 ? constants_[m] : 0);
      change = std::max(change, std::abs(next - std::exchange(own[i], next)) / members_[m].size);
    }
    pass_on(m, cell, members_[m].state.bounds[cell]);
  }
  return change;
}

double Blending::sweep(const Rules &rules)
{
  std::vector<double> changes(cells_.size());
  std::vector<std::uint8_t> is_waiting(cells_.size(), 1);
  // A cell that has just strayed counts as an infinite change, and also wakes those upstream.
  const auto wake_around = [&](Index cell) {
    for (const Index other : cells_.neighbors(cell))
      if (other < cells_.n_owned &&
          (changes[cell] == infinity || op_.terms.matrix.find(other, cell) != no_index))
        is_waiting[other] = 1;
  };
  double largest = 0;
  const auto visit_all = [&](std::span<const Index> cells) {
    for (const Index cell : cells) {
      changes[cell] = std::exchange(is_waiting[cell], 0) != 0 ? visit(cell, rules) : 0;
      largest = std::max(largest, changes[cell]);
      if (std::exchange(has_news_, false))
        changes[cell] = infinity;
      if (changes[cell] > rules.accuracy)
        wake_around(cell);
    }
    cells_.halo.update(has_strayed_, n_fractions_);
    cells_.halo.update(changes);
    for (std::size_t m = 0; m < members_.size(); ++m) {
      cells_.halo.update(members_[m].state.coefficients, n_);
      cells_.halo.update(as_numbers(passed_[m]), 2);
    }
    for (Index ghost = cells_.n_owned; ghost < cells_.size(); ++ghost)
      if (changes[ghost] > rules.accuracy)
        wake_around(ghost);
    for (const Index cell : cells)
      changes[cell] = 0;
  };
  const Lists<Index> *waves = equations_.waves();
  for (int pass = 0;
       pass < most_passes &&
       cells_.ranks.any(std::count(is_waiting.begin(), is_waiting.begin() + cells_.n_owned, 1) > 0);
       ++pass)
    if (waves == nullptr)
      visit_all(op_.order);
    else
      for (Index wave = 0; wave < waves->size(); ++wave)
        visit_all((*waves)[wave]);
  return cells_.ranks.max(largest);
}

bool Blending::flatten_around_outliers(double margin)
{
  constexpr double round_off = 1e-13;
  bool has_any = false;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const State &state = members_[m].state;
    const double allowed =
        round_off * std::max(members_[m].size, state.progress.bounds.magnitude());
    for (Index cell = 0; cell < cells_.size(); ++cell)
      if (const double mean = state.coefficients[cell * n_];
          state.progress.bounds.excess({mean, mean}) > allowed) {
        has_any = true;
        for (const Index c : cells_.connections_of[cell])
          for (const Index near : cells_.connections[c])
            if (near < cells_.n_owned)
              fractions[near * n_fractions_ + m % n_fractions_] *= 1 - margin;
      }
  }
  return cells_.ranks.any(has_any);
}
} // namespace levee::correction
