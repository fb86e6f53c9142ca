// Raises the viscosity until every node keeps the bounds.
#include <levee/viscosity/equations/cell_bounds.h>
#include <levee/viscosity/nonlinear/guard.h>
#include <unordered_map>

#include <levee/viscosity/graph/reductions.h>
#include <levee/viscosity/graph/residual.h>

namespace levee::viscosity
{
namespace
{
/// Of the size of the bounds: an excess that is left alone.
constexpr double tolerated_excess = 1e-14;
/// Of U: a Dirichlet value this near the broken bound is the cause, and is imposed.
constexpr double near_bound = 0.01;
/// By this factor the viscosity on diffusion grows from pass to pass.
constexpr double growth = 10;
/// After so many passes a violation is taken to wander, and is headed off.
constexpr int careful_passes = 20;
/// A smooth crest passes a bound by little, and needs little alpha. In a steady problem more would
/// dent it all the way downstream.
constexpr double slight_excess = 1e-3, slight_alpha = 0.1;

/// An excess that raises no theta: what the last step left, what a divergence too small to open the
/// bounds adds, and round-off.
double harmless_excess(const System &system)
{
  constexpr double round_off = 1e-13, round_off_of_step = 2e-15;
  const Stage &stage = system.stage;
  const double size = std::max(stage.bounds.magnitude(), system.magnitude());
  const double drift =
      system.space.flow.has_divergence() ? 0 : 2 * stage.step * system.space.rates().drift;
  return stage.step > 0 ? std::max(round_off * size, stage.bounds.excess(stage.old_range) +
                                                         (round_off_of_step + drift) * size)
                        : 0;
}

/**
 * In each pass, a node outside the bounds gets the first of these that it does not have yet:
 *
 * 1. At a Dirichlet vertex whose value is the broken bound: that value, imposed strongly.
 * 2. alpha = 1. With the split viscosity, also a fraction g of the one on diffusion. A slight
 * steady excess tries a small alpha first.
 * 3. A larger g, up to 1.
 * 4. In its cell, the theta with which the low-order step is bounded.
 *
 * A node that has all of them cannot be the one that lies furthest out.
 */
class Guard
{
public:
  /// @p raised_by is the group's: for each node that this pass has treated, who did so.
  Guard(GroupSystems &systems, System &system, std::unordered_map<Index, const Guard *> &raised_by)
      : systems_(systems), system_(system), raised_by_(raised_by), space_(system.space),
        mesh_(system.mesh), bounds_(system.stage.bounds), harmless_excess_(harmless_excess(system)),
        is_relaxed_(system.stabilization.is_relaxed()),
        full_alpha_(space_.stabilization().full_alpha())
  {
  }

  /// One pass. Returns whether it changed anything, on any rank.
  bool treat(bool treats_neighbors)
  {
    const double excess = inspect();
    is_slight_ =
        is_relaxed_ && excess <= slight_excess * bounds_.width() && std::isfinite(bounds_.width());
    return excess > 0 &&
           (treat_nodes(!is_relaxed_, treats_neighbors) ||
            // The cause lies further off.
            (is_relaxed_ && excess > harmless_excess_ && treat_nodes(true, treats_neighbors)));
  }

private:
  /// Finds the cells to treat. Returns the largest excess that scaling a slope cannot remove.
  double inspect()
  {
    const Range range = system_.range();
    const double tolerance = tolerated_excess * size_of_bounds(bounds_, range);
    allowed_ = {bounds_.low - tolerance, bounds_.high + tolerance};
    if (allowed_.excess(range) == 0)
      return 0;
    if (!is_relaxed_)
      return bounds_.excess(range);
    const auto excess_of = [&](Index cell) {
      const double mean = cell_mean(space_.op(), system_.u, cell);
      return allowed_.contains(mean) ? 0 : bounds_.excess({mean, mean});
    };
    double excess = 0;
    urgent_cells_.clear();
    for_cells_outside(mesh_, system_.u, allowed_, [&](Index cell) {
      if (const double own = excess_of(cell); own > 0) {
        excess = std::max(excess, own);
        urgent_cells_.push_back(cell);
      }
    });
    return mesh_.communicator.max(excess);
  }

  bool treat_nodes(bool treats_all, bool treats_neighbors)
  {
    if (!treats_all)
      mark_urgent_cells();
    const std::span<const double> u = system_.u;
    std::vector<Index> treated_cells;
    for_cells_outside(mesh_, u, allowed_, [&](Index cell) {
      bool has_changed = false, needs_theta = false;
      for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a) {
        if (allowed_.contains(u[a]) || !(treats_all || touches_urgent_cell(a)))
          continue;
        const double bound = u[a] < bounds_.low ? bounds_.low : bounds_.high;
        const bool is_treated =
            is_treated_by_other(a) || impose_value(a, bound) || raise_alpha(a, cell);
        has_changed |= is_treated;
        needs_theta |= !is_treated && std::abs(u[a] - bound) > harmless_excess_;
      }
      if ((needs_theta && raise_theta(cell)) || has_changed)
        treated_cells.push_back(cell);
    });
    for (const Index cell : treated_cells) {
      invalidate(cell);
      if (treats_neighbors) {
        treat_cell(cell);
        space_.ordering().for_readers(cell, [&](Index reader) { treat_cell(reader); });
      }
    }
    return mesh_.communicator.any(!treated_cells.empty());
  }

  bool is_treated_by_other(Index a) const
  {
    const auto found = raised_by_.find(a);
    return found != raised_by_.end() && found->second != this;
  }

  void invalidate(Index cell)
  {
    for (System &system : systems_)
      system.linear.invalidate(cell);
  }

  void mark_urgent_cells()
  {
    is_urgent_.assign(mesh_.n_nodes(), 0);
    for (const Index cell : urgent_cells_)
      std::ranges::fill(mesh_.in_cell(is_urgent_, cell), 1);
    mesh_.halo.update(is_urgent_);
  }

  bool touches_urgent_cell(Index a) const
  {
    const auto nodes = space_.geometry.stencils.nodes[mesh_.vertex_of_node[a]];
    return std::ranges::any_of(nodes, [&](Index b) { return is_urgent_[b] > 0; });
  }

  /// Raising alpha at a Dirichlet vertex would cost an order.
  bool impose_value(Index a, double bound)
  {
    const dg::BoundaryValues &values = space_.boundary_values();
    const Index boundary = space_.geometry.boundary_vertex(a);
    if (boundary == no_index || values.dirichlet_patch()[boundary] == no_index)
      return false;
    const double value = values.at_end()[boundary];
    if (!(std::abs(value - bound) <= near_bound * system_.scale()))
      return false;
    bool is_new = false;
    for (System &system : systems_)
      is_new |= system.impose(a, system.space.boundary_values().at_end()[boundary]);
    if (is_new && systems_.size() > 1)
      raised_by_[a] = this;
    return is_new;
  }

  double next_alpha(double alpha, Index cell) const
  {
    if (is_slight_ && alpha < slight_alpha)
      return slight_alpha;
    if (full_alpha_ == 1)
      return 1;
    return 1 + std::min(1., std::max(growth * (alpha - 1), first_fraction(cell)));
  }

  bool raise_alpha(Index a, Index cell)
  {
    if (system_.alpha[a] >= full_alpha_)
      return false;
    const double raised = next_alpha(system_.alpha[a], cell);
    for (System &system : systems_)
      system.alpha[a] = raised;
    if (systems_.size() > 1)
      raised_by_[a] = this;
    return true;
  }

  bool raise_theta(Index cell)
  {
    if (!system_.equations().is_transient())
      return false;
    full_.resize(mesh_.n_nodes(), full_alpha_);
    const double theta = graph::bounded_theta(system_.equations(), full_, cell);
    bool is_raised = false;
    for (System &system : systems_)
      is_raised |= system.raise_theta(cell, theta);
    return is_raised;
  }

  /// The viscosity spreads the strongest diffusion of a cell to all directions: on a thin cell, by
  /// the square of its aspect ratio too much. This g adds only what the other terms have.
  double first_fraction(Index cell) const
  {
    constexpr double least = 1e-8; // bounds the number of passes
    const double trace = space_.integrals().diffusion_trace(cell, mesh_.dimension);
    if (!(trace > 0))
      return 1;
    return std::max(least, (space_.integrals().weakest_diffusion(cell, mesh_.dimension) +
                            0.5 * space_.flow.throughput()[cell]) /
                               trace);
  }

  void treat_cell(Index cell)
  {
    for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a) {
      const bool is_capped = !is_relaxed_ && system_.detector().cap(mesh_.vertex_of_node[a]) < 1;
      if (system_.alpha[a] <= 1 && !is_capped)
        raise_alpha(a, cell);
    }
    raise_theta(cell);
    invalidate(cell);
  }

  GroupSystems &systems_;
  System &system_;
  std::unordered_map<Index, const Guard *> &raised_by_;
  const dg::SpeciesOperator &space_;
  const mesh::LocalMesh &mesh_;
  Range bounds_, allowed_;
  double harmless_excess_;
  bool is_relaxed_, is_slight_ = false;
  double full_alpha_;
  std::vector<Index> urgent_cells_; ///< those whose mean is outside
  std::vector<double> is_urgent_;   ///< by node
  std::vector<double> full_;
};
} // namespace

void enforce_bounds(std::span<GroupSystems> groups, const std::function<void()> &solve)
{
  std::vector<std::unordered_map<Index, const Guard *>> raised_by(groups.size());
  std::deque<Guard> guards;
  for (std::size_t e = 0; e < groups.size(); ++e)
    for (System &system : groups[e])
      guards.emplace_back(groups[e], system, raised_by[e]);
  for (int pass = 0;; ++pass) {
    bool has_treated = false;
    for (Guard &guard : guards)
      has_treated |= guard.treat(pass >= careful_passes);
    if (!has_treated)
      return;
    ++groups[0][0].work.guard_passes;
    for (std::size_t e = 0; e < groups.size(); ++e) {
      raised_by[e].clear();
      for (System &system : groups[e])
        system.exchange_thetas();
    }
    solve();
  }
}

void stabilize_explicit_cells(System &system)
{
  const std::vector<double> full(system.u.size(), system.space.stabilization().full_alpha());
  for (Index cell = 0; cell < system.mesh.n_owned; ++cell)
    system.raise_theta(cell, std::min(0.5, graph::bounded_theta(system.equations(), full, cell)));
  system.exchange_thetas();
}

} // namespace levee::viscosity
