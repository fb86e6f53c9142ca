// Corrects the sampled velocity so that each node balances.
#include <levee/viscosity/space/balancing.h>

#include <levee/element/projection.h>

namespace levee::dg
{
namespace
{
/// Faces of one kind, with their net flux, its gross size and their measure.
struct Faces : FaceVolumes {
  Faces(const mesh::LocalMesh &mesh, const std::vector<Chunk> &face_chunks,
        std::vector<Values> &face_samples, std::size_t n_faces)
      : FaceVolumes(n_faces), chunks(face_chunks), samples(face_samples)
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
      }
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
    speeds_.resize(mesh_.n_owned);
    Batch batch(mesh_);
    for (std::size_t c = 0; c < samples.cells.size(); ++c) {
      const Chunk &chunk = geometry.cell_chunks[c];
      batch.reinit(chunk);
      const auto squares = integrate_square(batch, *chunk.rules[0], samples.cells[c]);
      for (Index lane = 0; lane < chunk.size; ++lane) {
        speeds_[chunk.items[lane]] = std::sqrt(squares[lane] / mesh_.measure[chunk.items[lane]]);
        squared_norm_ += squares[lane];
      }
    }
  }

  BalancingReport run(FlowCorrection &correction)
  {
    const Communicator &ranks = mesh_.communicator;
    std::vector<double> by_cell(fluid_source_.empty() ? 0 : mesh_.n_owned);
    for (Index cell = 0; cell < by_cell.size(); ++cell)
      for (const double volume : mesh_.in_cell(fluid_source_, cell))
        by_cell[cell] += volume;
    BalancingReport report = balance_cells(mesh::WholeCells(mesh_), problem_, speeds_, by_cell,
                                           inner_, outer_, correction.is_closed);
    correction.at_faces = inner_.change_samples({});
    correction.at_boundary = outer_.change_samples(correction.is_closed);
    const double change = ranks.sum(balance_nodes(correction.potential));
    report.correction =
        change > 0 ? std::sqrt(change / std::max(ranks.sum(squared_norm_), change / 1e6)) : 0;
    return report;
  }

private:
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
  std::vector<double> speeds_; ///< by cell: the root mean square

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
