// The steady iteration of the flux-corrected scheme.
#include <levee/correction/steady/steady.h>

#include <levee/correction/limiting/local_bounds.h>
#include <levee/correction/steady/blending.h>
#include <levee/correction/steady/frozen_equations.h>
#include <levee/correction/steady/reacting_equations.h>
#include <levee/modal/fluxes.h>

namespace levee::correction
{
namespace
{
/// After so many iterations, fractions only fall.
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

/// Frozen fractions leave polynomials a little outside their bounds. This lowers them until no mean
/// is outside, and with all at zero none is.
void guard(Blending &blending, SteadyEquations &equations,
           std::span<const Blending::Member> members, Work &work)
{
  equations.solve(members, round_off);
  double margin = first_margin;
  for (int pass = 1; pass <= most_guard_passes && blending.flatten_around_outliers(margin * margin);
       ++pass) {
    if (pass == most_guard_passes)
      std::ranges::fill(blending.fractions, 0);
    blending.sweep({round_off, true, margin});
    equations.set_fractions(blending.fractions);
    equations.solve(members, round_off);
    margin = std::min(margin_growth * margin, 1.);
    ++work.guard_passes;
  }
}

void limit(SteadyEquations &equations, std::span<const Blending::Member> members,
           const input::SolverParameters &settings, Progress &ledger,
           const std::function<void(double, bool)> &report)
{
  Blending blending(equations, members);
  double change = infinity;
  for (int number = 1; number <= settings.maximum_iterations && change > settings.tolerance;
       ++number) {
    change = blending.sweep({0.1 * settings.tolerance, number > free_iterations});
    equations.set_fractions(blending.fractions);
    change = std::max(change, equations.solve(members, std::max(0.1 * change, settings.tolerance)));
    if (change <= settings.tolerance || number == settings.maximum_iterations)
      guard(blending, equations, members, ledger.work);
    report(change, change <= settings.tolerance || number == settings.maximum_iterations);
  }
  ledger.work.unconverged_solves += change > settings.tolerance ? 1 : 0;
  ledger.residual = std::max(ledger.residual, change);
}

bool takes_part(const Mixture &mixture, std::size_t s)
{
  return mixture.species[s].reacts() ||
         std::ranges::any_of(mixture.reactions, [&](const Reaction &reaction) {
           return std::ranges::count(reaction.arguments, s) > 0;
         });
}

class SteadySolve
{
public:
  SteadySolve(const modal::Discretization &discretization, std::span<State> states,
              const input::SolverParameters &settings, input::Scheme scheme,
              std::function<void(double, const State &, bool)> report)
      : rates(states.size()), discretization_(discretization), space_(discretization.space),
        states_(states), settings_(settings), keeps_bounds_(scheme != input::Scheme::none),
        report_(std::move(report)), n_left_(states.size())
  {
  }

  /// They share an operator.
  void solve_inert(const SpeciesGroup &species)
  {
    std::vector<SteadyMember> members = members_of(species);
    FrozenEquations equations(members[0].op, settings_.linear_solver, states_[0].progress);
    solve_plainly(equations, members);
    std::vector<const double *> means;
    for (const std::size_t s : species)
      means.push_back(states_[s].coefficients.data());
    for (const auto &set :
         sets_of(species.size(),
                 keeps_bounds_ ? Relations(space_.cells, means, space_.size) : Relations())) {
      std::vector<SteadyMember> alike;
      alike.reserve(set.size());
      for (const std::size_t m : set)
        alike.push_back(members[m]);
      bound(equations, alike);
    }
    for (std::size_t m = 0; m < members.size(); ++m) {
      modal::Fluxes fluxes = find_fluxes(members[m]);
      MassRates &own = rates[species[m]] = book(members[m], fluxes);
      if (std::abs(own.net_gain) > 10 * round_off * own.turnover) {
        equations.add_remainder(members[m], fluxes);
        own = book(members[m], fluxes);
      }
    }
  }

  void solve_reacting(const SpeciesGroup &species, bool has_guess)
  {
    std::vector<SteadyMember> members = members_of(species);
    const CellPoints sites(space_, false);
    ReactingEquations equations(discretization_, sites, species, states_, settings_.linear_solver,
                                has_guess);
    solve_plainly(equations, members);
    bound(equations, members);
    const auto gains = equations.gains();
    for (std::size_t m = 0; m < members.size(); ++m) {
      MassRates &own = rates[species[m]] = book(members[m], find_fluxes(members[m]));
      own.net_gain += members[m].state.progress.reaction_gain = gains[species[m]][0];
      own.turnover += gains[species[m]][1];
    }
  }

  std::vector<MassRates> rates; ///< by species

private:
  std::vector<SteadyMember> members_of(const SpeciesGroup &species) const
  {
    std::vector<SteadyMember> members;
    for (const std::size_t s : species)
      members.push_back({states_[s], discretization_.mixture.species[s], discretization_.op(s),
                         discretization_.load(s), size_of(space_, states_[s])});
    return members;
  }

  void solve_plainly(SteadyEquations &equations, std::span<SteadyMember> members) const
  {
    // Only a first solution shows how large that of a source is.
    for (const double accuracy : {infinity, keeps_bounds_ ? settings_.tolerance : round_off}) {
      equations.solve(members, accuracy);
      for (SteadyMember &member : members)
        member.size = size_of(space_, member.state);
    }
  }

  void bound(SteadyEquations &equations, std::span<const SteadyMember> members)
  {
    n_left_ -= members.size();
    const auto report = [&](double change, bool is_last) {
      report_(change, members[0].state, is_last && n_left_ == 0);
    };
    keeps_bounds_ ? limit(equations, members, settings_, states_[0].progress, report)
                  : report(0, true);
    for (const SteadyMember &member : members)
      keeps_bounds_ ? forget_far_values(member.op.basis, member.state)
                    : bound_by_polynomials(member.op.basis, member.state);
  }

  static MassRates book(const SteadyMember &member, const modal::Fluxes &fluxes)
  {
    MassRates own = modal::book_fluxes(member.op, member.load, fluxes.ports);
    modal::book_held_cells(member.op, member.load, fluxes, false, own);
    return own;
  }

  static modal::Fluxes find_fluxes(const SteadyMember &member)
  {
    modal::Fluxes fluxes;
    fluxes.reset(member.op);
    fluxes.add(member.op, member.state.coefficients.data(), member.load.conducted);
    return fluxes;
  }

  const modal::Discretization &discretization_;
  const modal::Space &space_;
  std::span<State> states_;
  const input::SolverParameters &settings_;
  bool keeps_bounds_;
  std::function<void(double, const State &, bool)> report_;
  std::size_t n_left_; ///< species
};
} // namespace

std::vector<MassRates> find_steady_state(const modal::Discretization &discretization,
                                         std::span<State> states, bool has_guess,
                                         const input::SolverParameters &settings,
                                         input::Scheme scheme, const Listener &listener, int cycle)
{
  const FlushDenormals flush;
  int number = 0;
  SteadySolve solve(discretization, states, settings, scheme,
                    [&](double change, const State &state, bool is_last) {
                      ++states[0].progress.work.iterations;
                      if (listener.on_iteration)
                        listener.on_iteration({cycle, ++number, "sweep", change,
                                               range_of_means(discretization.space, state),
                                               is_last});
                    });
  SpeciesGroup reacting;
  for (const SpeciesGroup &group : discretization.groups) {
    SpeciesGroup inert;
    for (const std::size_t s : group)
      (takes_part(discretization.mixture, s) ? reacting : inert).push_back(s);
    if (!inert.empty())
      solve.solve_inert(inert);
  }
  if (!reacting.empty())
    solve.solve_reacting(reacting, has_guess);
  return solve.rates;
}
} // namespace levee::correction
