// Mass, fluxes and errors of a nodal solution.
#include <levee/viscosity/weak_form/measures.h>

#include <levee/viscosity/graph/reductions.h>
#include <levee/viscosity/graph/residual.h>
#include <levee/viscosity/graph/viscosity.h>
#include <numeric>

namespace levee::dg
{
namespace
{
/// Calls visit(patch, flux) with what the equation of each node with an imposed value leaves
/// unbalanced.
template <typename Visitor>
void for_imposed_fluxes(const SpeciesOperator &space, const graph::Equations &equations,
                        std::span<const double> alpha, std::span<const double> u,
                        std::span<const double> remainder, const Visitor &visit)
{
  const mesh::LocalMesh &mesh = space.mesh;
  graph::Equations weak = equations;
  weak.imposed = {};
  std::vector<double> residual(equations.imposed.size());
  graph::SparseRows rows;
  for (Index cell = 0; cell < mesh.n_owned && !equations.imposed.empty(); ++cell)
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      if (!equations.is_imposed(a))
        continue;
      graph::evaluate_residual(weak, alpha, u, {&cell, 1}, residual);
      graph::frozen_matrix(weak, alpha, {&cell, 1}, rows);
      for (const MatrixEntry &entry : rows[a - mesh.first_node[cell]])
        residual[a] += remainder.empty() ? 0 : entry.value * remainder[entry.column];
      visit(space.boundary_values().dirichlet_patch()[space.geometry.boundary_vertex(a)],
            -residual[a]);
    }
}

/// Where the @p flux of face @p f holds diffusion too, or both directions, the fluid has the means
/// of the face's values.
void book_carried(const SpeciesOperator &space, const graph::Equations &equations,
                  std::span<const double> u, Index f, double flux, Outflows &outflows)
{
  constexpr double round_off = 1e-12;
  const auto &[side, patch] = space.mesh.boundary_faces[f];
  const auto [out, in] = space.flow.boundary_flows()[f];
  if (out + in == 0)
    return;
  const input::BoundaryType &type =
      space.problem.conditions[space.problem.condition_of_patch.at(patch)].type;
  const bool conducts = type.conduction == input::Conduction::penalty
                            ? !space.problem.diffusion->is_zero()
                            : type.conduction != input::Conduction::none;
  if (!conducts && std::min(out, in) <= round_off * (out + in))
    return carry(outflows.carried_at_patch[patch], flux, out - in);
  double trace = 0;
  for (Index corner = 0; corner < side.n_corners(); ++corner)
    trace += equations.value_at(space.mesh.corner_node(side, corner), u.data()) / side.n_corners();
  const Index first = space.geometry.first_boundary_node[f],
              end = space.geometry.first_boundary_node[f + 1];
  const double given = type.crossing == input::Crossing::brings_value && end > first
                           ? std::reduce(&equations.boundary_values[first],
                                         &equations.boundary_values[first] + (end - first)) /
                                 (end - first)
                           : trace;
  carry(outflows.carried_at_patch[patch], out * trace, out);
  carry(outflows.carried_at_patch[patch], -in * given, -in);
}
} // namespace

MassRates measure_mass_rates(const SpeciesOperator &space, const graph::Equations &equations,
                             std::span<const double> alpha, std::span<const double> u,
                             std::span<const double> remainder)
{
  LEVEE_ASSERT(equations.fits(alpha, u) && (remainder.empty() || remainder.size() == u.size()));
  const Integrals &integrals = space.integrals();
  const mesh::LocalMesh &mesh = space.mesh;
  const graph::Operator &op = space.op();
  const std::vector<Index> &first_boundary_node = space.geometry.first_boundary_node;
  const auto value = [&](Index a) { return equations.value_at(a, u.data()); };
  MassRates rates;

  const auto gain = [&](double rate) {
    rates.net_gain += rate;
    rates.turnover += std::abs(rate);
  };
  // Diffusion can bring back all that the flow carries out, so each counts in the turnover.
  const auto leave = [&](Index patch, double flux, double carried = 0) {
    rates.outflows.of_patch[patch][0] += flux;
    rates.net_gain -= flux;
    rates.turnover += std::abs(carried) + std::abs(flux - carried);
  };

  for (Index f = 0; f < mesh.boundary_faces.size(); ++f) {
    const Index cell = mesh.boundary_faces[f].side.cell;
    if (cell >= mesh.n_owned)
      break;
    // Differences to one value keep an offset and the large penalty from costing digits.
    const double level = value(mesh.first_node[cell]);
    const auto [out, in] = space.flow.boundary_flows()[f];
    double flux = (out - in) * level - space.load().supply[f];
    for (Index i = 0, a = mesh.first_node[cell]; i < op.cell_size(cell); ++i, ++a) {
      const double own =
          value(a) - level + (remainder.empty() ? 0 : equations.theta_at(a) * remainder[a]);
      flux += integrals.flux_weights[op.at(f) + i] * own;
      for (Index s = first_boundary_node[f]; s < first_boundary_node[f + 1]; ++s) {
        const double b = op.b[op.at(s) + i], imposed = equations.boundary_values[s] - level;
        flux +=
            graph::boundary_viscosity(equations, a, alpha[a], b) * (own - imposed) - b * imposed;
      }
    }
    leave(mesh.boundary_faces[f].patch, flux, (out - in) * level);
    rates.outflows.of_patch[mesh.boundary_faces[f].patch][1] += out - in;
    book_carried(space, equations, u, f, flux, rates.outflows);
  }
  for_imposed_fluxes(space, equations, alpha, u, remainder, leave);
  for (const double source : space.load().source)
    gain(source);
  for (Index a = 0; a < integrals.reaction.size(); ++a)
    gain(-integrals.reaction[a] * value(a));

  for (std::size_t s = 0; s < space.problem.sources.size(); ++s) {
    auto &[mass, fluid] = rates.outflows.of_source[space.problem.sources[s].name];
    Outflows::Carried &carried = rates.outflows.carried_at_source[space.problem.sources[s].name];
    for (const SiteRates &at : space.load().sections[s]) {
      for (const double rate :
           {at.rate, at.injection * at.value, -at.extraction * value(at.site)}) {
        gain(rate);
        mass -= rate;
      }
      fluid += at.extraction - at.injection;
      carry(carried, at.extraction * value(at.site), at.extraction);
      carry(carried, -at.injection * at.value, -at.injection);
    }
  }
  if (space.problem.has_storage()) {
    auto &[mass, fluid] = rates.outflows.of_source[storage_name];
    Outflows::Carried &carried = rates.outflows.carried_at_source[storage_name];
    for (Index a = 0; a < space.storage().size(); ++a) {
      gain(space.storage()[a] * value(a));
      mass -= space.storage()[a] * value(a);
      fluid -= space.storage()[a];
      carry(carried, -space.storage()[a] * value(a), -space.storage()[a]);
    }
  }
  sum_outflows(mesh.communicator, space.problem.condition_of_patch,
               space.rates().typical_flow * space.rates().capacity /
                   static_cast<double>(mesh.n_global_cells),
               {&rates.net_gain, &rates.turnover}, rates.outflows);
  return rates;
}

double measure_mass_defect(const SpeciesOperator &space, const graph::Equations &equations,
                           std::span<const double> alpha, std::span<const double> u)
{
  const graph::Operator &op = space.op();
  double gain = 0;
  for (Index a = 0; a < op.n_rows() && equations.is_transient(); ++a)
    gain += op.lumped_mass[a] * (u[a] - equations.old[a]) +
            (op.mass_gain.empty() ? 0 : op.mass_gain[a] * equations.old[a]);
  return space.mesh.communicator.sum(gain) * equations.inverse_step -
         measure_mass_rates(space, equations, alpha, u, {}).net_gain;
}

Contents measure_contents(const SpeciesOperator &space, std::span<const double> u)
{
  const std::vector<double> &weights = space.op().lumped_mass;
  std::array<double, 2> sums = graph::weighted_sums(weights, u);
  const Communicator &ranks = space.mesh.communicator;
  ranks.sum_each(sums);
  return {ranks.unite(graph::range_of(u.first(weights.size()))), sums[0], sums[1]};
}

} // namespace levee::dg
