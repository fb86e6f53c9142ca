// Passes the solution on to the data that depend on it.
#include <levee/correction/steps/feedback.h>

namespace levee::correction
{
namespace
{
Range range_of(const modal::Space &space, const State &state)
{
  Range range = state.progress.data;
  for (std::size_t cell = 0; cell < space.cells.n_owned; ++cell)
    range.include(state.coefficients[cell * space.size]);
  return space.cells.ranks.unite(range);
}

/// Returns the largest distance to the values that are @p found, relative to their @p range.
double approach(std::vector<double> &values, std::span<const double> found, double fraction,
                const Range &range)
{
  const double size = std::max(range.width(), 1e-3 * range.magnitude()) + 1e-200;
  double largest = 0;
  values.resize(found.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    largest = std::max(largest, std::abs(found[i] - values[i]) / size);
    values[i] = std::lerp(values[i], found[i], fraction);
  }
  return largest;
}
} // namespace

double follow_solution(modal::Discretization &discretization, std::span<const State> states,
                       double fraction)
{
  const modal::Space &space = discretization.space;
  modal::SurfaceLaws &laws = discretization.laws;
  const bool has_laws = discretization.mixture.has_laws();
  laws.traces.resize(has_laws ? states.size() : 0);
  laws.scales.resize(states.size());
  double largest = 0;
  for (std::size_t s = 0; s < states.size(); ++s) {
    const Range range = range_of(space, states[s]);
    laws.scales[s] = range.magnitude();
    if (has_laws)
      largest = std::max(largest,
                         approach(laws.traces[s],
                                  laws.trace(s, states[s].coefficients, states[s].progress.bounds),
                                  fraction, range));
    if (const Problem &problem = discretization.mixture.species[s];
        problem.has_uptake(Uptake::up_to_value)) {
      Values means;
      compute(means, space.cells.n_owned,
              [&](std::size_t cell) { return states[s].coefficients[cell * space.size]; });
      largest = std::max(largest, approach(problem.feedback->means, means, fraction, range));
      ++problem.feedback->revision;
    }
  }
  return space.cells.ranks.max(largest);
}

double follow_waters(const modal::Discretization &discretization, std::size_t species,
                     const State &state, const TimeSpan &span, std::vector<double> intakes,
                     modal::Routing &routing)
{
  const modal::Space &space = discretization.space;
  const Problem &problem = discretization.mixture.species[species];
  if (!problem.has_routes())
    return 0;
  const StepTimes times = discretization.schedule().times(span);
  if (intakes.empty()) {
    intakes.resize(problem.flow->contents().n_waters());
    space.cells.ranks.together([&] {
      for (const std::vector<SiteRates> &source :
           discretization.op(species).sources.sources.rates(problem, times))
        for (const SiteRates &at : source)
          if (at.water != no_index)
            intakes[at.water] +=
                at.taken * at.extraction * state.coefficients[std::size_t{at.site} * space.size];
    });
    space.cells.ranks.sum_each(intakes);
  }
  space.cells.ranks.together([&] {
    routing = modal::route(problem, times, state.progress, intakes, state.progress.bounds);
  });
  ++problem.feedback->revision;
  return approach(problem.feedback->waters, routing.means, 1, range_of(space, state));
}
} // namespace levee::correction
