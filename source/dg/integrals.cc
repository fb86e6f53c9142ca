#include <levee/dg/integrals.h>

#include <levee/graph/reductions.h>
#include <levee/graph/residual.h>
#include <levee/graph/viscosity.h>

namespace levee::dg
{
namespace
{
/// Sums @p by_patch, and @p others, over the ranks.
void sum_patches(const Assembly &assembly, std::map<Index, double> &by_patch,
                 const std::vector<double *> &others)
{
  std::vector<double *> places = others;
  for (const auto &patch : assembly.problem.condition_of_patch)
    places.push_back(&by_patch[patch.first]);
  std::vector<double> sums(places.size());
  std::transform(places.begin(), places.end(), sums.begin(), [](double *place) { return *place; });
  assembly.mesh.communicator.sum_each(sums);
  for (std::size_t i = 0; i < places.size(); ++i)
    *places[i] = sums[i];
}

/// Calls visit(patch, flux) with what the equation of each pinned node leaves unbalanced.
template <typename Visitor>
void for_pinned_fluxes(const Discretization &discretization, const graph::Equations &equations,
                       std::span<const double> alpha, std::span<const double> u,
                       const Visitor &visit)
{
  const mesh::LocalMesh &mesh = discretization.mesh;
  std::vector<double> residual(equations.pinned.size());
  for (Index cell = 0; cell < mesh.n_owned && !equations.pinned.empty(); ++cell)
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a)
      if (!std::isnan(equations.pinned[a])) {
        graph::evaluate_residual(equations, alpha, u, {&cell, 1}, residual);
        const Index boundary = discretization.stencils.boundary_of[mesh.vertex_of_node[a]];
        visit(discretization.pinning_patch[boundary], -residual[a]);
      }
}
} // namespace

MassRates measure_mass_rates(const Discretization &discretization,
                             const graph::Equations &equations, std::span<const double> alpha,
                             std::span<const double> u, std::span<const double> remainder)
{
  const Assembly &assembly = discretization.assembly;
  const mesh::LocalMesh &mesh = discretization.mesh;
  const graph::Operator &op = assembly.op;
  const auto value = [&](Index a) {
    return equations.is_transient() ? equations.old[a] + equations.theta * (u[a] - equations.old[a])
                                    : u[a];
  };
  MassRates rates;
  const auto gain = [&](double rate) {
    rates.net_gain += rate;
    rates.turnover += std::abs(rate);
  };
  // Diffusion can bring back all that the flow carries out, so each counts in the turnover.
  const auto leave = [&](Index patch, double flux, double carried = 0) {
    rates.flux_of_patch[patch] += flux;
    rates.net_gain -= flux;
    rates.turnover += std::abs(carried) + std::abs(flux - carried);
  };

  for (Index f = 0; f < mesh.boundary_faces.size(); ++f) {
    const Index cell = mesh.boundary_faces[f].side.cell;
    if (cell >= mesh.n_owned)
      break;
    // Differences to one value keep an offset and the large penalty from costing digits.
    const double level = value(mesh.first_node[cell]);
    double flux = assembly.outflow[f] * level - assembly.supply[f];
    for (Index i = 0, a = mesh.first_node[cell]; i < op.cell_size(cell); ++i, ++a) {
      const double own =
          value(a) - level + (remainder.empty() ? 0 : equations.theta * remainder[a]);
      flux += assembly.flux_weights[op.at(f) + i] * own;
      for (Index s = assembly.first_slot_of_face[f]; s < assembly.first_slot_of_face[f + 1]; ++s) {
        const double b = op.b[op.at(s) + i], imposed = op.boundary_value[s] - level;
        flux +=
            graph::boundary_viscosity(equations, a, alpha[a], b) * (own - imposed) - b * imposed;
      }
    }
    leave(mesh.boundary_faces[f].patch, flux, assembly.outflow[f] * level);
  }
  for_pinned_fluxes(discretization, equations, alpha, u, leave);
  for (const double source : assembly.source)
    gain(source);
  for (Index a = 0; a < assembly.reaction.size(); ++a)
    gain(-assembly.reaction[a] * value(a));
  sum_patches(assembly, rates.flux_of_patch, {&rates.net_gain, &rates.turnover});
  return rates;
}

Contents measure_contents(const Discretization &discretization, std::span<const double> u)
{
  const std::vector<double> &weights = discretization.op().lumped_mass;
  std::array<double, 2> sums = graph::weighted_sums(weights, u);
  const Communicator &ranks = discretization.mesh.communicator;
  ranks.sum_each(sums);
  return {ranks.unite(graph::range_of(u.first(weights.size()))), sums[0], sums[1]};
}

Errors measure_errors(const mesh::LocalMesh &mesh, const Field &exact, double time,
                      std::span<const double> u)
{
  std::array<double, 2> sums{};
  mesh.communicator.together([&] {
    Batch batch(mesh);
    Values expected, found;
    for (const Chunk &chunk : chunk_cells(mesh, mesh.n_owned, 4)) {
      batch.reinit(chunk);
      batch.sample(exact, time, expected);
      batch.interpolate(u, found);
      for (std::size_t p = 0; p < batch.size(); ++p) {
        const double error = p % n_lanes < chunk.size ? std::abs(found[p] - expected[p]) : 0;
        sums[0] += batch.measure[p] * error;
        sums[1] += batch.measure[p] * error * error;
      }
    }
  });
  mesh.communicator.sum_each(sums);
  return {sums[0], std::sqrt(sums[1])};
}

std::map<Index, double> measure_patches(const Assembly &assembly)
{
  std::map<Index, double> sizes;
  Batch batch(assembly.mesh);
  for (const Chunk &chunk : assembly.boundary_chunks) {
    batch.reinit(chunk);
    for (Index lane = 0; lane < chunk.size && chunk.cells[0][lane] < assembly.mesh.n_owned; ++lane)
      sizes[assembly.mesh.boundary_faces[chunk.items[lane]].patch] += lane_sum(batch.measure, lane);
  }
  sum_patches(assembly, sizes, {});
  return sizes;
}
} // namespace levee::dg
