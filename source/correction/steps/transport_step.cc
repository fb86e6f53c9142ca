// One flux-corrected step of transport.
#include <levee/correction/steps/transport_step.h>

#include <levee/base/timings.h>
#include <levee/correction/limiting/relations.h>
#include <levee/correction/steps/tableau.h>
#include <levee/linear/registers.h>

namespace levee::correction
{
namespace
{
/// Of Time/Tolerance and of a step's change: what the linear solver may leave in a mean.
constexpr double solver_fraction = 1e-3;
/// Of the solution's size: the same for the bounded step, whose error becomes one of mass.
constexpr double upwind_accuracy = 1e-15;
/// Keeps an accuracy positive, and its inverse finite.
constexpr double least_accuracy = 1e-200;

LEVEE_KERNEL void combine_stages(Index size, Index n_cells, const double *increments, double *means,
                                 std::span<double> errors)
{
  linear::with_block_size(size, [&](auto fixed_size) {
    constexpr std::size_t n = fixed_size();
    for (std::size_t cell = 0; cell < n_cells; ++cell, increments += linear::most_stages * n) {
      linear::Packet<n> mean{};
      double error = 0;
      for (std::size_t s = 0; s < linear::most_stages; ++s) {
        mean.add(sdirk.mean[s], linear::Packet<n>::at(increments + s * n));
        error += sdirk.error[s] * increments[s * n];
      }
      mean.put(means + cell * n);
      if (cell < errors.size())
        errors[cell] = std::abs(error);
    }
  });
}
} // namespace

TransportStep::TransportStep(const modal::Operator &op, const StepSettings &settings, Yields yields)
    : op_(op), cells_(op.space.cells), settings_(settings), n_(op.space.size),
      yields_(std::move(yields)), solver_(cells_, settings.linear_solver),
      upwind_solver_(cells_, input::LinearMethod::automatic)
{
}

void TransportStep::set_capacities(const AddedCapacities &added)
{
  constexpr double immovable = 1e30;
  ends_ = op_.capacities;
  for (const int end : {0, 1})
    std::ranges::transform(added.ends[end], ends_[end], ends_[end].begin(), std::plus<>());
  capacities_.resize(cells_.n_owned);
  inertias_.resize(cells_.size());
  for (Index cell = 0; cell < cells_.n_owned; ++cell) {
    const double more = added.held_back.empty() ? 0 : added.held_back[cell];
    capacities_[cell] = 0.5 * (ends_[0][cell] + ends_[1][cell]) + more;
    // Storage fills new capacity at the value that is there.
    inertias_[cell] = op_.problem.fills_capacity() ? capacities_[cell] : ends_[1][cell] + more;
  }
  for (const HeldSite &at : op_.held)
    inertias_[at.site] =
        immovable * (capacities_[at.site] + step_ * op_.two_point.diagonal[at.site]);
  cells_.halo.update(inertias_);
}

linear::Unknown TransportStep::begin(const Member &member, Scratch &scratch) const
{
  const std::vector<double> &old = member.state.coefficients;
  scratch.residual.resize(cells_.n_owned * n_ + linear::spare);
  scratch.increments.resize(cells_.size() * n_ * linear::most_stages + linear::spare);
  linear::find_residual(op_.terms.matrix, op_.terms.row_sums, member.load.mean, old.data(),
                        scratch.residual.data());
  scratch.fluxes.reset(op_);
  scratch.fluxes.add(op_, old.data(), member.load.conducted);

  Range range = member.load.boundary_values;
  double change = 0;
  auto held = op_.held.begin();
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
    // The stages must see the very round-off of the fluxes, or a long step would multiply it.
    scratch.fluxes.of_cells[cell] +=
        (op_.gains.empty() ? 0 : op_.gains[cell] * old[cell * n_]) - member.load.supply[cell];
    const bool is_held = held != op_.held.end() && held->site == cell;
    held += is_held ? 1 : 0;
    scratch.residual[cell * n_] = is_held ? 0 : -scratch.fluxes.of_cells[cell];
    range.include(member.state.bounds[cell]);
    change =
        std::max(change, std::abs(scratch.residual[cell * n_]) /
                             (capacities_[cell] / step_ + std::abs(op_.two_point.diagonal[cell])));
  }
  std::array ends{-range.low, range.high, change};
  cells_.ranks.max_each(ends);
  range = {-ends[0], ends[1]};
  // The errors of many short steps add up, so each is relative to its change, or to its fraction of
  // the run.
  const double accuracy =
      solver_fraction * settings_.tolerance *
          std::max(range.width() * std::min(step_ / settings_.duration, 1.), ends[2]) +
      upwind_accuracy * range.magnitude() + least_accuracy;
  return {scratch.residual,
          {member.load.variations[0], member.load.variations[1]},
          scratch.increments,
          accuracy};
}

void TransportStep::solve_stages(std::span<const Member> members, Progress &ledger)
{
  std::vector<linear::Unknown> unknowns;
  for (std::size_t m = 0; m < members.size(); ++m)
    unknowns.push_back(begin(members[m], scratch_[m]));
  const Timings::Scope timer(ledger.work.linear_seconds);
  const bool expects_stall = ledger.stalled_step > 0 && step_ >= ledger.stalled_step;
  using linear::Strength;
  const Strength least = !expects_stall ? Strength::sweeps
                         : ledger.weakest_solver == input::LinearMethod::direct
                             ? Strength::direct
                             : Strength::multigrid;
  const linear::Solver::Result result =
      solver_.solve({&op_.terms.matrix, &op_.two_point, op_.order, op_.revision, capacities_,
                     1 / (Tableau::gamma * step_)},
                    sdirk.stages, unknowns, least);
  if (result.strength != Strength::sweeps && !expects_stall)
    ledger.stalled_step = step_;
  if (result.strength == Strength::direct)
    ledger.weakest_solver = input::LinearMethod::direct;
  ++ledger.work.iterations;
  ledger.work.linear_iterations += result.n_iterations;
  ledger.work.unconverged_solves += result.has_converged ? 0 : 1;
}

/// From the fluxes, so that mass is exact however loosely the stages are solved.
void TransportStep::take_means(const Member &member, Scratch &scratch) const
{
  scratch.mean_increments.resize(cells_.size() * n_ + linear::spare);
  scratch.errors.resize(cells_.n_owned);
  combine_stages(n_, cells_.size(), scratch.increments.data(), scratch.mean_increments.data(),
                 scratch.errors);
  scratch.fluxes.add(op_, scratch.mean_increments.data(), {});
  std::vector<double> &means = scratch.antidiffusion.means;
  means.resize(cells_.size());
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
    means[cell] = member.state.coefficients[cell * n_] -
                  step_ * scratch.fluxes.of_cells[cell] / inertias_[cell];
}

bool TransportStep::is_bounded(const Outlets &outlets, const Scratch &scratch) const
{
  const Antidiffusion &own = scratch.antidiffusion;
  const double size = own.range.magnitude();
  bool holds = true;
  for (Index cell = 0; cell < cells_.n_owned && holds; ++cell)
    holds = with_round_off(own.bounds[cell], size).contains(own.means[cell]);
  const std::vector<double> masses =
      outlets.sum([&](Index port) { return scratch.fluxes.ports[port]; });
  for (std::size_t o = 0; o < masses.size(); ++o)
    holds &= outlets.volumes[o] == 0 ||
             with_round_off(own.range, size).contains(masses[o] / outlets.volumes[o]);
  return !cells_.ranks.any(!holds);
}

/// Backward Euler, without diffusion. It leaves the changes in the bounded means.
void TransportStep::solve_upwind(std::span<const Member> members, Progress &ledger)
{
  const linear::BlockMatrix &matrix = op_.upwind;
  std::vector<double> row_sums = op_.terms.dilution;
  for (Index cell = 0; cell < op_.gains.size(); ++cell)
    row_sums[cell] += op_.gains[cell];
  for (Index port = 0; port < op_.terms.ports.size(); ++port)
    row_sums[op_.terms.ports[port].cell] +=
        op_.terms.ports[port].carries_fluid() ? 0 : op_.terms.upwind_volume(port);
  std::vector<linear::Unknown> unknowns;
  for (std::size_t m = 0; m < members.size(); ++m) {
    Scratch &scratch = scratch_[m];
    std::vector<double> &means = scratch.antidiffusion.bounded_means;
    means.resize(cells_.size());
    for (std::size_t cell = 0; cell < means.size(); ++cell)
      means[cell] = members[m].state.coefficients[cell * n_];
    linear::find_residual(matrix, row_sums, members[m].load.supply, means.data(),
                          scratch.residual.data());
    double size = 0;
    for (std::size_t cell = 0; cell < cells_.n_owned; ++cell)
      size = std::max({size, std::abs(means[cell]),
                       std::abs(scratch.residual[cell]) /
                           (inertias_[cell] / step_ + std::abs(matrix.diagonal[cell]))});
    unknowns.push_back(
        {scratch.residual, {}, means, upwind_accuracy * cells_.ranks.max(size) + least_accuracy});
  }
  const linear::Solver::Result result =
      upwind_solver_.solve({&matrix, &matrix, op_.order, op_.revision,
                            std::span(inertias_).first(cells_.n_owned), 1 / step_},
                           {}, unknowns);
  ledger.work.unconverged_solves += result.has_converged ? 0 : 1;
}

void TransportStep::find_antidiffusion(const Member &member, Scratch &scratch) const
{
  Antidiffusion &own = scratch.antidiffusion;
  std::vector<double> &bounded = own.bounded_means;
  const double *old = member.state.coefficients.data();
  own.crossings.resize(cells_.connections.size());
  for (Index c = 0; c < own.crossings.size(); ++c) {
    const auto [first, second] = cells_.connections[c];
    const auto [out, in] = op_.flow.connection_flows[c];
    const double rise = (old[second * n_] - old[first * n_]) + (bounded[second] - bounded[first]);
    own.crossings[c] =
        step_ * (scratch.fluxes.connections[c] +
                 (out - in) * (scratch.mean_increments[first * n_] - bounded[first]) + in * rise);
  }
  for (std::size_t cell = 0; cell < bounded.size(); ++cell)
    bounded[cell] += old[cell * n_];
  own.ports.resize(op_.terms.ports.size());
  for (Index port = 0; port < own.ports.size(); ++port)
    own.ports[port] = step_ * (scratch.fluxes.ports[port] -
                               op_.terms.upwind_volume(port) * bounded[op_.terms.ports[port].cell]);
  own.bounds.resize(cells_.size());
  cells_.halo.update({reinterpret_cast<double *>(own.bounds.data()), 2 * own.bounds.size()}, 2);
}

void TransportStep::count_for_held_cells(double sign, Scratch &scratch) const
{
  const Antidiffusion &own = scratch.antidiffusion;
  for (const HeldSite &at : op_.held) {
    double &outflow = scratch.fluxes.of_cells[at.site];
    cells_.for_neighbors(at.site, [&](Index c, Index other) {
      outflow += (other < at.site ? sign : -sign) * own.crossings[c] / step_;
    });
    for (const Index port : op_.terms.ports_of[at.site])
      outflow -= sign * own.ports[port] / step_;
  }
}

void TransportStep::correct(std::span<const Member> members, Progress &ledger)
{
  const BoundSpreader spreader(op_, std::span(inertias_).first(cells_.n_owned), step_);
  const Outlets outlets(op_);
  bool needs_correction = false;
  std::vector<const double *> all_means;
  for (std::size_t m = 0; m < members.size(); ++m) {
    Antidiffusion &own = scratch_[m].antidiffusion;
    State &state = members[m].state;
    own.range = spreader.spread(members[m].load, state.progress.bounds, state.bounds);
    own.bounds = state.bounds;
    needs_correction = needs_correction || !is_bounded(outlets, scratch_[m]);
    all_means.push_back(own.means.data());
  }
  if (!needs_correction)
    return;

  solve_upwind(members, ledger);
  GiveBack give_back(op_, outlets, inertias_, step_);
  const Relations relations(cells_, all_means, 1, yields_);
  for (const std::vector<std::size_t> &set : sets_of(members.size(), relations)) {
    std::vector<Antidiffusion *> alike;
    std::vector<std::vector<double>> before;
    for (const std::size_t m : set) {
      find_antidiffusion(members[m], scratch_[m]);
      count_for_held_cells(1, scratch_[m]);
      before.push_back(alike.emplace_back(&scratch_[m].antidiffusion)->means);
    }
    ledger.work.guard_passes += give_back.run(alike, relations);
    for (std::size_t k = 0; k < set.size(); ++k) {
      const Antidiffusion &own = *alike[k];
      count_for_held_cells(-1, scratch_[set[k]]);

      for (Index port = 0; port < own.ports.size(); ++port)
        scratch_[set[k]].fluxes.ports[port] =
            op_.terms.upwind_volume(port) * own.bounded_means[op_.terms.ports[port].cell] +
            own.ports[port] / step_;
      double loss = 0, undone = 0;
      const double middle = std::clamp(0., own.range.low, own.range.high);
      for (Index cell = 0; cell < cells_.n_owned; ++cell)
        loss += inertias_[cell] * (before[k][cell] - own.means[cell]) *
                (std::midpoint(before[k][cell], own.means[cell]) - middle);
      for (Index cell = 0; cell < cells_.n_owned; ++cell) {
        const double exchanged = step_ * op_.conductances[cell];
        undone += inertias_[cell] * std::abs(before[k][cell] - own.means[cell]) * exchanged /
                  (inertias_[cell] + exchanged);
      }
      members[set[k]].report.undone = cells_.ranks.sum(undone);
      members[set[k]].report.loss = std::max(cells_.ranks.sum(loss), 0.);
    }
  }
}

void TransportStep::finish(const Member &member, const Scratch &scratch) const
{
  std::array<double, 2> errors{};
  Outflows::Pair stored{};
  const bool has_storage = op_.problem.has_storage() || op_.problem.is_backward;
  for (std::size_t cell = 0; cell < cells_.n_owned; ++cell) {
    double *own = &member.state.coefficients[cell * n_];
    const double *last_stage = &scratch.increments[((cell + 1) * linear::most_stages - 1) * n_],
                 mean = scratch.antidiffusion.means[cell];
    // Beside a standing front the estimate never vanishes, but the change does.
    errors[0] += op_.capacities[1][cell] * std::min(scratch.errors[cell], std::abs(mean - own[0]));
    if (has_storage) {
      const double gain = (ends_[1][cell] - ends_[0][cell]) / step_;
      // The mean capacity would do for a value that changes evenly.
      errors[1] +=
          std::abs(step_ * gain * (0.5 * (mean - own[0]) - scratch.mean_increments[cell * n_]));
      if (op_.gains.empty())
        stored = {stored[0] + gain * 0.5 * (own[0] + mean), stored[1] + gain};
    }
    own[0] = mean;
    for (std::size_t i = 1; i < n_; ++i)
      own[i] += last_stage[i];
  }
  cells_.halo.update(member.state.coefficients, n_);
  cells_.ranks.sum_each(errors);
  // Diffusion undoes a correction at once, however short the step, and the estimate takes that for
  // an error.
  member.report.error = std::max(errors[0] - Tableau::stiff_error * member.report.undone, 0.);
  member.report.storage_error = errors[1];
  member.report.rates = modal::book_fluxes(op_, member.load, scratch.fluxes.ports, stored);
  modal::book_held_cells(op_, member.load, scratch.fluxes, true, member.report.rates);
}

void TransportStep::advance(std::span<const Member> members, double step,
                            const AddedCapacities &added, Progress &ledger)
{
  const FlushDenormals flush;
  const bool keeps_bounds = settings_.keeps_bounds;
  step_ = step;
  scratch_.resize(members.size());
  set_capacities(added);
  solve_stages(members, ledger);
  for (std::size_t m = 0; m < members.size(); ++m)
    take_means(members[m], scratch_[m]);
  if (keeps_bounds)
    correct(members, ledger);
  for (std::size_t m = 0; m < members.size(); ++m) {
    finish(members[m], scratch_[m]);
    keeps_bounds ? forget_far_values(op_.basis, members[m].state)
                 : bound_by_polynomials(op_.basis, members[m].state);
  }
}
} // namespace levee::correction
