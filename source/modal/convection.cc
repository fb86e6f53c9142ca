// Convection from the fluxes of faces. With S the outward flux times both polynomials, the term of
// a cell has the symmetric part (div - S) / 2. Only its skew part needs a velocity inside the cell.
// So energy falls on any shape, once the fluxes add up.
#include <levee/modal/assembly.h>

namespace levee::modal
{
namespace
{
void add_outflow_products(Assembly &assembly, const Chunk &chunk, int side, const BasisValues &at,
                          const Values &flux, Block &block)
{
  if (assembly.outflow_products.empty())
    return;
  block.reset(assembly.space.size, assembly.space.size);
  block.add(at.values, at.values, flux, side == 0 ? 1 : -1);
  assembly.add_by_cell(chunk, side, block, assembly.area(), assembly.outflow_products);
}

Values exchange_weights(const Assembly &assembly, const Chunk &chunk, const Batch &batch)
{
  const BoundaryCondition &condition = assembly.problem.conditions[chunk.condition];
  Values weights(batch.size());
  if (condition.type.conduction != input::Conduction::exchange)
    return weights;
  batch.sample(*condition.coefficient, assembly.times, weights);
  for (std::size_t p = 0; p < batch.size(); ++p)
    if (weights[p] < 0)
      batch.refuse(*condition.coefficient, p, assembly.times, "is negative",
                   "Give a coefficient of zero or more.");
  batch.weigh(weights);

  return weights;
}

/// Under a wall function, a wall conducts to the mean of its cell. Puts that into the @p conducted
/// volumes, and returns its part of them.
Values conduct_through_film(Assembly &assembly, const Chunk &chunk, const Batch &batch,
                            bool is_penalized, Values &conducted)
{
  Values to_means(batch.size());
  if (!assembly.problem.film)
    return to_means;
  batch.sample(*assembly.problem.film, assembly.times, to_means);
  for (std::size_t p = 0; p < to_means.size(); ++p)
    if (const double film = to_means[p]; film > 0) {
      const double conductance = batch.measure[p] / film;
      to_means[p] = conducted[p] = is_penalized       ? conductance
                                   : conducted[p] > 0 ? 1 / (1 / conductance + 1 / conducted[p])
                                                      : 0;
    }
  for (Index lane = 0; lane < chunk.size && is_penalized; ++lane)
    assembly.terms.boundary_conductances[assembly.space.cells.of_piece[chunk.cells[0][lane]]] +=
        lane_sum(to_means, lane);
  return to_means;
}

void add_boundary_ports(Assembly &assembly, const Chunk &chunk, const BasisValues &at,
                        const Values &carried, const Functions &conduction,
                        BoundaryWeights &weights)
{
  Block block;

  block.reset(assembly.space.size, 1);
  block.add(at.values, at.one(), carried);
  for (Index lane = 0; lane < chunk.size; ++lane) {
    const Index cell = at.cell(lane), face = chunk.items[lane];
    const double fed = lane_sum(weights.fed, lane), conducted = lane_sum(weights.conducted, lane);
    if (const auto [out, in] = lane_parts(carried, lane); out + in > 0)
      block.add_to(lane, assembly.add_port({Port::Kind::outlet, cell, face}));
    weights.conduction_ports[lane] = conducted > 0 ? assembly.terms.ports.size() : no_index;
    if (conducted > 0) {
      double *row = assembly.add_port({Port::Kind::conduction, cell, face});
      for (Index j = 0; j < assembly.space.size; ++j)
        row[j] = lane_sum(conduction[j], lane);
    }
    assembly.terms.dilution[cell] += fed;
    assembly.terms.imposes_value[face] = fed + conducted > 0;
  }
}

/// The @p bare volumes leave without their solute.
void add_bare_boundary(Assembly &assembly, const Chunk &chunk, const BasisValues &at,
                       const Values &bare)
{
  Block block;
  block.reset(assembly.space.size, 1);
  block.add(at.values, at.one(), bare, -1);
  assembly.add_by_cell(chunk, 0, block, assembly.space.size, assembly.terms.row_sums);
  for (Index lane = 0; lane < chunk.size; ++lane) {
    assembly.terms.dilution[at.cell(lane)] -= lane_sum(bare, lane);
    assembly.terms.evaporation[at.cell(lane)] += lane_sum(bare, lane);
  }
}

/// Diagonal blocks: (velocity . grad u, v).
std::vector<double> integrate_derivatives(Assembly &assembly)
{
  const Space &space = assembly.space;
  const Field &field = *assembly.problem.velocity;
  const std::vector<Point> &added = assembly.flow.fluxes.added_velocity;
  std::vector<double> blocks(space.cells.n_owned * assembly.area());
  Batch batch(space.mesh);
  BasisValues at(assembly.basis);
  Block block;
  Values velocity;
  Vectors direction;
  Functions derivatives;
  for (const Chunk &chunk : space.cell_chunks) {
    batch.reinit(chunk);
    at.reinit(batch);
    batch.sample(field, assembly.times, velocity, assembly.memories.of(field, chunk));
    for (int d = 0; d < space.mesh.dimension; ++d) {
      std::array<double, n_lanes> more{};
      for (Index lane = 0; lane < n_lanes && !added.empty(); ++lane)
        more[lane] = added[at.cell(lane)][d];
      compute(direction[d], batch.size(), [&](std::size_t p) {
        return assembly.problem.sense() * velocity[d * batch.size() + p] + more[p % n_lanes];
      });
    }
    at.derive(direction, derivatives);
    block.reset(space.size, space.size);
    block.add(at.values, derivatives, batch.measure);
    assembly.add_by_cell(chunk, 0, block, assembly.area(), blocks);
  }
  return blocks;
}

/// Adds half of the fluid that appears in a cell, as a matrix. What is left in the outflow products
/// has no source.
template <typename Entries>
void add_fluid(Assembly &assembly, Index cell, const Entries &entry)
{
  const std::size_t n = assembly.space.size;
  for (std::size_t j = 0; j < n; ++j)
    for (std::size_t i = 0; i < n; ++i) {
      assembly.terms.matrix.own(cell)[j * n + i] += 0.5 * entry(i, j);
      if (!assembly.outflow_products.empty())
        assembly.outflow_products[(cell * n + j) * n + i] -= entry(i, j);
    }
}

/// The first row and column say where in a cell fluid enters or leaves. The rest only has to damp
/// the slopes.
double exchange_entry(const Coefficients &shape, std::size_t i, std::size_t j)
{
  return shape[i] * shape[j] + (i == j && i > 0 ? 1 : 0);
}

/// Fluid that leaves a cell at the values that are there; by default evenly.
void add_port(Assembly &assembly, const Port &port, double volume, const Coefficients &shape = {1})
{
  const std::size_t n = assembly.space.size;
  double *row = assembly.add_port(port);
  add_fluid(assembly, port.cell,
            [&](std::size_t i, std::size_t j) { return -volume * exchange_entry(shape, i, j); });
  for (std::size_t j = 0; j < n; ++j) {
    row[j] = volume * shape[j];
    for (std::size_t i = 0; i < n; ++i)
      assembly.terms.matrix.own(port.cell)[j * n + i] += volume * exchange_entry(shape, i, j);
  }
}

/// Fluid that vanishes from a cell, and leaves its solute there.
void add_bare_outflow(Assembly &assembly, Index cell, double volume)
{
  add_fluid(assembly, cell, [&](std::size_t i, std::size_t j) { return i == j ? -volume : 0; });
  assembly.terms.dilution[cell] -= volume;
}

void add_injection(Assembly &assembly, Index cell, double volume, const Coefficients &shape)
{
  const std::size_t n = assembly.space.size;
  add_fluid(assembly, cell,
            [&](std::size_t i, std::size_t j) { return volume * exchange_entry(shape, i, j); });
  for (std::size_t i = 0; i < n; ++i)
    assembly.terms.row_sums[cell * n + i] += volume * shape[i];
  assembly.terms.dilution[cell] += volume;
}

void add_wells(Assembly &assembly)
{
  for (Index source = 0; source < assembly.wells.size(); ++source)
    for (Index entry = 0; entry < assembly.wells[source].size(); ++entry) {
      const SiteRates &at = assembly.wells[source][entry];
      // The forward flow enters where the source lies, and leaves all of its cell evenly.
      const Coefficients &shape = assembly.sources.shape(source, at.site), even{1};
      const bool is_backward = assembly.problem.is_backward;
      if (at.taken * at.extraction > 0)
        add_port(assembly, {Port::Kind::well, at.site, source, entry}, at.taken * at.extraction,
                 is_backward ? shape : even);
      if (const double bare = (1 - at.taken) * at.extraction; bare > 0) {
        add_bare_outflow(assembly, at.site, bare);
        assembly.terms.evaporation[at.site] += bare;
      }
      if (at.top_up > 0)
        add_port(assembly, {Port::Kind::storage, at.site}, -at.top_up);
      if (at.injection > 0)
        add_injection(assembly, at.site, at.injection, is_backward ? even : shape);
    }
  for (Index cell = 0; cell < assembly.flow.release.size(); ++cell) {
    // Fluid that fills a gain of capacity stays in its cell, and is no storage.
    const double gain = assembly.gains.empty() ? 0 : assembly.gains[cell];
    add_port(assembly, {Port::Kind::storage, cell}, -assembly.flow.release[cell] - gain);
    add_bare_outflow(assembly, cell, gain);
  }
}

/// A divergence that is only the error of quadrature is spread evenly.
void add_divergence(Assembly &assembly, std::span<const double> derivatives)
{
  const std::size_t n = assembly.space.size;
  const bool is_conservative = assembly.problem.is_conservative(assembly.form),
             is_real = !assembly.outflow_products.empty();
  Terms &terms = assembly.terms;
  for (Index cell = 0; cell < assembly.space.cells.n_owned; ++cell) {
    const double total = assembly.flow.divergence[cell];
    if (total == 0 && !is_real)
      continue;
    const auto entry = [&](std::size_t i, std::size_t j) {
      const std::size_t at = (cell * n + j) * n + i;
      return is_real && i + j > 0 ? assembly.outflow_products[at] - derivatives[at] -
                                        derivatives[(cell * n + i) * n + j]
             : i == j ? total
                      : 0;
    };
    double *row = is_conservative ? &terms.row_sums[cell * n]
                                  : assembly.add_port({Port::Kind::divergence, cell});
    const double sign = is_conservative ? 1 : -1;
    for (std::size_t j = 0; j < n; ++j) {
      row[j] += sign * entry(0, j);
      for (std::size_t i = 0; i < n; ++i)
        terms.matrix.own(cell)[j * n + i] += 0.5 * sign * entry(i, j);
    }
    terms.dilution[cell] += is_conservative ? total : 0;
  }
}
} // namespace

void add_faces(Assembly &assembly)
{
  const Space &space = assembly.space;
  Batch batch(space.mesh);
  std::array at{BasisValues(assembly.basis), BasisValues(assembly.basis)};
  Block block;
  Values weights;
  for (std::size_t c = 0; c < space.face_chunks.size(); ++c) {
    const Chunk &chunk = space.face_chunks[c];
    const Values &flux = assembly.flow.fluxes.faces[c];
    if (assembly.penalties.empty() && largest_size(flux) == 0)
      continue;
    for (const int side : {0, 1}) {
      batch.reinit(chunk, side);
      at[side].reinit(batch);
      add_outflow_products(assembly, chunk, side, at[side], flux, block);
    }
    for (const int test : {0, 1})
      for (const int trial : {0, 1}) {
        const double outward = test == 0 ? 1 : -1;
        if (test == trial)
          compute(weights, flux.size(), [&](std::size_t p) { return 0.5 * std::abs(flux[p]); });
        else
          compute(weights, flux.size(),
                  [&](std::size_t p) { return std::max(-outward * flux[p], 0.); });
        if (!assembly.penalties.empty())
          compute(weights, flux.size(), [&, penalty = assembly.penalties[c].data()](std::size_t p) {
            return weights[p] + penalty[p];
          });
        else if (largest_size(weights) == 0)
          continue;
        block.reset(space.size, space.size);
        block.add(at[test].values, at[trial].values, weights, test == trial ? 1 : -1);
        assembly.add_face_block(chunk, test, trial, block);
      }
  }
}

void add_boundary(Assembly &assembly)
{
  constexpr double round_off = 1e-12; // of the largest speed: a slower inflow brings no value
  const Space &space = assembly.space;
  Batch batch(space.mesh);
  BasisValues at(assembly.basis);
  Block block;
  Values carried, bare, own;
  Functions conduction(space.size);
  assembly.terms.boundary.assign(space.boundary_chunks.size(), {});
  for (std::size_t c = 0; c < space.boundary_chunks.size(); ++c) {
    const Chunk &chunk = space.boundary_chunks[c];
    const Values &outward = assembly.flow.fluxes.boundary[c];
    const input::BoundaryType &type = assembly.problem.conditions[chunk.condition].type;
    const bool is_penalized =
        !assembly.boundary_penalties.empty() && !assembly.boundary_penalties[c].empty();
    if (!is_penalized && !type.uses_coefficient() && largest_size(outward) == 0)
      continue;
    batch.reinit(chunk);
    at.reinit(batch);
    const std::size_t size = batch.size();
    BoundaryWeights &weights = assembly.terms.boundary[c];
    const double negligible =
        type.crossing == input::Crossing::brings_value ? round_off * assembly.flow.speed : infinity;
    compute(weights.fed, size, [&](std::size_t p) {
      return outward[p] < -negligible * batch.measure[p] ? -outward[p] : 0;
    });
    const bool takes_nothing = assembly.problem.conditions[chunk.condition].dual_flux != nullptr;
    compute(bare, size, [&](std::size_t p) {
      return takes_nothing && outward[p] > negligible * batch.measure[p] ? outward[p] : 0;
    });
    compute(carried, size, [&](std::size_t p) { return outward[p] + weights.fed[p] - bare[p]; });
    if (takes_nothing)
      add_bare_boundary(assembly, chunk, at, bare);
    weights.conducted =
        is_penalized ? assembly.boundary_penalties[c] : exchange_weights(assembly, chunk, batch);
    // The column of the means follows from the row sums.
    const Values to_means =
        conduct_through_film(assembly, chunk, batch, is_penalized, weights.conducted);
    for (Index lane = 0; lane < chunk.size && !is_penalized; ++lane)
      assembly.terms.boundary_conductances[at.cell(lane)] += lane_sum(weights.conducted, lane);

    add_outflow_products(assembly, chunk, 0, at, outward, block);
    compute(own, size, [&](std::size_t p) {
      return 0.5 * (carried[p] + weights.fed[p] - bare[p]) + (weights.conducted[p] - to_means[p]);
    });
    block.reset(space.size, space.size);
    block.add(at.values, at.values, own);
    if (is_penalized) {
      block.add(at.values, assembly.boundary_gradients[c], at.values[0], -1);
      block.add(assembly.boundary_gradients[c], at.values, at.values[0], -1);
    }
    assembly.add_by_cell(chunk, 0, block, assembly.area(), assembly.terms.matrix.diagonal);

    weights.tests.resize(
        largest_size(weights.fed) + largest_size(weights.conducted) > 0 ? space.size : 0);
    for (std::size_t i = 0; i < weights.tests.size(); ++i) {
      compute(conduction[i], size, [&](std::size_t p) {
        return weights.conducted[p] * at.values[i][p] -
               (is_penalized ? assembly.boundary_gradients[c][i][p] : 0);
      });
      compute(weights.tests[i], size,
              [&](std::size_t p) { return conduction[i][p] + weights.fed[p] * at.values[i][p]; });
      if (i > 0)
        compute(conduction[i], size,
                [&](std::size_t p) { return conduction[i][p] - to_means[p] * at.values[i][p]; });
      for (Index lane = 0; lane < chunk.size; ++lane)
        assembly.terms.row_sums[at.cell(lane) * std::size_t{space.size} + i] +=
            lane_sum(weights.tests[i], lane);
    }
    add_boundary_ports(assembly, chunk, at, carried, conduction, weights);
  }
}

void add_cell_convection(Assembly &assembly)
{
  const Space &space = assembly.space;
  const std::size_t n = space.size;
  // Among linear polynomials, a constant velocity has no skew part.
  const bool is_skew =
      (space.degree > 1 || (!space.has_own_fluxes && n > 2)) && assembly.flow.speed > 0;
  const std::vector<double> derivatives = is_skew || !assembly.outflow_products.empty()
                                              ? integrate_derivatives(assembly)
                                              : std::vector<double>();
  for (std::size_t first = 0; first < derivatives.size(); first += n * n)
    for (std::size_t j = 0; j < n; ++j)
      for (std::size_t i = 0; i < n; ++i)
        assembly.terms.matrix.diagonal[first + j * n + i] +=
            0.5 * (derivatives[first + j * n + i] - derivatives[first + i * n + j]);
  add_wells(assembly);
  add_divergence(assembly, derivatives);
}
} // namespace levee::modal
