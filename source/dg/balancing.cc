#include <levee/dg/balancing.h>

#include <levee/dg/cell_poisson.h>
#include <levee/element/projection.h>

namespace levee::dg
{
namespace
{
/// A boundary face leaks if its normal velocity is below this share of the speed in its cell,
constexpr double leak_angle = 0.1;
/// and its flux is within this factor of the cell's imbalance. A true flow at a shallow angle is
/// far larger than the error of the data.
constexpr double leak_noise = 10;
/// Below this share it leaks in any case: files often hold single precision.
constexpr double rounding_angle = 1e-6;
/// An inflow below this many times its cell's imbalance is not known well enough to be kept.
constexpr double doubtful_inflow = 2;
/// Of the largest speed. It keeps still water connected, so that its cells can be balanced too.
constexpr double least_speed = 1e-12;
/// Of a cell's throughput: a balance to round-off.
constexpr double balanced = 4e-15;
/// Of the largest throughput: an imbalance that no correction has removed.
constexpr double hopeless = 1e-12;
constexpr int most_rounds = 10;

/// Faces of one kind, with their net flux, its gross size and their measure.
struct Faces {
  Faces(const mesh::LocalMesh &mesh, const std::vector<Chunk> &face_chunks,
        std::vector<Values> &face_samples, std::size_t n_faces)
      : chunks(face_chunks), samples(face_samples), net(n_faces), gross(n_faces), measure(n_faces),
        weight(n_faces), added(n_faces), cells(n_faces)
  {
    Batch batch(mesh);
    for (std::size_t c = 0; c < chunks.size(); ++c) {
      batch.reinit(chunks[c]);
      point_measures.push_back(batch.measure);
      for (Index lane = 0; lane < chunks[c].size; ++lane) {
        const Index f = chunks[c].items[lane];
        const auto [out, in] = lane_parts(samples[c], lane);
        net[f] = out - in;
        gross[f] = out + in;
        measure[f] = lane_sum(batch.measure, lane);
        cells[f] = {chunks[c].cells[0][lane], chunks[c].cells[1][lane]};
      }
    }
  }

  void add_differences(const std::vector<double> &pressure)
  {
    for (std::size_t f = 0; f < net.size(); ++f) {
      const auto [inner, outer] = cells[f];
      const double flux = weight[f] * (pressure[inner] - (outer == no_index ? 0 : pressure[outer]));
      net[f] += flux;
      added[f] += flux;
    }
  }

  /// Spreads what was added over each face, and returns it as a normal velocity.
  std::vector<double> change_samples(const std::vector<bool> &is_closed)
  {
    std::vector<double> velocity(net.size());
    for (std::size_t c = 0; c < chunks.size(); ++c)
      for (Index lane = 0; lane < chunks[c].size; ++lane) {
        const Index f = chunks[c].items[lane];
        velocity[f] = added[f] / measure[f];
        for (std::size_t p = lane; p < samples[c].size(); p += n_lanes)
          samples[c][p] = (!is_closed.empty() && is_closed[f] ? 0 : samples[c][p]) +
                          velocity[f] * point_measures[c][p];
      }
    return velocity;
  }

  const std::vector<Chunk> &chunks;
  std::vector<Values> &samples;
  std::vector<Values> point_measures;
  std::vector<double> net, gross, measure, weight, added;
  std::vector<std::array<Index, 2>> cells;
};

/// By lane, the integral of the squared velocity that has this @p flux in reference coordinates.
std::array<double, n_lanes> integrate_square(const Batch &batch, const Rule &rule,
                                             const Vectors &flux)
{
  std::array<double, n_lanes> sums{};
  for (std::size_t p = 0; p < batch.size(); ++p)
    for (int e = 0; e < batch.dimension(); ++e) {
      double component = 0;
      for (int d = 0; d < batch.dimension(); ++d)
        component += batch.jacobian[d][e][p] * flux[d][p];
      sums[p % n_lanes] +=
          component * component / (rule.weights[p / n_lanes] * batch.determinant[p]);
    }
  return sums;
}

/// (grad v, grad w) on the reference cell, made regular by adding one to each entry.
SmallMatrix reference_stiffness(const Rule &rule)
{
  SmallMatrix matrix{};
  for (const Index i : rule.nodes)
    for (const Index j : rule.nodes) {
      matrix[i][j] = 1;
      for (Index q = 0; q < rule.size(); ++q)
        for (int d = 0; d < rule.shape.dimension; ++d)
          matrix[i][j] += rule.weights[q] * rule.gradients[d](q, i) * rule.gradients[d](q, j);
    }
  return matrix;
}

class Balancer
{
public:
  Balancer(const Geometry &geometry, const Problem &problem, std::span<const double> fluid_source,
           FlowSamples &samples)
      : geometry_(geometry), mesh_(geometry.mesh), problem_(problem), fluid_source_(fluid_source),
        samples_(samples), inner_(mesh_, geometry.face_chunks, samples.faces, mesh_.faces.size()),
        outer_(mesh_, geometry.boundary_chunks, samples.boundary, mesh_.boundary_faces.size())
  {
    std::vector<double> speeds(mesh_.n_owned);
    Batch batch(mesh_);
    for (std::size_t c = 0; c < samples.cells.size(); ++c) {
      const Chunk &chunk = geometry.cell_chunks[c];
      batch.reinit(chunk);
      const auto squares = integrate_square(batch, *chunk.rules[0], samples.cells[c]);
      for (Index lane = 0; lane < chunk.size; ++lane) {
        speeds[chunk.items[lane]] = std::sqrt(squares[lane] / mesh_.measure[chunk.items[lane]]);
        squared_norm_ += squares[lane];
      }
    }
    speeds_ = with_ghost_cells(mesh_, speeds);
  }

  BalancingReport run(FlowCorrection &correction)
  {
    const Communicator &ranks = mesh_.communicator;
    BalancingReport report;
    sum_by_cell();
    for (Index cell = 0; cell < mesh_.n_owned; ++cell)
      report.imbalance.include(std::abs(deficit_[cell]), mesh_, cell);
    report.imbalance = report.imbalance.on_all(ranks);
    report.n_closed_faces = ranks.count(close_leaks(correction.is_closed));
    report.has_succeeded = balance_faces(correction.is_closed);
    correction.at_faces = inner_.change_samples({});
    correction.at_boundary = outer_.change_samples(correction.is_closed);
    const double change = ranks.sum(balance_nodes(correction.potential));
    report.correction =
        change > 0 ? std::sqrt(change / std::max(ranks.sum(squared_norm_), change / 1e6)) : 0;
    return report;
  }

private:
  /// Returns the largest imbalance above round-off, relative to the largest throughput.
  double sum_by_cell()
  {
    deficit_.assign(mesh_.n_cells(), 0);
    std::vector<double> throughput(mesh_.n_cells());
    for (Index cell = 0; cell < mesh_.n_owned && !fluid_source_.empty(); ++cell)
      for (const double volume : mesh_.in_cell(fluid_source_, cell)) {
        deficit_[cell] += volume;
        throughput[cell] += std::abs(volume);
      }
    for (const Faces *faces : {&inner_, &outer_})
      for (std::size_t f = 0; f < faces->net.size(); ++f)
        for (int side = 0; side < 2; ++side)
          if (const Index cell = faces->cells[f][side]; cell != no_index) {
            deficit_[cell] += side == 0 ? -faces->net[f] : faces->net[f];
            throughput[cell] += faces->gross[f] + std::abs(faces->added[f]);
          }
    std::array<double, 2> largest{};
    for (Index cell = 0; cell < mesh_.n_owned; ++cell) {
      const double size = std::isnan(deficit_[cell]) ? infinity : std::abs(deficit_[cell]);
      largest = {std::max(largest[0], size > balanced * throughput[cell] ? size : 0),
                 std::max(largest[1], throughput[cell])};
    }
    mesh_.communicator.max_each(largest);
    return largest[0] > 0 ? largest[0] / largest[1] : 0;
  }

  /// Returns how many faces of owned cells it closed.
  Index close_leaks(std::vector<bool> &is_closed)
  {
    const std::vector<double> deficit = with_ghost_cells(mesh_, deficit_);
    is_closed.assign(outer_.net.size(), false);
    Index n_closed = 0;
    for (std::size_t f = 0; f < is_closed.size(); ++f) {
      const Index cell = outer_.cells[f][0];
      const double flux = outer_.gross[f], along = speeds_[cell] * outer_.measure[f];
      is_closed[f] = problem_.has_exact_walls
                         ? flux <= rounding_angle * along
                         : flux > 0 && (flux <= rounding_angle * along ||
                                        flux <= std::min(leak_angle * along,
                                                         leak_noise * std::abs(deficit[cell])));
      if (is_closed[f])
        outer_.net[f] = outer_.gross[f] = 0;
      n_closed += is_closed[f] && cell < mesh_.n_owned && flux > rounding_angle * along ? 1 : 0;
    }
    return n_closed;
  }

  /// The weights that make the correction smallest in L2, relative to the local speed.
  void set_weights(const std::vector<bool> &is_closed)
  {
    const double fastest = mesh_.communicator.max(
        std::accumulate(speeds_.begin(), speeds_.end(), 0., std::ranges::max));
    const auto speed = [&](Index cell) {
      return fastest > 0 ? speeds_[cell] / fastest + least_speed : 1;
    };
    for (std::size_t f = 0; f < inner_.net.size(); ++f) {
      const auto [first, second] = inner_.cells[f];
      inner_.weight[f] = std::min(speed(first), speed(second)) * 2 * inner_.measure[f] *
                         inner_.measure[f] / (mesh_.measure[first] + mesh_.measure[second]);
    }
    // If no flow leaves, the inflow must give way; and if none enters either, any open face.
    const auto is_anywhere = [&](const auto &holds) {
      return mesh_.communicator.any(std::ranges::any_of(outer_.net, holds));
    };
    const bool has_outflow = is_anywhere([](double flux) { return flux > 0; });
    const bool has_inflow = is_anywhere([](double flux) { return flux < 0; });
    const bool has_sources = mesh_.communicator.any(
        std::ranges::any_of(fluid_source_, [](double volume) { return volume != 0; }));
    const std::vector<double> deficit = with_ghost_cells(mesh_, deficit_);
    for (std::size_t f = 0; f < outer_.net.size(); ++f) {
      const Index cell = outer_.cells[f][0];
      const double flux = outer_.net[f];
      const auto &type =
          problem_.conditions[problem_.condition_of_patch.at(mesh_.boundary_faces[f].patch)].type;
      const bool gives_way =
          has_outflow
              ? flux > 0 ||
                    (flux < 0 && -flux < doubtful_inflow * std::abs(deficit[cell]) && !has_sources)
          : has_inflow ? flux < 0
                       : has_sources && type.crossing != input::Crossing::closed;
      if (gives_way && !is_closed[f])
        outer_.weight[f] =
            speed(cell) * 2 * outer_.measure[f] * outer_.measure[f] / mesh_.measure[cell];
    }
  }

  bool balance_faces(const std::vector<bool> &is_closed)
  {
    double imbalance = sum_by_cell();
    if (imbalance == 0)
      return true;
    set_weights(is_closed);
    const CellPoisson poisson(mesh_, inner_.weight, outer_.weight);
    for (int round = 0; round < most_rounds && imbalance > 0; ++round) {
      const std::vector<double> pressure = poisson.solve(deficit_);
      inner_.add_differences(pressure);
      outer_.add_differences(pressure);
      const double before = std::exchange(imbalance, sum_by_cell());
      if (!(imbalance < 0.5 * before))
        break;
    }
    return imbalance <= hopeless;
  }

  /// Returns the integral of the squared change of the velocity.
  double balance_nodes(std::vector<double> &potential)
  {
    measure_divergence(geometry_, samples_, fluid_source_, potential);
    Batch batch(mesh_);
    double squared_change = 0;
    for (std::size_t c = 0; c < samples_.cells.size(); ++c) {
      const Chunk &chunk = geometry_.cell_chunks[c];
      const Rule &rule = *chunk.rules[0];
      const SmallMatrix stiffness = reference_stiffness(rule);
      batch.reinit(chunk);
      Vectors change;
      change.fill(Values(batch.size()));
      for (Index lane = 0; lane < chunk.size; ++lane) {
        const auto in_cell = mesh_.in_cell(potential, chunk.items[lane]);
        mesh::NodeValues psi{};
        std::ranges::copy(in_cell, psi.begin());
        psi = solve_small(rule.shape.n_nodes, stiffness, psi);
        std::copy_n(psi.begin(), in_cell.size(), in_cell.begin());
        for (int d = 0; d < mesh_.dimension; ++d)
          for (Index q = 0, p = lane; q < rule.size(); ++q, p += n_lanes) {
            for (const Index i : rule.nodes)
              change[d][p] += rule.weights[q] * rule.gradients[d](q, i) * psi[i];
            samples_.cells[c][d][p] += change[d][p];
          }
      }
      const auto squares = integrate_square(batch, rule, change);
      squared_change += std::reduce(squares.begin(), squares.end());
    }
    return squared_change;
  }

  const Geometry &geometry_;
  const mesh::LocalMesh &mesh_;
  const Problem &problem_;
  std::span<const double> fluid_source_;
  FlowSamples &samples_;
  Faces inner_, outer_;
  std::vector<double> speeds_;  ///< by cell, ghosts too: the root mean square
  std::vector<double> deficit_; ///< by cell: what enters, less what leaves
  double squared_norm_ = 0;
};
} // namespace

BalancingReport balance_flow(const Geometry &geometry, const Problem &problem,
                             std::span<const double> fluid_source, FlowSamples &samples,
                             FlowCorrection &correction)
{
  return Balancer(geometry, problem, fluid_source, samples).run(correction);
}
} // namespace levee::dg
