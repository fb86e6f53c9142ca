// The extremum detector, and its derivative.
#include <levee/viscosity/graph/detector.h>

#include <levee/base/column.h>
#include <levee/base/vectorize.h>
#include <levee/viscosity/graph/smoothness.h>

#include <optional>

namespace levee::graph
{
namespace
{
/// The paper's Z, for x in [0, 1].
inline double ramp(double x)
{
  return x * (1 + x * x * (2 * x - 5) + 3 * x);
}
inline double ramp_slope(double x)
{
  return 1 + x * (6 + x * (8 * x - 15));
}

/// Of sqrt(tau): by how much a smoothed size falls short of the true one, at most.
constexpr double largest_shortfall = 0.3003;

/// The smoothing constants of one vertex.
struct Smoothing {
  double tau, gamma, sign_tau;

  Smoothing(const DetectorSettings &s, double relative_size)
  {
    // The smallest number keeps 0 / 0 out of the non-smooth detector.
    constexpr double tiny = std::numeric_limits<double>::min();
    tau = s.tau * s.scale * s.scale * relative_size * relative_size + tiny;
    gamma = s.gamma * s.scale;
    sign_tau = tau * s.scale * s.scale + tiny;
  }

  /// Never above |d|.
  double absolute(double d) const { return d * d / std::sqrt(d * d + tau); }
  double absolute_slope(double d) const
  {
    return d * (d * d + 2 * tau) / ((d * d + tau) * std::sqrt(d * d + tau));
  }
};

/// One term of N and S that reaches outside the domain, with the derivatives of its difference.
struct OutsideTerm {
  double difference, by_data = 1, by_neighbor = 0;

  OutsideTerm(double to_data, double to_neighbor, bool extrapolates, const Smoothing &smoothing)
      : difference(to_data)
  {
    if (!extrapolates)
      return;
    const double x = to_data * to_neighbor;
    const double root = std::sqrt(x * x + smoothing.sign_tau);
    const double sign_slope = smoothing.sign_tau / (root * root) / root;
    difference += to_neighbor * x / root;
    by_data += to_neighbor * to_neighbor * sign_slope;
    by_neighbor = x / root + x * sign_slope;
  }
};

/// Calls visit(node b, weight, term) for the terms of node a that reach outside.
template <typename Visitor>
inline void for_outside_terms(const Detector &detector, const Smoothing &smoothing, Index boundary,
                              const double *u, Index a, const Visitor &visit)
{
  if (boundary == no_index || std::isnan(detector.boundary_values[boundary]))
    return;
  for (const MatrixEntry &entry : detector.stencils.outside[boundary])
    visit(entry.column, entry.value,
          OutsideTerm(detector.boundary_values[boundary] - u[a], u[entry.column] - u[a],
                      detector.settings.extrapolates, smoothing));
}

/// Collects the sums of many nodes, so that the root, the quotient and the power vectorise.
class QuotientQueue
{
public:
  QuotientQueue(const DetectorSettings &settings, double *alpha)
      : settings_(settings), alpha_(alpha)
  {
  }

  void push(Index node, double squared_numerator, double sum, double cap)
  {
    node_[size_] = node;
    numerator_[size_] = squared_numerator;
    sum_[size_] = sum;
    cap_[size_] = cap;
    if (++size_ == capacity)
      flush();
  }

  void flush()
  {
    const bool is_smooth = settings_.tau > 0 || settings_.gamma > 0;
    const double gamma = settings_.gamma * settings_.scale;
    std::array<double, capacity> value;
    const Index n = (size_ + 7) / 8 * 8;
#pragma omp simd
    for (Index i = 0; i < n; ++i) {
      const double zeta = (std::sqrt(numerator_[i]) + gamma) / (sum_[i] + gamma);
      // At an extremum the quotient is one but for round-off, and alpha must be one exactly.
      const double below = zeta < 1 - 1e-12 ? zeta : 1, rounded = is_smooth ? ramp(below) : below;
      value[i] = rounded < 1 ? rounded : 1;
    }
    // Eight at a time, since a power is one long chain of products.
    for (Index i = 0; i < n; i += 8)
      store<8>(power<8>(load<8>(&value[i]), settings_.exponent), &value[i]);
    for (Index i = 0; i < size_; ++i)
      alpha_[node_[i]] = cap_[i] * value[i];
    size_ = 0;
  }

private:
  static constexpr Index capacity = 64;
  const DetectorSettings settings_;
  double *alpha_;
  Index size_ = 0;
  std::array<Index, capacity> node_{};
  std::array<double, capacity> numerator_{}, sum_{}, cap_{};
};

constexpr Index lanes = Stencils::lanes;
using Lanes = Column<lanes>;

/// The differences of one vertex's stencil to its first node, and their sums.
struct Gathered {
  Gathered(const Stencils &stencils, const double *u, Index vertex, double *scratch)
      : weights(&stencils.weights[stencils.nodes.first[vertex]]), differences(scratch),
        size(stencils.nodes[vertex].size()), reference(u[stencils.members[vertex][0]])
  {
    const Index *b = stencils.nodes[vertex].data();
    Lanes all_weights{}, weighted{}, sizes{}, squares{};
    for (std::size_t t = 0; t < size; t += lanes) {
      const Lanes w = load<lanes>(weights + t),
                  d = Lanes{u[b[t]], u[b[t + 1]], u[b[t + 2]], u[b[t + 3]]} - reference;
      store<lanes>(d, scratch + t);
      all_weights += w;
      weighted += w * d;
      sizes += w * absolute(d);
      squares += d * d;
    }
    total_weight = sum_of<lanes>(all_weights);
    sum = sum_of<lanes>(weighted);
    absolute_sum = sum_of<lanes>(sizes);
    spread = sum_of<lanes>(squares);
  }

  /// S for several nodes, whose differences are @p own. Four partial sums keep the pipeline full.
  Lanes smoothed_sums(const Lanes &own, double tau) const
  {
    std::array<Lanes, lanes> sums{};
    for (std::size_t t = 0; t < size; t += lanes)
      for (Index k = 0; k < lanes; ++k) {
        const Lanes d = differences[t + k] - own;
        sums[k] += weights[t + k] * (d * d * inverse_root(d * d + tau));
      }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }

  const double *weights, *differences;
  std::size_t size;
  double reference, total_weight, sum, absolute_sum, spread;
};

/// Queues one node of a boundary vertex, whose sums so far are those over the inside.
inline void add_boundary_node(const Detector &detector, const double *u, Index vertex, Index a,
                              double numerator, double sum,
                              const std::optional<Nonlinearity> &nonlinearity, QuotientQueue &queue)
{
  const Smoothing smoothing(detector.settings, detector.stencils.relative_size[vertex]);
  for_outside_terms(detector, smoothing, detector.stencils.boundary_of[vertex], u, a,
                    [&](Index, double weight, const OutsideTerm &term) {
                      numerator += weight * term.difference;
                      sum += weight * smoothing.absolute(term.difference);
                    });
  queue.push(a, numerator * numerator + smoothing.tau, sum,
             detector.cap(vertex) * (nonlinearity ? nonlinearity->factor(a) : 1));
}

/// Calls visit(node, N, S) for the owned nodes at a vertex.
template <typename Visitor>
inline void for_sums_of_members(const Detector &detector, const double *u, Index vertex,
                                const Gathered &stencil, double tau, const Visitor &visit)
{
  const auto members = detector.stencils.members[vertex];
  for (std::size_t first = 0; first < members.size(); first += lanes) {
    const auto value = [&](Index lane) {
      return u[members[std::min(first + lane, members.size() - 1)]];
    };
    const Lanes own = Lanes{value(0), value(1), value(2), value(3)} - stencil.reference;
    const Lanes numerators = stencil.sum - stencil.total_weight * own;
    const Lanes sums = stencil.smoothed_sums(own, tau);
    for (Index lane = 0; lane < lanes && first + lane < members.size(); ++lane)
      if (members[first + lane] < detector.stencils.n_owned_nodes)
        visit(members[first + lane], numerators[lane], sums[lane]);
  }
}

/**
 * For each vertex:
 *
 * 1. Gather the differences d_b to one of its nodes, and sum w d once for all of them.
 * 2. The curvature is c = sum w (u_b - m) / sum w |r|^2, with m the mean of the nodes at the
 * vertex.
 * 3. For each node a, N = sum w (u_b - u_a) and S = sum w |u_b - u_a|, smoothed by tau.
 * 4. alpha_a = cap Z((|N| + gamma) / (S + gamma))^q.
 *
 * Most vertices leave early: where u is flat, alpha is the cap, and where sums without roots show
 * that the quotient is small, it is zero.
 */
LEVEE_KERNEL void detect_with(const Detector detector, const double *u,
                              std::span<const Index> vertices, const Readings readings,
                              double *scratch)
{
  const Stencils &stencils = detector.stencils;
  const DetectorSettings &settings = detector.settings;
  const double root_of_tau = std::sqrt(settings.tau) * settings.scale;
  double *alpha = readings.extrema.data();
  QuotientQueue queue(settings, alpha);
  for (std::size_t v = 0; v < vertices.size(); ++v) {
    const Index vertex = vertices[v], later = vertices[std::min(v + 3, vertices.size() - 1)];
    if (later > vertex + 3) {
      const Index from = stencils.nodes.first[later], to = stencils.nodes.first[later + 1];
      prefetch(stencils.nodes.items.data() + from, stencils.nodes.items.data() + to);
      prefetch(stencils.weights.data() + from, stencils.weights.data() + to);
    }
    const auto set_alpha = [&](double value) {
      stencils.for_owned_members(vertex, [&](Index a) { alpha[a] = value; });
    };
    const auto members = stencils.members[vertex];
    const Smoothing smoothing(settings, stencils.relative_size[vertex]);
    const Gathered stencil(stencils, u, vertex, scratch);
    const double weight = stencil.total_weight, cap = detector.cap(vertex);
    double offset = 0, widest = 0;
    for (const Index a : members) {
      offset += u[a] - stencil.reference;
      widest = std::max(widest, std::abs(u[a] - stencil.reference));
    }
    if (settings.is_relaxed) {
      // In differences, the mean of equal values is exact.
      const double excess = offset / static_cast<double>(members.size());
      const double curvature = (stencil.sum - weight * excess) * stencils.inverse_moment[vertex];
      stencils.for_owned_members(vertex, [&](Index a) {
        readings.curvature[a] = curvature;
        readings.means[a] = stencil.reference + excess;
      });
    }
    const Index boundary = stencils.boundary_of[vertex];
    const bool has_value = boundary != no_index && !std::isnan(detector.boundary_values[boundary]);
    if (!readings.activity.empty()) {
      const double sum =
          stencil.absolute_sum +
          (has_value ? weight * std::abs(detector.boundary_values[boundary] - stencil.reference)
                     : 0);
      readings.activity[vertex] = sum / (sum + settings.flat());
    }
    const double root = root_of_tau * stencils.relative_size[vertex];
    // Then no member's S exceeds its numerator. A smoothed S is below sum w d^2 / sqrt(tau).
    const bool is_flat = 4 * stencil.spread * weight <= smoothing.tau;
    if (cap == 0 || (!has_value && is_flat))
      set_alpha(cap);
    else if (!has_value && std::abs(stencil.sum) + weight * widest + root + smoothing.gamma <
                               settings.quiet_quotient *
                                   (stencil.absolute_sum -
                                    weight * (widest + largest_shortfall * root) + smoothing.gamma))
      set_alpha(0);
    else if (boundary == no_index)
      for_sums_of_members(detector, u, vertex, stencil, smoothing.tau,
                          [&](Index a, double numerator, double sum) {
                            queue.push(a, numerator * numerator + smoothing.tau, sum, cap);
                          });
    else {
      const auto nonlinearity =
          settings.is_relaxed ? std::optional(Nonlinearity(detector, vertex, u, smoothing.tau))
                              : std::nullopt;
      for_sums_of_members(
          detector, u, vertex, stencil, smoothing.tau, [&](Index a, double numerator, double sum) {
            add_boundary_node(detector, u, vertex, a, numerator, sum, nonlinearity, queue);
          });
    }
  }
  queue.flush();
}

/// Appends the row of dalpha/du of node a. A column can stand in it more than once.
void append_derivative(const Detector &detector, const double *u, Index vertex, Index a,
                       std::vector<MatrixEntry> &row)
{
  const Stencils &stencils = detector.stencils;
  const double exponent = detector.settings.exponent;
  const Smoothing smoothing(detector.settings, stencils.relative_size[vertex]);
  const Index boundary = stencils.boundary_of[vertex];
  const auto for_all_terms = [&](const auto &visit) {
    for (Index t = stencils.nodes.first[vertex]; t < stencils.nodes.first[vertex + 1]; ++t)
      if (const Index b = stencils.nodes.items[t]; b != a)
        visit(b, stencils.weights[t], u[b] - u[a], 1., 0.);
    for_outside_terms(detector, smoothing, boundary, u, a,
                      [&](Index b, double weight, const OutsideTerm &term) {
                        visit(b, weight, term.difference, term.by_neighbor, term.by_data);
                      });
  };
  double numerator = 0, sum = 0;
  for_all_terms([&](Index, double weight, double d, double, double) {
    numerator += weight * d;
    sum += weight * smoothing.absolute(d);
  });
  const double root = std::sqrt(numerator * numerator + smoothing.tau);
  const double zeta = std::min((root + smoothing.gamma) / (sum + smoothing.gamma), 1.);
  double factor = detector.cap(vertex);
  if (detector.settings.is_relaxed && boundary != no_index) {
    const Nonlinearity nonlinearity(detector, vertex, u, smoothing.tau);
    nonlinearity.append_derivative(a, factor * std::pow(ramp(zeta), exponent), row);
    factor *= nonlinearity.factor(a);
  }
  const double slope = factor * exponent * std::pow(ramp(zeta), exponent - 1) * ramp_slope(zeta);
  if (!(zeta < 1) || slope < 1e-16)
    return;
  double own = 0;
  for_all_terms([&](Index b, double weight, double d, double by_neighbor, double by_data) {
    const double by_difference = slope * weight / (sum + smoothing.gamma) *
                                 (numerator / root - zeta * smoothing.absolute_slope(d));
    if (by_difference * by_neighbor != 0)
      row.push_back({b, by_difference * by_neighbor});
    own -= by_difference * (by_neighbor + by_data);
  });
  row.push_back({a, own});
}
} // namespace

double quotient_for(double resolution, double exponent)
{
  // The ramp lies above the quotient itself, so this holds without smoothing too.
  Range quotient{0, 1};
  for (int i = 0; i < 20; ++i) {
    const double middle = std::midpoint(quotient.low, quotient.high);
    (std::pow(ramp(middle), exponent) < resolution ? quotient.low : quotient.high) = middle;
  }
  return quotient.low;
}

void detect_extrema(const Detector &detector, std::span<const double> u,
                    std::span<const Index> vertices, const Readings &readings)
{
  LEVEE_ASSERT(readings.extrema.size() == u.size() && u.size() >= detector.stencils.n_owned_nodes);
  LEVEE_ASSERT(!detector.settings.is_relaxed ||
               (readings.curvature.size() == u.size() &&
                readings.means.size() == detector.stencils.n_owned_nodes));
  LEVEE_ASSERT(detector.boundary_values.size() == detector.stencils.n_boundary_vertices());
  LEVEE_ASSERT(detector.settings.scale > 0);
  thread_local std::vector<double> differences;
  differences.resize(std::max<std::size_t>(differences.size(), detector.stencils.longest));
  detect_with(detector, u.data(), vertices, readings, differences.data());
}

SparseRows extrema_derivative(const Detector &detector, std::span<const double> u,
                              const std::vector<bool> &is_wanted)
{
  LEVEE_ASSERT(detector.settings.tau > 0);
  const Stencils &stencils = detector.stencils;
  const std::vector<Index> vertex_of = stencils.vertices_of_owned_nodes();
  SparseRows matrix;
  for (Index a = 0; a < stencils.n_owned_nodes; ++a) {
    if (is_wanted[vertex_of[a]])
      append_derivative(detector, u.data(), vertex_of[a], a, matrix.items);
    matrix.close_list();
  }
  return matrix;
}
} // namespace levee::graph
