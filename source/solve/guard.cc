#include <levee/solve/nonlinear.h>

#include <levee/graph/reductions.h>

namespace levee::solve
{
namespace
{
class Guard
{
public:
  Guard(System &system, const Range &bounds) : system_(system), mesh_(system.mesh), bounds_(bounds)
  {
  }

  /// Returns the largest excess of the nodes that it treated, and of those past all treatment.
  std::array<double, 2> treat_nodes(double tolerance, bool treats_whole_cells)
  {
    const std::vector<double> &u = system_.u;
    const double low = bounds_.low - tolerance, high = bounds_.high + tolerance;
    std::array<double, 2> largest{};
    Index cell = 0;
    const auto owned = std::span(u).first(mesh_.n_owned_nodes());
    for (Index a = 0; (a = graph::find_outside(owned, a, {low, high})) < owned.size(); ++a) {
      const auto &first = mesh_.first_node;
      if (a >= first[cell + 1])
        cell = std::upper_bound(first.begin() + cell, first.end(), a) - first.begin() - 1;
      const double bound = u[a] < low ? bounds_.low : bounds_.high;
      const bool is_treated = pin(a, bound) || std::exchange(system_.alpha[a], 1) < 1;
      double &excess = largest[is_treated ? 0 : 1];
      excess = std::max(excess, std::abs(u[a] - bound));
      if (is_treated)
        system_.linear.invalidate(cell);
      if (is_treated && treats_whole_cells)
        neighborhoods_.push_back(cell);
    }
    for (const Index treated : neighborhoods_)
      treat_around(treated);
    neighborhoods_.clear();
    return largest;
  }

private:
  /// Raising alpha at a Dirichlet vertex would cost an order, so its value is imposed instead.
  bool pin(Index a, double bound)
  {
    const dg::Discretization &space = system_.discretization;
    const Index boundary = space.stencils.boundary_of[mesh_.vertex_of_node[a]];
    if (boundary == no_index || space.pinning_patch[boundary] == no_index)
      return false;
    const double value = space.stencils.boundary[boundary].value;
    if (!(std::abs(value - bound) <= 0.01 * system_.progress.scale))
      return false;
    if (system_.equations.pinned.empty()) {
      system_.pinned.assign(mesh_.n_owned_nodes(), std::numeric_limits<double>::quiet_NaN());
      system_.equations.pinned = system_.pinned;
    }
    return std::isnan(std::exchange(system_.pinned[a], value));
  }

  /// A violation that moves on by one node in each pass is headed off.
  void treat_around(Index cell)
  {
    const graph::Stencils &stencils = system_.discretization.stencils;
    const auto treat = [&](Index other) {
      for (Index a = mesh_.first_node[other]; a < mesh_.first_node[other + 1]; ++a)
        if (stencils.cap(mesh_.vertex_of_node[a]) == 1)
          system_.alpha[a] = 1;
      system_.linear.invalidate(other);
    };
    treat(cell);
    system_.discretization.ordering.for_readers(cell, treat);
  }

  System &system_;
  const mesh::LocalMesh &mesh_;
  Range bounds_;
  std::vector<Index> neighborhoods_;
};
} // namespace

double enforce_bounds(System &system, const Range &bounds, double harmless_excess)
{
  constexpr int careful_passes = 20;
  Guard guard(system, bounds);
  for (int pass = 0;; ++pass) {
    const Range range = system.range_of(system.u);
    const double excess = bounds.excess(range);
    const double tolerance = 1e-14 * size_of_bounds(bounds, range);
    if (excess <= tolerance)
      return excess;
    auto largest = guard.treat_nodes(tolerance, pass >= careful_passes);
    system.mesh.communicator.max_each(largest);
    const auto [treated, untreatable] = largest;
    // The worst node cannot be one with alpha = 1 unless the explicit part puts it there.
    const bool needs_larger_theta =
        system.equations.theta < 1 && untreatable > std::max(treated, harmless_excess);
    if (treated == 0 || needs_larger_theta)
      return excess;
    ++system.progress.guard_passes;
    system.solve_exactly();
  }
}
} // namespace levee::solve
