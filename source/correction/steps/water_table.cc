// Moves mass between the wet part of a cell and the part above the water table.
#include <levee/correction/steps/water_table.h>

namespace levee::correction
{
namespace
{
/// Adds @p more of another @p value to a mean.
void mix(double &amount, double &mean, double more, double value)
{
  amount += more;
  mean += more > 0 ? more / amount * (value - mean) : 0;
}
} // namespace

std::array<std::vector<double>, 2> find_undrained_capacities(const modal::Operator &op, double step,
                                                             const State &state)
{
  std::array<std::vector<double>, 2> result;
  if (!op.problem.keeps_undrained || !op.problem.has_storage())
    return result;
  for (std::size_t cell = 0; cell < state.undrained.size(); ++cell) {
    const double loss = op.capacities[0][cell] - op.capacities[1][cell],
                 undrained = std::clamp(loss - step * op.flow.release[cell], std::min(loss, 0.),
                                        std::max(loss, 0.));
    result[0].push_back(std::clamp(-undrained, 0., state.undrained[cell].capacity));
    result[1].push_back(std::max(undrained, 0.));
  }
  return result;
}

void rewet(const modal::Operator &op, std::span<const double> capacities, State &state)
{
  const std::size_t n = op.space.size;
  for (std::size_t cell = 0; cell < capacities.size(); ++cell)
    if (capacities[cell] > 0) {
      Undrained &above = state.undrained[cell];
      double *own = &state.coefficients[cell * n], capacity = op.capacities[0][cell];
      mix(capacity, own[0], capacities[cell], above.value);
      for (std::size_t i = 1; i < n; ++i)
        own[i] *= op.capacities[0][cell] / capacity;
      state.bounds[cell].include(above.value);
      above.capacity -= capacities[cell];
    }
  op.space.cells.halo.update(state.coefficients, n);
}

void leave_undrained(const modal::Operator &op, std::span<const double> capacities, State &state)
{
  for (std::size_t cell = 0; cell < capacities.size(); ++cell)
    mix(state.undrained[cell].capacity, state.undrained[cell].value, capacities[cell],
        state.coefficients[cell * op.space.size]);
}

double move_solid(const Isotherm &isotherm, const modal::Operator &op, const TimeSpan &span,
                  State &state)
{
  std::vector<double> before; // a copy, since the next call may replace it
  before = isotherm.volumes(span.from);
  const std::vector<double> &after = isotherm.volumes(span.to);
  const Values means = isotherm.means(state), amounts = isotherm.amounts(means);
  Values gains(means.size());
  double added = 0;
  for (std::size_t cell = 0; cell < means.size(); ++cell) {
    Undrained &above = state.undrained[cell];
    const double wetted = std::max(after[cell] - before[cell], 0.),
                 returned = std::min(wetted, above.volume);
    gains[cell] = returned * (above.sorbed - amounts[cell]);
    added += (wetted - returned) * amounts[cell];
    above.volume -= returned;
    mix(above.volume, above.sorbed, std::max(before[cell] - after[cell], 0.), amounts[cell]);
  }
  isotherm.set_means(isotherm.share(means, gains, op.capacities[0], span.to), state);
  return op.space.cells.ranks.sum(added);
}
} // namespace levee::correction
