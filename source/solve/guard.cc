#include <levee/solve/guard.h>

#include <levee/graph/reductions.h>
#include <levee/graph/residual.h>

namespace levee::solve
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
/// A concentrated source undershoots beside itself, and sends ripples far. Viscosity along them
/// would carry its mass aside. So, while the excess is large against the bounds, cells with less
/// than a share of it wait for a later pass; and g starts smaller.
constexpr double large_excess = 1e-4, urgent_share = 0.2, gentle_start = 0.01;

/// Calls visit(cell) for each owned cell with a value outside @p range.
template <typename Visitor>
void for_cells_outside(const mesh::LocalMesh &mesh, std::span<const double> u, const Range &range,
                       const Visitor &visit)
{
  const auto &first = mesh.first_node;
  const auto owned = u.first(mesh.n_owned_nodes());
  Index cell = 0;
  for (Index a = 0; (a = graph::find_outside(owned, a, range)) < owned.size();
       a = first[cell + 1]) {
    cell = std::upper_bound(first.begin() + cell, first.end(), a) - first.begin() - 1;
    visit(cell);
  }
}

double cell_mean(const graph::Operator &op, std::span<const double> u, Index cell)
{
  const Index first = op.first_node[cell];
  double sum = 0, capacity = 0;
  for (Index a = first; a < op.first_node[cell + 1]; ++a) {
    sum += op.lumped_mass[a] * (u[a] - u[first]);
    capacity += op.lumped_mass[a];
  }
  return u[first] + sum / capacity;
}

/**
 * In each pass, a node outside the bounds gets the first of these that it does not have yet:
 *
 * 1. At a Dirichlet vertex whose value is the broken bound: that value, imposed strongly.
 * 2. alpha = 1. With the split viscosity, also a share g of the one on diffusion, and theta = 1 in
 *    its cell, since that viscosity is stiff.
 * 3. A larger g, up to 1.
 * 4. In its cell, the theta with which the low-order step is bounded.
 *
 * A node that has all of them cannot be the one that lies furthest out.
 */
class Guard
{
public:
  Guard(System &system, const Range &bounds, double harmless_excess)
      : system_(system), space_(system.space), mesh_(system.mesh), bounds_(bounds),
        harmless_excess_(harmless_excess),
        is_relaxed_(system.parameters.stabilization.is_relaxed()),
        is_gentle_(!space_.problem.sources.empty()),
        full_alpha_(space_.stabilization().full_alpha())
  {
  }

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
    excess = mesh_.communicator.max(excess);
    if (is_gentle_ && excess > large_excess * size_of_bounds(bounds_, range))
      std::erase_if(urgent_cells_,
                    [&](Index cell) { return excess_of(cell) < urgent_share * excess; });
    return excess;
  }

  /// Returns whether it changed anything, on any rank.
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
        const bool is_treated = impose_value(a, bound) || raise_alpha(a, cell);
        has_changed |= is_treated;
        needs_theta |= !is_treated && std::abs(u[a] - bound) > harmless_excess_;
      }
      if ((needs_theta && raise_theta(cell)) || has_changed)
        treated_cells.push_back(cell);
    });
    for (const Index cell : treated_cells) {
      system_.linear.invalidate(cell);
      if (treats_neighbors) {
        treat_cell(cell);
        space_.ordering().for_readers(cell, [&](Index reader) { treat_cell(reader); });
      }
    }
    return mesh_.communicator.any(!treated_cells.empty());
  }

private:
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
    return std::abs(value - bound) <= near_bound * system_.scale() && system_.impose(a, value);
  }

  bool raise_alpha(Index a, Index cell)
  {
    double &alpha = system_.alpha[a];
    if (alpha >= full_alpha_)
      return false;
    if (full_alpha_ == 1) {
      alpha = 1;
      return true;
    }
    alpha = 1 + std::min(1., std::max(growth * (alpha - 1), first_share(cell)));
    system_.raise_theta(cell, 1);
    return true;
  }

  bool raise_theta(Index cell)
  {
    if (!system_.equations().is_transient())
      return false;
    full_.resize(mesh_.n_nodes(), full_alpha_);
    return system_.raise_theta_for_step(cell,
                                        graph::bounded_theta(system_.equations(), full_, cell));
  }

  /// The viscosity spreads the strongest diffusion of a cell to all directions: on a thin cell, by
  /// the square of its aspect ratio too much. This g adds only what the other terms have.
  double first_share(Index cell) const
  {
    constexpr double least = 1e-8; // bounds the number of passes
    const double trace = space_.integrals().diffusion_trace(cell, mesh_.dimension);
    if (!(trace > 0))
      return 1;
    const mesh::Frame tensor = space_.integrals().diffusion_tensor(cell, mesh_.dimension, trace);
    double minors = std::numeric_limits<double>::min();
    for (int d = 0; d < mesh_.dimension; ++d)
      minors += tensor.cofactors()[d][d];
    const double weakest = tensor.determinant() / minors; // about the smallest eigenvalue
    const double storage = system_.equations().inverse_step *
                           space_.op().lumped_mass[mesh_.first_node[cell]] *
                           mesh_.shape(cell).n_nodes;
    return std::max(least,
                    (is_gentle_ ? gentle_start : 1) *
                        (weakest + (0.5 * space_.flow.throughput()[cell] + storage) / trace));
  }

  void treat_cell(Index cell)
  {
    for (Index a = mesh_.first_node[cell]; a < mesh_.first_node[cell + 1]; ++a) {
      const bool is_capped = !is_relaxed_ && system_.detector().cap(mesh_.vertex_of_node[a]) < 1;
      if (system_.alpha[a] <= 1 && !is_capped)
        raise_alpha(a, cell);
    }
    raise_theta(cell);
    system_.linear.invalidate(cell);
  }

  System &system_;
  const dg::SpeciesOperator &space_;
  const mesh::LocalMesh &mesh_;
  Range bounds_, allowed_;
  double harmless_excess_;
  bool is_relaxed_, is_gentle_;
  double full_alpha_;
  std::vector<Index> urgent_cells_; ///< those whose mean is outside
  std::vector<double> is_urgent_;   ///< by node
  std::vector<double> full_;
};
} // namespace

void enforce_bounds(System &system, const Range &bounds, double harmless_excess)
{
  const bool is_relaxed = system.parameters.stabilization.is_relaxed();
  Guard guard(system, bounds, harmless_excess);
  for (int pass = 0;; ++pass) {
    const double excess = guard.inspect();
    if (excess == 0)
      return;
    bool has_treated = guard.treat_nodes(!is_relaxed, pass >= careful_passes);
    if (is_relaxed && !has_treated && excess > harmless_excess) // the cause lies further off
      has_treated = guard.treat_nodes(true, pass >= careful_passes);
    if (!has_treated)
      return;
    ++system.work.guard_passes;
    system.share_thetas();
    system.solve_exactly();
  }
}

void stabilize_explicit_cells(System &system)
{
  const std::vector<double> full(system.u.size(), system.space.stabilization().full_alpha());
  for (Index cell = 0; cell < system.mesh.n_owned; ++cell)
    system.raise_theta_for_step(
        cell, std::min(0.5, graph::bounded_theta(system.equations(), full, cell)));
  system.share_thetas();
}

double scale_slopes(const dg::SpeciesOperator &space, const Range &bounds, std::span<double> u)
{
  const mesh::LocalMesh &mesh = space.mesh;
  const graph::Operator &op = space.op();
  double loss = 0;
  for_cells_outside(mesh, u, bounds, [&](Index cell) {
    const auto values = mesh.in_cell(u, cell);
    const double mean = cell_mean(op, u, cell);
    double share = 1;
    for (const double value : values)
      if (value != mean)
        share =
            std::min(share, ((value > mean ? bounds.high : bounds.low) - mean) / (value - mean));
    share = std::max(share, 0.);
    for (Index j = 0; j < values.size() && !op.mass.empty(); ++j)
      for (Index i = 0; i < values.size(); ++i)
        loss += 0.5 * (1 - share * share) * op.mass[op.at(op.first_node[cell] + j) + i] *
                (values[i] - mean) * (values[j] - mean);
    for (double &value : values)
      value = mean + share * (value - mean);
  });
  mesh.halo.update(u);
  return loss;
}
} // namespace levee::solve
