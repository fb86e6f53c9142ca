// Short vectors for the compiler's vector instructions.
#pragma once

#include <levee/base/types.h>

#include <bit>
#include <cstring>

/// One value for each node of a cell, in vector registers.
namespace levee
{
template <Index n>
struct ColumnTypes {
  // An alias declaration would drop the attribute.
  typedef double Values __attribute__((vector_size(8 * (n + n % 2))));              // NOLINT
  typedef std::int64_t Bits __attribute__((vector_size(8 * (n + n % 2))));          // NOLINT
  typedef std::uint64_t UnsignedBits __attribute__((vector_size(8 * (n + n % 2)))); // NOLINT
  /// Like a double, and unlike memcpy, it cannot alias the pointers and counts around it.
  typedef double Unaligned __attribute__((vector_size(8 * (n + n % 2)), aligned(8))); // NOLINT
};

/// Eight values in two registers. Without AVX-512, GCC keeps a vector of eight in memory.
struct WideColumn {
  ColumnTypes<4>::Values low, high;

  double operator[](Index i) const { return i < 4 ? low[i] : high[i - 4]; }
  double &operator[](Index i) { return reinterpret_cast<double *>(i < 4 ? &low : &high)[i % 4]; }
  WideColumn operator-() const { return {-low, -high}; }
};

#define LEVEE_BY_HALVES(op)                                                                        \
  inline WideColumn operator op(const WideColumn &a, const WideColumn &b)                          \
  {                                                                                                \
    return {a.low op b.low, a.high op b.high};                                                     \
  }                                                                                                \
  inline WideColumn operator op(const WideColumn &a, double b)                                     \
  {                                                                                                \
    return {a.low op b, a.high op b};                                                              \
  }                                                                                                \
  inline WideColumn operator op(double a, const WideColumn &b)                                     \
  {                                                                                                \
    return {a op b.low, a op b.high};                                                              \
  }                                                                                                \
  template <typename T>                                                                            \
  inline WideColumn &operator op##=(WideColumn &a, const T &b)                                     \
  {                                                                                                \
    return a = a op b;                                                                             \
  }
LEVEE_BY_HALVES(+)
LEVEE_BY_HALVES(-)
LEVEE_BY_HALVES(*)
LEVEE_BY_HALVES(/)
#undef LEVEE_BY_HALVES

template <Index n>
requires(n > 4) struct ColumnTypes<n> {
  using Values = WideColumn;
};

/// Triangles, pyramids and prisms leave lanes unused.
template <Index n>
using Column = typename ColumnTypes<n>::Values;

/// Of values that lie @p stride apart.
template <Index n>
inline Column<n> load(const double *values, std::size_t stride)
{
  if constexpr (n > 4)
    return {load<4>(values, stride),
            Column<4>{values[4 * stride], n > 5 ? values[5 * stride] : 0,
                      n > 6 ? values[6 * stride] : 0, n > 7 ? values[7 * stride] : 0}};
  else if constexpr (n > 2)
    return Column<n>{values[0], values[stride], values[2 * stride], n > 3 ? values[3 * stride] : 0};
  else
    return Column<n>{values[0], values[stride]};
}

template <Index n>
inline Column<n> load(const double *values)
{
  if constexpr (n == 8)
    return {load<4>(values), load<4>(values + 4)};
  else if constexpr (n == 2 || n == 4)
    return *reinterpret_cast<const typename ColumnTypes<n>::Unaligned *>(values);
  else
    return load<n>(values, 1);
}

template <Index n>
inline void store(const Column<n> &column, double *values)
{
  if constexpr (n == 8) {
    store<4>(column.low, values);
    store<4>(column.high, values + 4);
  } else if constexpr (n == 2 || n == 4)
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
    return sum_of<4>(c.low + c.high);
  else if constexpr (n == 4)
    return sum_of<2>(__builtin_shufflevector(c, c, 0, 1) + __builtin_shufflevector(c, c, 2, 3));
  else if constexpr (n == 2)
    return c[0] + c[1];
  else if constexpr (n == 3)
    return c[0] + c[1] + c[2];
  else
    return sum_of<4>(c.low) + c[4] + (n == 6 ? c[5] : 0);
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

/// 1 / sqrt(x) for positive x, to 1e-15, in a third of the time of a root and a division. Halving
/// the exponent's bits is right to 3.5 %, and two series for (1 - e)^(-1/2) do the rest.
template <typename C>
inline C inverse_root(const C &x)
{
  using Bits = typename ColumnTypes<sizeof(C) / sizeof(double)>::UnsignedBits;
  C y = std::bit_cast<C>(0x5fe6eb50c7b537a9U - (std::bit_cast<Bits>(x) >> 1U));
  C e = 1 - x * y * y;
  y += y * e * (0.5 + e * (0.375 + e * 0.3125));
  e = 1 - x * y * y;
  return y + y * e * (0.5 + e * 0.375);
}

inline WideColumn positive_part(const WideColumn &column)
{
  return {positive_part(column.low), positive_part(column.high)};
}

inline WideColumn where_positive(const WideColumn &size, const WideColumn &values)
{
  return {where_positive(size.low, values.low), where_positive(size.high, values.high)};
}

inline WideColumn absolute(const WideColumn &column)
{
  return {absolute(column.low), absolute(column.high)};
}

inline WideColumn inverse_root(const WideColumn &x)
{
  return {inverse_root(x.low), inverse_root(x.high)};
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
} // namespace levee
