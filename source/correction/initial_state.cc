// Projects the initial values.
#include <levee/correction/initial_state.h>

namespace levee::correction
{
namespace
{
/// By owned cell: Cholesky's factor of the mass matrix without the mean. In a distorted cell, the
/// polynomials are orthogonal only on the points that they were made with.
std::vector<double> factorize_slope_products(const Basis &basis, std::span<const Chunk> chunks,
                                             const Field *density, const StepTimes &times)
{
  const std::size_t n = basis.size() - 1;
  std::vector<double> products(basis.cells.n_owned * n * n);
  Batch batch(basis.cells.mesh);
  BasisValues at(basis);
  Block block;
  Values weights;
  for (const Chunk &chunk : chunks) {
    batch.reinit(chunk);
    at.reinit(batch);
    weights.assign(batch.size(), 1);
    if (density != nullptr)
      sample_capacity(batch, *density, times, weights);
    batch.weigh(weights);
    block.reset(n, n);
    block.add(std::span(at.values).subspan(1), std::span(at.values).subspan(1), weights);
    for (Index lane = 0; lane < chunk.size; ++lane)
      block.add_to(lane, &products[at.cell(lane) * n * n]);
  }
  for (std::size_t first = 0; first < products.size(); first += n * n)
    factorize_cholesky(n, &products[first]);
  return products;
}
} // namespace

void project_initial_values(const modal::Discretization &discretization, const SpeciesGroup &group,
                            std::span<State> states)
{
  const modal::Space &space = discretization.space;
  const mesh::LocalMesh &mesh = space.mesh;
  const modal::Operator &op = discretization.op(group[0]);
  const Field *density =
      op.problem.capacity->varies_within_cells() ? op.problem.capacity.get() : nullptr;
  const StepTimes start = op.problem.start_time;
  const auto field_of = [&](std::size_t s) -> const Field & {
    return *discretization.mixture.species[s].initial_value;
  };
  FineParts fine;

  bool varies = false;
  for (const std::size_t s : group) {
    varies |= field_of(s).depends_on_space();
    if (field_of(s).varies_within_cells())
      find_fine_parts(mesh, {field_of(s), start, density}, fine);
  }
  const std::vector<Chunk> chunks =
      std::ranges::any_of(group, [&](std::size_t s) { return field_of(s).varies_within_cells(); })
          ? chunk_cells(mesh, mesh.n_owned, space.degree + 2)
          : space.cell_chunks;
  mesh.communicator.together([&] {
    const modal::Moments ones =
        varies ? modal::integrate(op.basis, chunks, fine, {nullptr, density}, start)
               : modal::Moments();
    const std::size_t n_slopes = space.size - 1;
    const std::vector<double> products =
        varies ? factorize_slope_products(op.basis, chunks, density, start) : std::vector<double>();
    DataRanges finder(mesh);
    for (const std::size_t s : group) {
      State &state = states[s];
      const modal::Moments moments =
          varies ? modal::integrate(op.basis, chunks, fine, {&field_of(s), density}, start)
                 : modal::Moments();
      state.bounds = moments.ranges;
      state.bounds.resize(space.cells.n_owned);
      for (const Chunk &chunk : chunks) {
        const auto ranges = finder.find(field_of(s), chunk, std::array{start.span.at});
        for (Index lane = 0; lane < chunk.size; ++lane)
          state.bounds[space.cells.of_piece[chunk.items[lane]]].include(ranges[lane]);
      }
      for (std::size_t cell = 0, first = 0; cell < space.cells.n_owned;
           ++cell, first += space.size) {
        const Range &range = state.bounds[cell];
        // A mean of values in the range can leave it by round-off only.
        const double mean = state.coefficients[first] =
            varies ? std::clamp(moments.values[first] / ones.values[first], range.low, range.high)
                   : range.low;
        if (!varies || range.width() == 0)
          continue;
        // A constant must get no slopes from the errors of the points.
        for (std::size_t i = 1; i < space.size; ++i)
          state.coefficients[first + i] = moments.values[first + i] - mean * ones.values[first + i];
        solve_lower(n_slopes, &products[cell * n_slopes * n_slopes],
                    &state.coefficients[first + 1]);
        solve_upper(n_slopes, &products[cell * n_slopes * n_slopes],
                    &state.coefficients[first + 1]);
      }
    }
  });
}
} // namespace levee::correction
