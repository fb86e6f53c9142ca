// Spares smooth extrema, which it knows by their curvature.
#include <levee/viscosity/graph/smoothness.h>

#include <levee/base/vectorize.h>
#include <levee/viscosity/graph/smooth_step.h>

namespace levee::graph
{
namespace
{
/// Of the smallest curvature around a vertex over the largest. Beside a front the curvature changes
/// sign. At a smooth crest the ratio is near 1 on squares, but only 0.3 on uneven triangles.
constexpr SmoothStep evenness{0.02, 0.25};
/// Of the fraction of the variation that no linear function explains; a bare jump has a third. A
/// steeper step sends the fixed point into cycles in wall layers.
constexpr SmoothStep misfit{0.01, 0.3};

/// The nodes with the smallest and the largest curvature around a vertex, in size.
struct Spread {
  Index weakest, strongest;
  double sign, denominator, ratio;

  Spread(const Detector &detector, const double *curvature, Index vertex)
      : weakest(detector.stencils.neighbors[vertex][0]), strongest(weakest),
        sign(curvature[weakest] < 0 ? -1 : 1)
  {
    double low = sign * curvature[weakest], high = low;
    for (const Index b : detector.stencils.neighbors[vertex]) {
      const double value = sign * curvature[b];
      weakest = value < low ? b : weakest;
      strongest = value > high ? b : strongest;
      low = std::min(low, value);
      high = std::max(high, value);
    }
    denominator = high + flat_curvature(detector, vertex);
    ratio = low / denominator;
  }

  /// Below this, u is flat and not smooth. It includes the ripples that the detector's smoothing
  /// hides. The viscosity itself makes those on a gentle slope, so alpha would never settle if it
  /// followed them.
  static double flat_curvature(const Detector &detector, Index vertex)
  {
    const DetectorSettings &settings = detector.settings;
    return settings.flat() +
           0.2 * std::sqrt(settings.tau) * settings.scale / detector.stencils.relative_size[vertex];
  }
};
} // namespace

LEVEE_KERNEL void spare_smooth_extrema(const Detector &detector, std::span<const double> curvature,
                                       std::span<const Index> vertices,
                                       std::span<const double> extrema, std::span<double> alpha)
{
  const Stencils &stencils = detector.stencils;
  const bool is_in_place = extrema.data() == alpha.data();
  for (const Index vertex : vertices) {
    double roughness = 1;
    if (std::abs(curvature[stencils.neighbors[vertex][0]]) >
        evenness.from * Spread::flat_curvature(detector, vertex)) {
      double largest = 0;
      stencils.for_owned_members(vertex, [&](Index a) { largest = std::max(largest, extrema[a]); });
      if (largest > negligible_alpha)
        roughness -= evenness(Spread(detector, curvature.data(), vertex).ratio);
    }
    if (roughness < 1 || !is_in_place)
      stencils.for_owned_members(vertex, [&](Index a) { alpha[a] = roughness * extrema[a]; });
  }
}

DetectorDerivative detector_derivative(const Detector &detector, std::span<const double> extrema,
                                       SparseRows extrema_by_u, std::span<const double> curvature)
{
  const Stencils &stencils = detector.stencils;
  DetectorDerivative result{std::move(extrema_by_u), {}, {}};
  if (!detector.settings.is_relaxed)
    return result;
  result.by_curvature.fill(stencils.n_owned_nodes, [&](const auto &add) {
    for (Index vertex = 0; vertex < stencils.n_vertices(); ++vertex) {
      const Spread spread(detector, curvature.data(), vertex);
      const double slope = -evenness.slope(spread.ratio) * spread.sign / spread.denominator;
      stencils.for_owned_members(vertex, [&](Index a) {
        if (slope == 0 || extrema[a] <= negligible_alpha)
          return;
        add(a, MatrixEntry{spread.weakest, extrema[a] * slope});
        add(a, MatrixEntry{spread.strongest, -extrema[a] * slope * spread.ratio});
      });
    }
  });
  result.curvature_by_u.fill(stencils.n_owned_nodes, [&](const auto &add) {
    for (Index vertex = 0; vertex < stencils.n_vertices(); ++vertex)
      stencils.for_owned_members(vertex, [&](Index a) {
        double sum = 0;
        for (Index t = stencils.nodes.first[vertex]; t < stencils.nodes.first[vertex + 1]; ++t) {
          const double weight = stencils.weights[t] * stencils.inverse_moment[vertex];
          add(a, MatrixEntry{stencils.nodes.items[t], weight});
          sum += weight;
        }
        const auto members = stencils.members[vertex];
        for (const Index b : members)
          add(a, MatrixEntry{b, -sum / static_cast<double>(members.size())});
      });
  });
  SparseRows &by_u = result.by_u;
  for (Index vertex = 0; vertex < stencils.n_vertices(); ++vertex) {
    const double roughness = 1 - evenness(Spread(detector, curvature.data(), vertex).ratio);
    stencils.for_owned_members(vertex, [&](Index a) {
      for (Index e = by_u.first[a]; e < by_u.first[a + 1]; ++e)
        by_u.items[e].value *= roughness;
    });
  }
  return result;
}

Nonlinearity::Nonlinearity(const Detector &detector, Index vertex, const double *u, double floor)
    : nodes_(detector.stencils.nodes[vertex]),
      basis_(detector.stencils.linear_basis[detector.stencils.boundary_of[vertex]]), u_(u),
      boundary_value_(detector.boundary_values[detector.stencils.boundary_of[vertex]]),
      variation_(floor)
{
  const std::size_t n = nodes_.size();
  for (std::size_t t = 0; t < n && basis_[t] != 0; ++t) {
    const double d = u[nodes_[t]] - u[nodes_[0]];
    variation_ += d * d;
    for (std::size_t k = 0; k * n < basis_.size(); ++k)
      moments_[k] += basis_[k * n + t] * d;
  }
  variation_ -= moments_[0] * moments_[0];
  explained_ = moments_[1] * moments_[1] + moments_[2] * moments_[2] + moments_[3] * moments_[3];
}

double Nonlinearity::mismatch(Index node) const
{
  return std::isnan(boundary_value_) ? 0 : u_[node] - boundary_value_;
}

double Nonlinearity::variation(Index node) const
{
  return variation_ + mismatch(node) * mismatch(node);
}

double Nonlinearity::factor(Index node) const
{
  return variation(node) > 0 ? misfit(1 - explained_ / variation(node)) : 1;
}

void Nonlinearity::append_derivative(Index node, double weight, std::vector<MatrixEntry> &row) const
{
  const double fraction = explained_ / variation(node);
  const double slope = 2 * weight * misfit.slope(1 - fraction) / variation(node);
  const std::size_t n = nodes_.size();
  for (std::size_t t = 0; t < n && basis_[t] != 0 && slope != 0; ++t) {
    double fitted = 0;
    for (std::size_t k = 1; k * n < basis_.size(); ++k)
      fitted += moments_[k] * basis_[k * n + t];
    const double deviation = u_[nodes_[t]] - u_[nodes_[0]] - moments_[0] * basis_[t];
    row.push_back({nodes_[t], slope * (fraction * deviation - fitted)});
  }
  row.push_back({node, slope * fraction * mismatch(node)});
}
} // namespace levee::graph
