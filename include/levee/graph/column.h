#pragma once

#include <levee/base/types.h>

#include <bit>
#include <cstring>

/// One value for each node of a cell, in one vector register where the CPU has it.
namespace levee::graph
{
template <Index n>
struct ColumnTypes {
  // An alias declaration would drop the attribute.
  typedef double Values __attribute__((vector_size(n > 4 ? 64 : 8 * (n + n % 2))));     // NOLINT
  typedef std::int64_t Bits __attribute__((vector_size(n > 4 ? 64 : 8 * (n + n % 2)))); // NOLINT
  typedef std::uint64_t UnsignedBits
      __attribute__((vector_size(n > 4 ? 64 : 8 * (n + n % 2)))); // NOLINT
  /// Like a double, and unlike memcpy, it cannot alias the pointers and counts around it.
  typedef double Unaligned
      __attribute__((vector_size(n > 4 ? 64 : 8 * (n + n % 2)), aligned(8))); // NOLINT
};

/// Triangles, pyramids and prisms leave lanes unused.
template <Index n>
using Column = typename ColumnTypes<n>::Values;

template <Index n>
inline Column<n> load(const double *values)
{
  Column<n> column{};
  if constexpr (n == 3)
    column = Column<n>{values[0], values[1], values[2], 0};
  else if constexpr (n == 5 || n == 6)
    column = Column<n>{
        values[0], values[1], values[2], values[3], values[4], n == 6 ? values[5] : 0, 0, 0};
  else
    column = *reinterpret_cast<const typename ColumnTypes<n>::Unaligned *>(values);
  return column;
}

template <Index n>
inline void store(const Column<n> &column, double *values)
{
  if constexpr (sizeof(column) == n * sizeof(double))
    *reinterpret_cast<typename ColumnTypes<n>::Unaligned *>(values) = column;
  else
    for (Index i = 0; i < n; ++i)
      values[i] = column[i];
}

template <Index n>
inline Column<n> unit_column(Index i)
{
  static constexpr std::array<double, 16> one_among_zeros{0, 0, 0, 0, 0, 0, 0, 1};
  return load<n>(&one_among_zeros[7 - i]);
}

template <Index n>
inline double sum_of(const Column<n> &c)
{
  if constexpr (n == 8)
    return sum_of<4>(__builtin_shufflevector(c, c, 0, 1, 2, 3) +
                     __builtin_shufflevector(c, c, 4, 5, 6, 7));
  else if constexpr (n == 4)
    return sum_of<2>(__builtin_shufflevector(c, c, 0, 1) + __builtin_shufflevector(c, c, 2, 3));
  else if constexpr (n == 2)
    return c[0] + c[1];
  else if constexpr (n == 3)
    return c[0] + c[1] + c[2];
  else
    return sum_of<4>(__builtin_shufflevector(c, c, 0, 1, 2, 3)) + c[4] + (n == 6 ? c[5] : 0);
}

// These go by the sign bit. GCC turns comparisons of vectors into scalar code when it clones a
// function for another CPU.
template <typename C>
inline C positive_part(const C &column)
{
  using Bits = typename ColumnTypes<sizeof(C) / sizeof(double)>::Bits;
  const auto bits = std::bit_cast<Bits>(column);
  return std::bit_cast<C>(bits & ~(bits >> 63));
}

/// @p values where @p size, which is not negative, is above zero, and zero elsewhere.
template <typename C>
inline C where_positive(const C &size, const C &values)
{
  using Bits = typename ColumnTypes<sizeof(C) / sizeof(double)>::Bits;
  return std::bit_cast<C>(std::bit_cast<Bits>(values) & (-std::bit_cast<Bits>(size) >> 63));
}

inline double positive_part(double value)
{
  return value > 0 ? value : 0;
}

template <typename C>
inline C absolute(const C &column)
{
  using Bits = typename ColumnTypes<sizeof(C) / sizeof(double)>::Bits;
  return std::bit_cast<C>(std::bit_cast<Bits>(column) & std::numeric_limits<std::int64_t>::max());
}

/// 1 / sqrt(x) for positive x, from below and to 1e-5. Halving the exponent's bits is right to
/// 3.5 %, and the series for (1 - e)^(-1/2) does the rest.
template <typename C>
inline C rough_inverse_root(const C &x)
{
  using Bits = typename ColumnTypes<sizeof(C) / sizeof(double)>::UnsignedBits;
  const C y = std::bit_cast<C>(0x5fe6eb50c7b537a9U - (std::bit_cast<Bits>(x) >> 1U));
  const C e = 1 - x * y * y;
  return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
}

/// The same to 1e-15, in a third of the time of a root and a division.
template <typename C>
inline C inverse_root(const C &x)
{
  const C y = rough_inverse_root(x), e = 1 - x * y * y;
  return y + y * e * (0.5 + e * 0.375);
}

template <typename C>
inline C square_root(const C &x)
{
  return x * inverse_root(x + std::numeric_limits<double>::min());
}

inline double square_root(double x)
{
  return std::sqrt(x);
}

/// Of values in [0, 1]. The exponent may be infinite. Whole ones vectorise.
template <Index n>
inline Column<n> power(Column<n> base, double exponent)
{
  Column<n> result = Column<n>{} + 1;
  if (exponent > 1e6 || exponent != static_cast<int>(exponent)) {
    for (Index i = 0; i < n; ++i)
      result[i] = std::pow(base[i], exponent);
    return result;
  }
  for (auto rest = static_cast<unsigned>(exponent); rest > 0; rest >>= 1U, base *= base)
    if ((rest & 1U) != 0)
      result *= base;
  return result;
}
} // namespace levee::graph
