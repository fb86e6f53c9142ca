// The unknowns of one cell in vector registers, for kernels of any block size.
#pragma once

#include <levee/base/column.h>
#include <levee/base/vectorize.h>

namespace levee::linear
{
/// Calls @p body with the size of a block as a constant: that of the polynomials of degree 0 to 3.
template <typename Body>
inline void with_block_size(Index size, const Body &body)
{
  switch (size) {
  case 1: body(std::integral_constant<Index, 1>()); break;
  case 2: body(std::integral_constant<Index, 2>()); break;
  case 3: body(std::integral_constant<Index, 3>()); break;
  case 4: body(std::integral_constant<Index, 4>()); break;
  case 6: body(std::integral_constant<Index, 6>()); break;
  case 10: body(std::integral_constant<Index, 10>()); break;
  default: LEVEE_ASSERT(size == 20); body(std::integral_constant<Index, 20>());
  }
}

/// n values. The lanes beyond them hold whatever followed in memory, and are never stored.
template <Index n>
struct Packet {
  static constexpr Index width = n <= 2 ? n : 4, n_parts = (n + width - 1) / width;
  using Part = std::conditional_t<n == 1, double, Column<n == 2 ? 2 : 4>>;
  Part parts[n_parts];

  template <typename Body>
  static void for_parts(const Body &body)
  {
#pragma GCC unroll 5
    for (Index k = 0; k < n_parts; ++k)
      body(k);
  }

  static Packet at(const double *values)
  {
    Packet packet;
    if constexpr (n == 1)
      packet.parts[0] = *values;
    else
      for_parts([&](Index k) { packet.parts[k] = load<width>(values + width * k); });
    return packet;
  }

  static Packet at(const float *values)
  {
    // NOLINTNEXTLINE(modernize-use-using): an alias would drop the attribute
    typedef float Singles __attribute__((vector_size(4 * (n == 1 ? 2 : width)), aligned(4)));
    Packet packet;
    if constexpr (n == 1)
      packet.parts[0] = *values;
    else
      for_parts([&](Index k) {
        packet.parts[k] =
            __builtin_convertvector(*reinterpret_cast<const Singles *>(values + width * k), Part);
      });
    return packet;
  }

  double operator[](Index i) const
  {
    if constexpr (n == 1)
      return parts[0];
    else
      return parts[i / width][i % width];
  }

  void put(double *values) const
  {
    if constexpr (n > 1)
      for_parts([&](Index k) {
        if (k < n / width)
          store<width>(parts[k], values + width * k);
      });
#pragma GCC unroll 3
    for (Index i = n == 1 ? 0 : n - n % width; i < n; ++i)
      values[i] = (*this)[i];
  }

  void add(double factor, const Packet &other)
  {
    for_parts([&](Index k) { parts[k] += factor * other.parts[k]; });
  }

  /// Adds @p sign times a block times @p x, which is an array or a packet.
  template <typename Number, typename Vector>
  void add_product(const Number *block, const Vector &x, double sign = 1)
  {
#pragma GCC unroll 20
    for (Index j = 0; j < n; ++j)
      add(sign * x[j], at(block + j * n));
  }

  /// Lane by lane, to the size of @p other.
  void raise_to(const Packet &other)
  {
    for_parts([&](Index k) {
      const Part size = other.parts[k] > 0 ? other.parts[k] : -other.parts[k];
      parts[k] = parts[k] > size ? parts[k] : size; // a NaN gets through
    });
  }

  double largest() const
  {
    double result = (*this)[0];
#pragma GCC unroll 20
    for (Index i = 1; i < n; ++i)
      result = std::max(result, (*this)[i]);
    return result;
  }
};

/// inverse = (block + shift)^-1, by Gauss-Jordan on the columns. The block's symmetric part is
/// positive, so no pivots are chosen. The two arrays may be one.
template <Index n>
inline void invert_block(const double *block, double shift, double *inverse)
{
  static constexpr auto identity = [] {
    std::array<double, n * n + 3> entries{};
    for (Index i = 0; i < n; ++i)
      entries[i * n + i] = 1;
    return entries;
  }();
  constexpr Index unrolled = n <= 6 ? n : 1;
  Packet<n> left[n], right[n];
  for (Index j = 0; j < n; ++j) {
    left[j] = Packet<n>::at(block + j * n);
    right[j] = Packet<n>::at(&identity[j * n]);
    left[j].add(shift, right[j]);
  }
  const auto eliminate = [&](Index p) {
    Packet<n> pivot_left{}, pivot_right{};
    const double reciprocal = 1 / left[p][p];
    pivot_left.add(reciprocal, left[p]);
    pivot_right.add(reciprocal, right[p]);
#pragma GCC unroll 6
    for (Index j = 0; j < n; ++j) {
      const double factor = -left[j][p];
      left[j].add(factor, pivot_left);
      right[j].add(factor, pivot_right);
    }
    left[p] = pivot_left;
    right[p] = pivot_right;
  };
  for (Index first = 0; first < n; first += unrolled) {
#pragma GCC unroll 6
    for (Index p = 0; p < unrolled; ++p)
      eliminate(first + p);
  }
  for (Index j = 0; j < n; ++j)
    right[j].put(inverse + j * n);
}
} // namespace levee::linear
