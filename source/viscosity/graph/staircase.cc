// Spares the flat cells of a slope.
#include <levee/viscosity/graph/staircase.h>

#include <levee/base/column.h>
#include <levee/base/vectorize.h>
#include <levee/viscosity/graph/smooth_step.h>

namespace levee::graph
{
namespace
{
/// Of a node's distance from the nearer end of its cell's means, over their range. An even stair
/// has a half, and one whose steps shrink threefold a quarter.
constexpr SmoothStep inwardness{0, 0.2};

template <Index n>
inline void spare_in_cell(const double *means, const double *u, double flat, const double *extrema,
                          double *alpha)
{
  static_assert(inwardness.from == 0);
  double low = means[0], high = low;
  for (Index i = 1; i < n; ++i) {
    low = std::min(low, means[i]);
    high = std::max(high, means[i]);
  }
  const double inverse_range = 1 / (high - low + flat);
  const Column<n> depth = 0.5 * (high - low - absolute((load<n>(u) - low) - (high - load<n>(u))));
  const Column<n> rise = positive_part(depth * (inverse_range / inwardness.to));
  // The smooth step is symmetric about its middle.
  const Column<n> rest = positive_part(1 - rise);
  store<n>(load<n>(extrema) * rest * rest * (3 - 2 * rest), alpha);
}

LEVEE_KERNEL void spare_in_cells(const Index *first_node, std::span<const Index> cells,
                                 const double *means, const double *u, double flat,
                                 const double *extrema, double *alpha)
{
  for (const Index cell : cells) {
    const Index first = first_node[cell];
    with_cell_size(first_node[cell + 1] - first, [&](auto n) {
      spare_in_cell<n()>(means + first, u + first, flat, extrema + first, alpha + first);
    });
  }
}
} // namespace

Staircase::Staircase(const Stencils &stencils, std::span<const Index> first_node)
    : stencils_(stencils), first_node_(first_node), means_(stencils.n_owned_nodes)
{
  LEVEE_ASSERT(first_node.back() == stencils.n_owned_nodes);
}

void Staircase::spare(const DetectorSettings &settings, std::span<const double> u,
                      std::span<const Index> cells, std::span<const double> extrema,
                      std::span<double> alpha) const
{
  spare_in_cells(first_node_.data(), cells, means_.data(), u.data(), settings.flat(),
                 extrema.data(), alpha.data());
}

SparseRows Staircase::derivative(const DetectorSettings &settings, std::span<const double> u,
                                 std::span<const double> extrema,
                                 const SparseRows &extrema_by_u) const
{
  const std::vector<Index> vertex_of = stencils_.vertices_of_owned_nodes();
  SparseRows rows;
  const auto add_mean = [&](const double *mean, double weight) {
    const auto members = stencils_.members[vertex_of[mean - means_.data()]];
    for (const Index b : members)
      rows.items.push_back({b, weight / static_cast<double>(members.size())});
  };
  for (std::size_t cell = 0; cell + 1 < first_node_.size(); ++cell) {
    const auto [low, high] =
        std::minmax_element(&means_[first_node_[cell]], means_.data() + first_node_[cell + 1]);
    const double range = *high - *low + settings.flat();
    for (Index a = first_node_[cell]; a < first_node_[cell + 1]; ++a) {
      const bool is_nearer_low = u[a] - *low < *high - u[a];
      const double fraction = std::min(u[a] - *low, *high - u[a]) / range;
      if (const double factor = 1 - inwardness(fraction); factor > 0)
        for (const MatrixEntry &entry : extrema_by_u[a])
          rows.items.push_back({entry.column, factor * entry.value});
      if (const double slope = -extrema[a] * inwardness.slope(fraction) / range;
          slope * settings.scale < -1e-16) {
        rows.items.push_back({a, is_nearer_low ? slope : -slope});
        add_mean(low, slope * (fraction - (is_nearer_low ? 1 : 0)));
        add_mean(high, slope * ((is_nearer_low ? 0 : 1) - fraction));
      }
      rows.close_list();
    }
  }
  return rows;
}
} // namespace levee::graph
