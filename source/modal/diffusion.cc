// The symmetric interior penalty form, with harmonic weights (Ern, Stephansen and Zunino 2009).
// Each cell gets the penalty that its own trace inequality asks for.
#include <levee/element/diffusion_samples.h>
#include <levee/modal/assembly.h>

namespace levee::modal
{
namespace
{
/// The penalty over the least that the trace inequality allows. More would smear what the
/// polynomials cannot hold, and slow the sweeps.
constexpr double margin = 1.3;
/// A diffusion that vanishes in a cell, but not on its faces, would ask for more.
constexpr double largest_constant = 1000;

/// An upper bound of the largest eigenvalue of @p squares over @p stiffness, apart from constants.
/// It is a smooth function of both.
double largest_ratio(Index size, const double *squares, const double *stiffness)
{
  constexpr double least_stiffness = 1e-10; // of the trace
  using Matrix = std::array<double, std::size_t{most_polynomials} * most_polynomials>;
  const std::size_t n = size - 1;
  Matrix factor, ratio, other;
  double trace = 0;
  for (std::size_t j = 0; j < n; ++j) {
    std::copy_n(stiffness + (j + 1) * size + 1, n, &factor[j * n]);
    std::copy_n(squares + (j + 1) * size + 1, n, &other[j * n]);
    trace += factor[j * n + j];
  }
  if (!(trace > 0))
    return infinity;
  for (std::size_t j = 0; j < n; ++j)
    factor[j * n + j] += least_stiffness * trace;
  factorize_cholesky(n, factor.data());
  for (std::size_t j = 0; j < n; ++j) {
    solve_lower(n, factor.data(), &other[j * n]);
    for (std::size_t i = 0; i < n; ++i)
      ratio[i * n + j] = other[j * n + i];
  }
  for (std::size_t j = 0; j < n; ++j)
    solve_lower(n, factor.data(), &ratio[j * n]);
  const auto square = [&](const Matrix &symmetric, Matrix &result) {
    for (std::size_t j = 0; j < n; ++j)
      for (std::size_t i = 0; i <= j; ++i)
        result[j * n + i] = result[i * n + j] =
            std::inner_product(&symmetric[i * n], &symmetric[i * n] + n, &symmetric[j * n], 0.);
  };
  square(ratio, other);
  square(other, ratio);
  return std::sqrt(std::sqrt(
      std::sqrt(std::inner_product(ratio.data(), ratio.data() + n * n, ratio.data(), 0.))));
}

/// One side of a chunk of faces.
struct Side {
  explicit Side(const Assembly &assembly) : batch(assembly.space.mesh), at(assembly.basis) {}

  /// Also adds to the @p squares of the cells' normal fluxes.
  void reinit(Assembly &assembly, const Chunk &chunk, int side, std::vector<double> &squares);

  Batch batch;
  BasisValues at;
  Functions gradients; ///< outward normal . diffusion grad, times the measure
  Values across;       ///< normal . diffusion normal
  Values conductance;  ///< that, times the measure, over the extent of the cell

private:
  Values diffusion_, weights_;
  Vectors conormal_;
  Block block_;
};

void Side::reinit(Assembly &assembly, const Chunk &chunk, int side, std::vector<double> &squares)
{
  const Field &field = *assembly.problem.diffusion;
  batch.reinit(chunk, side);
  at.reinit(batch);
  batch.nudge_inward();
  sample_diffusion(batch, field, assembly.times, diffusion_,
                   assembly.memories.of(field, chunk, side));
  const std::size_t size = batch.size(), dimension = batch.dimension();
  across.assign(size, 0);
  for (std::size_t d = 0; d < dimension; ++d) {
    if (diffusion_.size() == size)
      compute(conormal_[d], size,
              [&](std::size_t p) { return diffusion_[p] * batch.normal[d][p]; });
    else {
      conormal_[d].assign(size, 0);
      for (std::size_t e = 0; e < dimension; ++e)
        compute(conormal_[d], size, [&](std::size_t p) {
          return conormal_[d][p] + diffusion_[(d * dimension + e) * size + p] * batch.normal[e][p];
        });
    }
    compute(across, size,
            [&](std::size_t p) { return across[p] + conormal_[d][p] * batch.normal[d][p]; });
  }
  at.derive(conormal_, gradients);
  std::array<double, n_lanes> nearness{};
  for (Index lane = 0; lane < chunk.size; ++lane) {
    const Point normal(lane_sum(batch.normal[0], lane), lane_sum(batch.normal[1], lane),
                       lane_sum(batch.normal[2], lane));
    nearness[lane] = norm(normal) > 0
                         ? 1 / assembly.basis.of(at.cell(lane)).extent(1 / norm(normal) * normal)
                         : 0;
  }
  compute(across, size, [&](std::size_t p) {
    return across[p] > 0 ? across[p] / (batch.measure[p] * batch.measure[p]) : 0;
  });
  compute(conductance, size,
          [&](std::size_t p) { return across[p] * batch.measure[p] * nearness[p % n_lanes]; });
  compute(weights_, size,
          [&](std::size_t p) { return conductance[p] > 0 ? 1 / conductance[p] : 0; });
  block_.reset(assembly.space.size, assembly.space.size);
  block_.add(gradients, gradients, weights_);
  assembly.add_by_cell(chunk, side, block_, assembly.area(), squares);
}

void add_stiffness(Assembly &assembly)
{
  const Space &space = assembly.space;
  const Field &field = *assembly.problem.diffusion;
  const std::size_t dimension = space.mesh.dimension;
  Batch batch(space.mesh);
  BasisValues at(assembly.basis);
  Block block;
  Values diffusion;
  Vectors direction;
  Functions derivatives, fluxes;
  for (const Chunk &chunk : space.cell_chunks) {
    batch.reinit(chunk);
    at.reinit(batch);
    sample_diffusion(batch, field, assembly.times, diffusion, assembly.memories.of(field, chunk));
    const std::size_t size = batch.size();
    const bool is_scalar = diffusion.size() == size;
    if (is_scalar)
      batch.weigh(diffusion);
    block.reset(space.size, space.size);
    for (std::size_t d = 0; d < dimension; ++d) {
      for (std::size_t e = 0; e < dimension; ++e)
        direction[e].assign(size, d == e ? 1 : 0);
      at.derive(direction, derivatives);
      if (is_scalar) {
        block.add(derivatives, derivatives, diffusion);
        continue;
      }
      for (std::size_t e = 0; e < dimension; ++e)
        std::copy_n(&diffusion[(d * dimension + e) * size], size, direction[e].begin());
      at.derive(direction, fluxes);
      block.add(derivatives, fluxes, batch.measure);
    }
    assembly.add_by_cell(chunk, 0, block, assembly.area(), assembly.terms.matrix.diagonal);
  }
  assembly.terms.stiffness = assembly.terms.matrix.diagonal;
}

/// Collective. By cell: how much better than its diffusion says it conducts. A held cell has no
/// gradient, so it counts as perfect, and the flux is that of its neighbour. Empty without any.
std::vector<double> find_weights(const Assembly &assembly)
{
  constexpr double perfect = 1e30;
  if (!assembly.problem.has_held_cells())
    return {};
  std::vector<double> weights(assembly.space.cells.n_owned, 1);
  for (const HeldSite &at : assembly.held)
    weights[at.site] = perfect;
  return assembly.space.cells.with_ghosts(weights);
}

/// Returns by chunk and side the penalties for a constant of one.
std::vector<std::array<Values, 2>>
add_mean_fluxes(Assembly &assembly, std::span<const double> weights, std::vector<double> &squares)
{
  const Space &space = assembly.space;
  std::array sides{Side(assembly), Side(assembly)};
  std::vector<std::array<Values, 2>> penalties;
  std::array<Values, 2> fractions;
  Values in_series;
  Block block;
  for (const Chunk &chunk : space.face_chunks) {
    for (const int side : {0, 1}) {
      sides[side].reinit(assembly, chunk, side, squares);
      for (std::size_t p = 0; p < sides[side].across.size() && !weights.empty(); ++p)
        sides[side].across[p] *= weights[sides[side].at.cell(p % n_lanes)];
    }
    const std::size_t size = sides[0].batch.size();
    const auto fraction_of = [&](const Values &own, const Values &other, std::size_t p) {
      return own[p] > 0 ? own[p] / (own[p] + other[p]) : 0;
    };
    penalties.emplace_back();
    for (const int side : {0, 1}) {
      compute(fractions[side], size, [&](std::size_t p) {
        return fraction_of(sides[1 - side].across, sides[side].across, p);
      });
      compute(penalties.back()[side], size, [&](std::size_t p) {
        return 2 * fractions[side][p] * fractions[side][p] * sides[side].conductance[p];
      });
    }
    compute(in_series, size, [&](std::size_t p) {
      return 2 * sides[1].conductance[p] *
             fraction_of(sides[0].conductance, sides[1].conductance, p);
    });
    for (Index lane = 0; lane < chunk.size; ++lane)
      if (const Index connection = space.cells.connection_of_face[chunk.items[lane]];
          connection != no_index)
        assembly.terms.conductances[connection] += lane_sum(in_series, lane);
    for (const int test : {0, 1})
      for (const int trial : {0, 1}) {
        const double sign = test == trial ? -1 : 1;
        block.reset(space.size, space.size);
        block.add(sides[test].at.values, sides[trial].gradients, fractions[trial], sign);
        block.add(sides[test].gradients, sides[trial].at.values, fractions[test], sign);
        assembly.add_face_block(chunk, test, trial, block);
      }
  }
  return penalties;
}

/// Leaves the penalties for a constant of one.
void prepare_dirichlet_faces(Assembly &assembly, std::vector<double> &squares)
{
  const std::vector<Chunk> &chunks = assembly.space.boundary_chunks;
  assembly.boundary_penalties.resize(chunks.size());
  assembly.boundary_gradients.resize(chunks.size());

  Side side(assembly);
  for (std::size_t c = 0; c < chunks.size(); ++c) {
    if (assembly.problem.conditions[chunks[c].condition].type.conduction !=
        input::Conduction::penalty)
      continue;
    side.reinit(assembly, chunks[c], 0, squares);
    assembly.boundary_gradients[c] = side.gradients;
    compute(assembly.boundary_penalties[c], side.batch.size(),
            [&](std::size_t p) { return 2 * side.conductance[p]; });
    Values films(side.batch.size());
    if (assembly.problem.film)
      side.batch.sample(*assembly.problem.film, assembly.times, films);
    for (std::size_t p = 0; p < films.size(); ++p)
      if (films[p] > 0) { // the film takes the place of Nitsche's terms
        assembly.boundary_penalties[c][p] = 0;
        for (Values &gradient : assembly.boundary_gradients[c])
          gradient[p] = 0;
      }
    for (Index lane = 0; lane < chunks[c].size; ++lane)
      assembly.terms.boundary_conductances[side.at.cell(lane)] +=
          lane_sum(assembly.boundary_penalties[c], lane);
  }
}
} // namespace

void add_diffusion(Assembly &assembly)
{
  if (assembly.problem.diffusion->is_zero())
    return;
  const Space &space = assembly.space;
  const mesh::WholeCells &cells = space.cells;
  std::vector<double> squares(cells.n_owned * assembly.area()), constants(cells.size());
  const std::vector<double> weights = find_weights(assembly);
  std::vector<std::array<Values, 2>> by_side;
  cells.ranks.together([&] {
    add_stiffness(assembly);
    by_side = add_mean_fluxes(assembly, weights, squares);
    prepare_dirichlet_faces(assembly, squares);
  });
  const std::optional<double> given = assembly.penalty;
  for (Index cell = 0; cell < cells.n_owned; ++cell)
    constants[cell] =
        given ? *given * space.degree * (space.degree + 1) / 2
              : std::min(margin / 2 *
                             largest_ratio(space.size, &squares[cell * assembly.area()],
                                           &assembly.terms.stiffness[cell * assembly.area()]),
                         largest_constant);
  cells.halo.update(constants);

  const auto scale = [&](const Chunk &chunk, int side, Values &penalties) {
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (std::size_t p = lane; p < penalties.size(); p += n_lanes)
        penalties[p] *= constants[cells.of_piece[chunk.cells[side][lane]]];
  };
  for (std::size_t c = 0; c < by_side.size(); ++c) {
    auto &[first, second] = by_side[c];
    scale(space.face_chunks[c], 0, first);
    scale(space.face_chunks[c], 1, second);
    std::ranges::transform(first, second, first.begin(), std::plus<>());
    assembly.penalties.push_back(std::move(first));
  }
  for (std::size_t c = 0; c < space.boundary_chunks.size(); ++c)
    scale(space.boundary_chunks[c], 0, assembly.boundary_penalties[c]);
}
} // namespace levee::modal
