// Evaluates the polynomials of many cells at once.
#include <levee/element/basis.h>

namespace levee
{
namespace
{
/// sum += factors * part, with one factor for each lane.
inline void add_by_lane(const double *factors, const Values &part, Values &sum)
{
  for (std::size_t first = 0; first < part.size(); first += n_lanes) {
    const double *in = &part[first];
    double *out = &sum[first];
#pragma omp simd
    for (std::size_t lane = 0; lane < n_lanes; ++lane)
      out[lane] += factors[lane] * in[lane];
  }
}

/// Sets the entries of the coordinates in @p result, from a vector in real space.
inline void map_to_cell(int dimension, const Values &data, std::span<const Values> vector,
                        Functions &result)
{
  for (int d = 0; d < dimension; ++d) {
    std::ranges::fill(result[1 + d], 0);
    for (int e = 0; e <= d; ++e)
      add_by_lane(&data[(3 + CellBasis::triangle(d) + e) * n_lanes], vector[e], result[1 + d]);
  }
}

inline void combine_monomials(const Monomials &monomials, const Values &data, const Functions &from,
                              Functions &result)
{
  const double *weights = data.data() + CellBasis::first_combination * n_lanes;
  for (Index i = 0; i < monomials.size; ++i)
    if (i <= static_cast<Index>(monomials.dimension))
      std::ranges::copy(from[i], result[i].begin());
    else {
      std::ranges::fill(result[i], 0);
      for (Index j = 0; j <= i; ++j, weights += n_lanes)
        add_by_lane(weights, from[j], result[i]);
    }
}

/// @p result is scratch until the end.
LEVEE_KERNEL void evaluate_polynomials(const Monomials &monomials, const Values &data,
                                       const Vectors &x, Functions &powers, Functions &result)
{
  const std::size_t n_points = powers[0].size();
  for (std::size_t d = 0; d < static_cast<std::size_t>(monomials.dimension); ++d)
    for (std::size_t first = 0; first < n_points; first += n_lanes) {
      const double *in = &x[d][first], *center = &data[d * n_lanes];
      double *out = &result[d][first];
#pragma omp simd
      for (std::size_t lane = 0; lane < n_lanes; ++lane)
        out[lane] = in[lane] - center[lane];
    }
  std::ranges::fill(powers[0], 1);
  map_to_cell(monomials.dimension, data, result, powers);
  for (Index i = monomials.dimension + 1; i < monomials.size; ++i) {
    const Index axis = monomials.last_axis[i];
    const double *lower = powers[monomials.lower[i][axis]].data(),
                 *factor = powers[1 + axis].data();
    compute(powers[i], n_points, [&](std::size_t p) { return lower[p] * factor[p]; });
  }
  combine_monomials(monomials, data, powers, result);
}

LEVEE_KERNEL void derive_polynomials(const Monomials &monomials, const Values &data,
                                     const Vectors &direction, const Functions &powers,
                                     Functions &slopes, Functions &result)
{
  std::ranges::fill(slopes[0], 0);
  map_to_cell(monomials.dimension, data, direction, slopes);
  for (Index i = monomials.dimension + 1; i < monomials.size; ++i) {
    const Index axis = monomials.last_axis[i], lower = monomials.lower[i][axis];
    const double *a = powers[lower].data(), *da = slopes[lower].data(),
                 *b = powers[1 + axis].data(), *db = slopes[1 + axis].data();
    compute(slopes[i], powers[0].size(),
            [&](std::size_t p) { return da[p] * b[p] + a[p] * db[p]; });
  }
  combine_monomials(monomials, data, slopes, result);
}

void make_room(Functions &functions, Index n_functions, std::size_t n_points)
{
  functions.resize(n_functions);
  for (Values &values : functions)
    values.resize(n_points);
}
} // namespace

void BasisValues::reinit(const Batch &batch)
{
  data_.resize(CellBasis::length(basis_.monomials) * n_lanes);
  for (Index lane = 0; lane < n_lanes; ++lane) {
    cells_[lane] = basis_.cells.of_piece[batch.points.cell[lane]];
    const std::span<const double> own = basis_.data(cells_[lane]);
    for (std::size_t i = 0; i < own.size(); ++i)
      data_[i * n_lanes + lane] = own[i];
  }
  make_room(monomials_, basis_.size(), batch.size());
  make_room(values, basis_.size(), batch.size());
  evaluate_polynomials(basis_.monomials, data_, batch.points.x, monomials_, values);
}

void BasisValues::derive(const Vectors &direction, Functions &result)
{
  make_room(derivatives_, basis_.size(), values[0].size());
  make_room(result, basis_.size(), values[0].size());
  derive_polynomials(basis_.monomials, data_, direction, monomials_, derivatives_, result);
}
} // namespace levee
