// Polynomial bases of any degree.
#include <levee/element/basis.h>

#include <levee/element/lattice.h>

namespace levee
{
namespace
{
/// Calls visit(chunk, batch, weights), with the density in the weights.
template <typename Visitor>
void for_weighted_chunks(const mesh::LocalMesh &mesh, std::span<const Chunk> chunks,
                         const Field *density, double time, const Visitor &visit)
{
  mesh.communicator.together([&] {
    Batch batch(mesh);
    Values weights;
    for (const Chunk &chunk : chunks) {
      batch.reinit(chunk);
      weights.assign(batch.size(), 1);
      if (density != nullptr)
        sample_capacity(batch, *density, time, weights);
      batch.weigh(weights);
      visit(chunk, batch, weights);
    }
  });
}

/// Writes the rows from @p first_row on of the inverse of Cholesky's factor, as a packed triangle.
void write_inverse_factor(Index n, double *matrix, Index first_row, double *rows)
{
  factorize_cholesky(n, matrix);
  for (Index i = first_row; i < n; ++i) {
    Coefficients row{};
    row[i] = 1;
    solve_upper(n, matrix, row.data());
    rows = std::copy_n(row.begin(), i + 1, rows);
  }
}
} // namespace

Monomials::Monomials(int space_dimension, int highest_degree)
    : dimension(space_dimension), degree(highest_degree), size(n_polynomials(dimension, degree))
{
  // Each is an earlier one times an axis that does not come before that one's last.
  for (Index from = 0, next = 1; next < size; ++from)
    for (Index axis = last_axis[from]; axis < static_cast<Index>(dimension); ++axis, ++next) {
      exponent[next] = exponent[from];
      ++exponent[next][axis];
      last_axis[next] = axis;
    }
  for (Index i = 0; i < size; ++i)
    for (Index axis = 0; axis < 3; ++axis)
      if (auto wanted = exponent[i]; wanted[axis]-- > 0)
        lower[i][axis] = static_cast<Index>(std::ranges::find(exponent, wanted) - exponent.begin());
}

Coefficients CellBasis::monomials(const Point &point) const
{
  const Point offset = point - center();
  Coefficients result;
  result[0] = 1;
  result[1] = map(0, 0) * offset[0];
  result[2] = map(1, 0) * offset[0] + map(1, 1) * offset[1];
  result[3] = map(2, 0) * offset[0] + map(2, 1) * offset[1] + map(2, 2) * offset[2];
  for (Index i = monomials_.dimension + 1; i < monomials_.size; ++i) {
    const Index axis = monomials_.last_axis[i];
    result[i] = result[monomials_.lower[i][axis]] * result[1 + axis];
  }
  return result;
}

Coefficients CellBasis::values(const Point &point) const
{
  Coefficients result = monomials(point);
  for (Index i = monomials_.size; i-- > monomials_.dimension + 1U;)
    result[i] = std::inner_product(result.begin(), result.begin() + i + 1, combination(i), 0.);
  return result;
}

Coefficients CellBasis::expand(const double *coefficients) const
{
  Coefficients result{};
  std::copy_n(coefficients, monomials_.dimension + 1, result.begin());
  for (Index i = monomials_.dimension + 1; i < monomials_.size; ++i)
    for (Index j = 0; j <= i; ++j)
      result[j] += coefficients[i] * combination(i)[j];
  return result;
}

double CellBasis::evaluate(const Coefficients &weights, const Point &point) const
{
  const Coefficients powers = monomials(point);
  return std::inner_product(powers.begin(), powers.begin() + monomials_.size, weights.begin(), 0.);
}

double CellBasis::extent(const Point &normal) const
{
  Point spread = normal;
  for (Index i = monomials_.dimension; i-- > 0;) {
    spread[i] /= map(i, i);
    for (Index j = 0; j < i; ++j)
      spread[j] -= map(i, j) * spread[i];
  }
  return std::sqrt(12 * dot(spread, spread));
}

Basis::Basis(const mesh::WholeCells &whole_cells, int degree, std::span<const Chunk> chunks,
             const Field *density, double time)
    : cells(whole_cells), monomials(cells.mesh.dimension, degree),
      length_(CellBasis::length(monomials)), data_(cells.size() * length_)
{
  fit_coordinates(chunks, density, time);
  if (degree > 1)
    orthonormalize(chunks, density, time);
  cells.halo.update(data_, length_);
  measure_reach();
}

void Basis::fit_coordinates(std::span<const Chunk> chunks, const Field *density, double time)
{
  const mesh::LocalMesh &mesh = cells.mesh;
  const std::size_t n = mesh.dimension + 1;
  const auto corner = [&](Index cell) {
    return mesh.position(mesh.first_node[cells.pieces[cell][0]]);
  };
  std::vector<double> moments(cells.n_owned * n * n);
  Functions offsets(n);
  Block block;
  for_weighted_chunks(mesh, chunks, density, time,
                      [&](const Chunk &chunk, const Batch &batch, const Values &weights) {
                        std::array<Point, n_lanes> corners;
                        for (Index lane = 0; lane < chunk.size; ++lane)
                          corners[lane] = corner(cells.of_piece[chunk.items[lane]]);
                        offsets[0].assign(batch.size(), 1);
                        for (int d = 0; d < mesh.dimension; ++d)
                          compute(offsets[1 + d], batch.size(), [&](std::size_t p) {
                            return batch.points.x[d][p] - corners[p % n_lanes][d];
                          });
                        block.reset(n, n);
                        block.add(offsets, offsets, weights);
                        for (Index lane = 0; lane < chunk.size; ++lane)
                          block.add_to(lane, &moments[cells.of_piece[chunk.items[lane]] * n * n]);
                      });

  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    const double *own = &moments[cell * n * n];
    double *data = &data_[cell * length_];
    std::array<double, 9> covariance{};
    for (std::size_t d = 1; d < n; ++d) {
      data[d - 1] = corner(cell)[d - 1] + own[d] / own[0];
      for (std::size_t e = 1; e < n; ++e)
        covariance[(d - 1) * (n - 1) + e - 1] =
            (own[d * n + e] - own[d] * (own[e] / own[0])) / own[0];
    }
    write_inverse_factor(mesh.dimension, covariance.data(), 0, data + 3);
  }
}

void Basis::orthonormalize(std::span<const Chunk> chunks, const Field *density, double time)
{
  const std::size_t n = size(), n_linear = monomials.dimension + 1;
  // Until then, the polynomials are the monomials.
  for (Index cell = 0; cell < cells.n_owned; ++cell)
    for (std::size_t i = n_linear; i < n; ++i)
      data_[of(cell).combination(i) + i - data_.data()] = 1;

  std::vector<double> products(cells.n_owned * n * n);
  BasisValues at(*this);
  Block block;
  for_weighted_chunks(cells.mesh, chunks, density, time,
                      [&](const Chunk &chunk, const Batch &batch, const Values &weights) {
                        at.reinit(batch);
                        block.reset(n, n);
                        block.add(at.values, at.values, weights);
                        for (Index lane = 0; lane < chunk.size; ++lane)
                          block.add_to(lane, &products[at.cell(lane) * n * n]);
                      });
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    const std::span own(&products[cell * n * n], n * n);
    std::ranges::transform(own, own.begin(),
                           [factor = 1 / own[0]](double sum) { return factor * sum; });
    write_inverse_factor(n, own.data(), n_linear,
                         &data_[cell * length_ + CellBasis::first_combination]);
  }
}

void Basis::measure_reach()
{
  const mesh::LocalMesh &mesh = cells.mesh;
  reach_.resize(cells.n_owned);
  for (Index piece = 0; piece < mesh.n_owned; ++piece) {
    const Index cell = cells.of_piece[piece];
    const mesh::CellGeometry geometry = mesh.geometry(piece);
    const Lattice &lattice = lattice_of(geometry.shape, monomials.degree);
    double largest = 0;
    for (Index p = 0; p < lattice.weights.size(); ++p) {
      const Coefficients values = of(cell).values(lattice.point(geometry, p));
      largest =
          std::max(largest, std::inner_product(&values[1], values.data() + size(), &values[1], 0.));
    }
    reach_[cell] =
        std::max(reach_[cell], std::nextafter(static_cast<float>(std::sqrt(largest)), HUGE_VALF));
  }
}

Range lattice_range(const Basis &basis, Index cell, const Coefficients &coefficients)
{
  const CellBasis own = basis.of(cell);
  const Coefficients weights = own.expand(coefficients.data());
  Range range;
  for (const Index piece : basis.cells.pieces[cell]) {
    const mesh::CellGeometry geometry = basis.cells.mesh.geometry(piece);
    const Lattice &lattice = lattice_of(geometry.shape, basis.monomials.degree);
    for (Index p = 0; p < lattice.weights.size(); ++p)
      range.include(own.evaluate(weights, lattice.point(geometry, p)));
  }
  return range;
}

void factorize_cholesky(Index n, double *matrix)
{
  constexpr double least_pivot = 1e-14; // of the diagonal entry
  for (std::size_t j = 0; j < n; ++j) {
    double *column = matrix + j * n;
    const double floor = least_pivot * column[j];
    for (std::size_t k = 0; k < j; ++k)
      for (std::size_t i = j; i < n; ++i)
        column[i] -= matrix[k * n + j] * matrix[k * n + i];
    const bool is_lost = !(column[j] > floor);
    const double root = std::sqrt(is_lost ? floor : column[j]);
    column[j] = root;
    for (std::size_t i = j + 1; i < n; ++i)
      column[i] = is_lost ? 0 : column[i] / root;
  }
}

void solve_lower(Index n, const double *factor, double *values)
{
  for (std::size_t j = 0; j < n; ++j) {
    values[j] /= factor[j * n + j];
    for (std::size_t i = j + 1; i < n; ++i)
      values[i] -= factor[j * n + i] * values[j];
  }
}

void solve_upper(Index n, const double *factor, double *values)
{
  for (std::size_t j = n; j-- > 0;) {
    for (std::size_t i = j + 1; i < n; ++i)
      values[j] -= factor[j * n + i] * values[i];
    values[j] /= factor[j * n + j];
  }
}

void sample_capacity(const Batch &batch, const Field &capacity, const StepTimes &times,
                     Values &values)
{
  batch.sample(capacity, times, values);
  for (std::size_t p = 0; p < batch.size(); ++p)
    if (values[p] <= 0)
      batch.refuse(capacity, p, times, values[p] < 0 ? "is negative" : "is zero",
                   "Give a positive capacity.");
}
} // namespace levee
