// Scales slopes toward the cell's mean (Zhang and Shu 2010).
#include <levee/viscosity/nonlinear/guard.h>

#include <levee/viscosity/equations/cell_bounds.h>

namespace levee::viscosity
{
namespace
{
/// How much of a cell's slope fits within @p bounds.
double bounded_fraction(const graph::Operator &op, std::span<const double> u, Index cell,
                        const Range &bounds)
{
  const double mean = cell_mean(op, u, cell);
  double fraction = 1;
  for (const double value : u.subspan(op.first_node[cell], op.cell_size(cell)))
    if (value != mean)
      fraction =
          std::min(fraction, ((value > mean ? bounds.high : bounds.low) - mean) / (value - mean));
  return std::max(fraction, 0.);
}

void scale_slope(const graph::Operator &op, Index cell, double fraction, std::span<double> u)
{
  const auto values = u.subspan(op.first_node[cell], op.cell_size(cell));
  const double mean = cell_mean(op, u, cell);
  for (double &value : values)
    value = mean + fraction * (value - mean);
}
} // namespace

void scale_slopes(GroupSystems &systems)
{
  // An excess of round-off must not flatten the other species.
  constexpr double round_off = 1e-15;
  const mesh::LocalMesh &mesh = systems[0].mesh;
  const graph::Operator &op = systems[0].space.op();

  std::vector<std::pair<Index, double>> common;
  for (std::size_t s = 0; s < systems.size() && systems.size() > 1; ++s) {
    const System &system = systems[s];
    const Range &bounds = system.stage.bounds;
    const double slack = round_off * std::max(bounds.magnitude(), system.magnitude());
    for_cells_outside(mesh, system.u, {bounds.low - slack, bounds.high + slack}, [&](Index cell) {
      const auto [low, high] = std::ranges::minmax(mesh.in_cell(system.u, cell));
      if (high - low > slack)
        common.emplace_back(cell, bounded_fraction(op, system.u, cell, bounds));
    });
  }
  std::ranges::sort(common);
  common.erase(std::unique(common.begin(), common.end(),
                           [](const auto &a, const auto &b) { return a.first == b.first; }),
               common.end());
  for (System &system : systems) {
    const std::span<double> u = system.u;
    const Range &bounds = system.stage.bounds;
    for (const auto &[cell, fraction] : common)
      scale_slope(op, cell, fraction, u);
    for_cells_outside(mesh, u, bounds, [&](Index cell) {
      scale_slope(op, cell, bounded_fraction(op, u, cell, bounds), u);
    });
    mesh.halo.update(u);
  }
}
} // namespace levee::viscosity
