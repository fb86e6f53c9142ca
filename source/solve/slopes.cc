#include <levee/solve/guard.h>

#include <levee/solve/cell_bounds.h>

namespace levee::solve
{
namespace
{
/// How much of a cell's slope fits within @p bounds.
double bounded_share(const graph::Operator &op, std::span<const double> u, Index cell,
                     const Range &bounds)
{
  const double mean = cell_mean(op, u, cell);
  double share = 1;
  for (const double value : u.subspan(op.first_node[cell], op.cell_size(cell)))
    if (value != mean)
      share = std::min(share, ((value > mean ? bounds.high : bounds.low) - mean) / (value - mean));
  return std::max(share, 0.);
}

/// Returns the loss.
double scale_slope(const graph::Operator &op, Index cell, double share, std::span<double> u)
{
  const auto values = u.subspan(op.first_node[cell], op.cell_size(cell));
  const double mean = cell_mean(op, u, cell);
  double loss = 0;
  for (Index j = 0; j < values.size() && !op.mass.empty(); ++j)
    for (Index i = 0; i < values.size(); ++i)
      loss += op.mass[op.at(op.first_node[cell] + j) + i] * (values[i] - mean) * (values[j] - mean);
  for (double &value : values)
    value = mean + share * (value - mean);
  return 0.5 * (1 - share * share) * loss;
}
} // namespace

std::vector<double> scale_slopes(Ensemble &ensemble)
{
  // An excess of round-off must not flatten the other species.
  constexpr double round_off = 1e-15;
  const mesh::LocalMesh &mesh = ensemble[0].mesh;
  const graph::Operator &op = ensemble[0].space.op();
  std::vector<double> losses(ensemble.size());
  std::vector<std::pair<Index, double>> common;
  for (std::size_t s = 0; s < ensemble.size() && ensemble.size() > 1; ++s) {
    const System &system = ensemble[s];
    const Range &bounds = system.stage.bounds;
    const double slack = round_off * std::max(bounds.magnitude(), system.magnitude());
    for_cells_outside(mesh, system.u, {bounds.low - slack, bounds.high + slack}, [&](Index cell) {
      const auto [low, high] = std::ranges::minmax(mesh.in_cell(system.u, cell));
      if (high - low > slack)
        common.emplace_back(cell, bounded_share(op, system.u, cell, bounds));
    });
  }
  std::ranges::sort(common);
  common.erase(std::unique(common.begin(), common.end(),
                           [](const auto &a, const auto &b) { return a.first == b.first; }),
               common.end());
  for (std::size_t s = 0; s < ensemble.size(); ++s) {
    const std::span<double> u = ensemble[s].u;
    const Range &bounds = ensemble[s].stage.bounds;
    for (const auto &[cell, share] : common)
      losses[s] += scale_slope(op, cell, share, u);
    for_cells_outside(mesh, u, bounds, [&](Index cell) {
      losses[s] += scale_slope(op, cell, bounded_share(op, u, cell, bounds), u);
    });
    mesh.halo.update(u);
  }
  return losses;
}
} // namespace levee::solve
