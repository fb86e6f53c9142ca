// Gives the laws of boundaries the values that they depend on.
#include <levee/correction/traces.h>

namespace levee::correction
{
double follow_traces(modal::Discretization &discretization, std::span<const State> states,
                     double fraction)
{
  const modal::Space &space = discretization.space;
  modal::SurfaceLaws &laws = discretization.laws;
  laws.traces.resize(states.size());
  laws.scales.resize(states.size());
  double largest = 0;
  for (std::size_t s = 0; s < states.size(); ++s) {
    Range range = states[s].progress.data;
    for (std::size_t cell = 0; cell < space.cells.n_owned; ++cell)
      range.include(states[s].coefficients[cell * space.size]);
    range = space.cells.ranks.unite(range);
    laws.scales[s] = range.magnitude();
    const double size = std::max(range.width(), 1e-3 * range.magnitude()) + 1e-200;
    const std::vector<double> found =
        laws.trace(s, states[s].coefficients, states[s].progress.bounds);
    std::vector<double> &own = laws.traces[s];
    own.resize(found.size());
    for (std::size_t face = 0; face < own.size(); ++face) {
      largest = std::max(largest, std::abs(found[face] - own[face]) / size);
      own[face] = std::lerp(own[face], found[face], fraction);
    }
  }
  return space.cells.ranks.max(largest);
}
} // namespace levee::correction
