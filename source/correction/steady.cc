#include <levee/correction/steady.h>

#include <levee/correction/frozen_equations.h>
#include <levee/correction/local_bounds.h>
#include <levee/modal/fluxes.h>

namespace levee::correction
{
namespace
{
/// After so many iterations, shares only fall.
constexpr int free_iterations = 6;
/// Of the solution's size: the last linear solve keeps the balance and the bounds.
constexpr double round_off = 1e-13;
/// The guard's margin starts at this, and grows by that factor in each pass.
constexpr double first_margin = 1e-3, margin_growth = 4;
constexpr int most_guard_passes = 100;

Range range_of_means(const modal::Space &space, const State &state)
{
  Range range;
  for (std::size_t cell = 0; cell < space.cells.n_owned; ++cell)
    range.include(state.coefficients[cell * space.size]);
  return space.cells.ranks.unite(range);
}

/// The width of the data and of the solution, but not below round-off.
double size_of(const modal::Space &space, const State &state)
{
  Range range = range_of_means(space, state);
  range.include(state.progress.data);
  return std::max(range.width(), 1e-3 * range.magnitude()) + 1e-200;
}

/// Frozen shares leave polynomials a little outside their bounds. This lowers them until no mean is
/// outside, and with all at zero none is.
void guard(Blending &blending, FrozenEquations &equations,
           std::span<const Blending::Member> members, Work &work)
{
  equations.solve(members, round_off);
  double margin = first_margin;
  for (int pass = 1; pass <= most_guard_passes && blending.flatten_around_outliers(margin * margin);
       ++pass) {
    if (pass == most_guard_passes)
      std::ranges::fill(blending.shares, 0);
    blending.sweep({round_off, true, margin});
    equations.set_shares(blending.shares);
    equations.solve(members, round_off);
    margin = std::min(margin_growth * margin, 1.);
    ++work.guard_passes;
  }
}

void limit(const modal::Operator &op, FrozenEquations &equations,
           std::span<const Blending::Member> members, const input::SolverParameters &settings,
           Progress &ledger, const std::function<void(double, bool)> &report)
{
  Blending blending(op, members);
  double change = infinity;
  for (int number = 1; number <= settings.maximum_iterations && change > settings.tolerance;
       ++number) {
    change = blending.sweep({0.1 * settings.tolerance, number > free_iterations});
    equations.set_shares(blending.shares);
    change = std::max(change, equations.solve(members, std::max(0.1 * change, settings.tolerance)));
    if (change <= settings.tolerance || number == settings.maximum_iterations)
      guard(blending, equations, members, ledger.work);
    report(change, change <= settings.tolerance || number == settings.maximum_iterations);
  }
  ledger.work.unconverged_solves += change > settings.tolerance ? 1 : 0;
  ledger.residual = std::max(ledger.residual, change);
}
} // namespace

std::vector<MassRates> solve_group(const modal::Discretization &discretization,
                                   const SpeciesGroup &group, std::span<State> states,
                                   const input::Parameters &parameters, const Listener &listener,
                                   int cycle)
{
  const FlushDenormals flush;
  const modal::Space &space = discretization.space;
  const modal::Operator &op = discretization.op(group[0]);
  const bool keeps_bounds = parameters.stabilization.scheme != input::Scheme::none;
  Progress &ledger = states[0].progress;
  std::vector<Blending::Member> members;
  std::vector<const double *> means;
  for (const std::size_t s : group) {
    members.push_back({states[s], discretization.load(s), size_of(space, states[s])});
    means.push_back(states[s].coefficients.data());
  }
  FrozenEquations equations(op, parameters.solver.linear_solver, ledger);
  // Only a first solution shows how large that of a source is.
  for (const double accuracy : {infinity, keeps_bounds ? parameters.solver.tolerance : round_off}) {
    equations.solve(members, accuracy);
    for (Blending::Member &member : members)
      member.size = size_of(space, member.state);
  }

  int number = 0;
  const auto sets =
      sets_of(group.size(), keeps_bounds ? Relations(space.cells, means, space.size) : Relations());
  for (const std::vector<std::size_t> &set : sets) {
    const auto report = [&](double change, bool is_last) {
      ++ledger.work.iterations;
      if (listener.on_iteration)
        listener.on_iteration(
            {cycle, ++number, "sweep", change, range_of_means(space, members[set[0]].state),
             is_last && &set == &sets.back() && &group == &discretization.groups.back()});
    };
    std::vector<Blending::Member> alike;
    alike.reserve(set.size());
    for (const std::size_t m : set)
      alike.push_back(members[m]);
    keeps_bounds ? limit(op, equations, alike, parameters.solver, ledger, report) : report(0, true);
  }

  std::vector<MassRates> rates;
  for (const Blending::Member &member : members) {
    keeps_bounds ? forget_far_values(op.basis, member.state)
                 : bound_by_polynomials(op.basis, member.state);
    modal::Fluxes fluxes;
    fluxes.reset(op);
    fluxes.add(op, member.state.coefficients.data(), member.load.conducted);
    MassRates &own = rates.emplace_back(modal::book_fluxes(op, member.load, fluxes.ports));
    if (std::abs(own.net_gain) > 10 * round_off * own.turnover) {
      equations.add_remainder(member, fluxes);
      own = modal::book_fluxes(op, member.load, fluxes.ports);
    }
  }
  return rates;
}
} // namespace levee::correction
