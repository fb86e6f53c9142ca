// Complete polynomials in real space, on whole cells of any shape.
#pragma once

#include <levee/element/batch.h>
#include <levee/mesh/whole_cells.h>

namespace levee
{
constexpr Index most_polynomials = 20;
using Coefficients = std::array<double, most_polynomials>;

constexpr Index n_polynomials(int dimension, int degree)
{
  return dimension == 0 ? 1
                        : n_polynomials(dimension - 1, degree) * (degree + dimension) / dimension;
}

/// Monomials, by ascending degree. The first is 1, and the coordinates follow.
struct Monomials {
  Monomials(int space_dimension, int highest_degree);

  int dimension, degree;
  Index size;
  /// By monomial and axis: its exponent, and the monomial in which that is one less.
  std::array<std::array<Index, 3>, most_polynomials> exponent{}, lower{};
  std::array<Index, most_polynomials> last_axis{}; ///< one with a positive exponent
};

/// The polynomials of one cell. They are combinations of monomials in coordinates for which the
/// cell has the mean 0 and the variance 1 in every direction. So a thin, turned cell is like any
/// other.
class CellBasis
{
public:
  /// The centre; the lower triangle of the map to those coordinates; and that of the combinations,
  /// beyond the linear ones.
  static std::size_t length(const Monomials &monomials)
  {
    return first_combination + triangle(monomials.size) - triangle(monomials.dimension + 1);
  }

  CellBasis(const Monomials &monomials, const double *data) : monomials_(monomials), data_(data) {}

  Point center() const { return {data_[0], data_[1], data_[2]}; }
  double map(Index row, Index column) const { return data_[3 + triangle(row) + column]; }
  /// The weights of the monomials up to i in polynomial i, which is not linear.
  const double *combination(Index i) const
  {
    return data_ + first_combination + triangle(i) - triangle(monomials_.dimension + 1);
  }

  /// The entries beyond the size are not set.
  Coefficients values(const Point &point) const;
  /// The weights of the monomials in the function with these @p coefficients. It is quicker to
  /// evaluate.
  Coefficients expand(const double *coefficients) const;
  Coefficients monomials(const Point &point) const;
  /// Of such @p weights.
  double evaluate(const Coefficients &weights, const Point &point) const;
  /// The side of a box with the cell's variance along @p normal, which has the length 1.
  double extent(const Point &normal) const;

  static constexpr std::size_t triangle(std::size_t n) { return n * (n + 1) / 2; }
  static constexpr std::size_t first_combination = 9;

private:
  const Monomials &monomials_;
  const double *data_;
};

/// The polynomials of all cells. In each they are orthonormal in the mean with a density, and the
/// first is 1. So the mass matrix is a multiple of the identity, and the first coefficient is the
/// mean.
class Basis
{
public:
  /// Collective. The @p chunks hold the owned pieces, with rules that integrate the products.
  /// @p density is taken at @p time, and may be null.
  Basis(const mesh::WholeCells &whole_cells, int degree, std::span<const Chunk> chunks,
        const Field *density, double time);

  Index size() const { return monomials.size; }
  CellBasis of(Index cell) const { return {monomials, data(cell).data()}; }
  std::span<const double> data(Index cell) const { return {&data_[cell * length_], length_}; }
  /// Of an owned cell: at its lattice points, a function lies within this times the norm of its
  /// other coefficients from its mean.
  double reach(Index cell) const { return reach_[cell]; }

  const mesh::WholeCells &cells;
  const Monomials monomials;

private:
  void fit_coordinates(std::span<const Chunk> chunks, const Field *density, double time);
  void orthonormalize(std::span<const Chunk> chunks, const Field *density, double time);
  void measure_reach();

  std::size_t length_;
  std::vector<double> data_;
  std::vector<float> reach_;
};

/// Of the function with these @p coefficients, at the lattice points of an owned cell.
Range lattice_range(const Basis &basis, Index cell, const Coefficients &coefficients);

/// A basis at the points of a batch.
class BasisValues
{
public:
  explicit BasisValues(const Basis &basis) : basis_(basis) {}

  void reinit(const Batch &batch);
  /// The derivatives of all polynomials along a @p direction that is given at each point.
  void derive(const Vectors &direction, Functions &result);

  /// Of a lane.
  Index cell(Index lane) const { return cells_[lane]; }
  std::span<const Values> one() const { return {values.data(), 1}; }

  Functions values;

private:
  const Basis &basis_;
  std::array<Index, n_lanes> cells_{};
  Values data_; ///< of the cells, by entry and then by lane
  Functions monomials_, derivatives_;
};

/// In place: the lower factor of a symmetric matrix of size @p n, stored by columns. Directions in
/// which the matrix vanishes to round-off get a small positive pivot.
void factorize_cholesky(Index n, double *matrix);
/// In place: solves with that factor, or with its transpose.
void solve_lower(Index n, const double *factor, double *values);
void solve_upper(Index n, const double *factor, double *values);

/// The capacity at the points of the batch. Refuses one that is not positive.
void sample_capacity(const Batch &batch, const Field &capacity, const StepTimes &times,
                     Values &values);
} // namespace levee
