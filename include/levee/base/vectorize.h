// Compiles a kernel for several generations of CPU.
#pragma once

#include <levee/base/types.h>

#include <type_traits>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

// Compiles a kernel, with all that it calls, for three generations of CPU; the loader picks one.
// GCC takes it that such a function never throws, so a kernel must not. A build with -march for one
// recent CPU needs no clones, and is much quicker.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 12 &&           \
    defined(__OPTIMIZE__) && !defined(__SANITIZE_ADDRESS__) && !defined(__AVX2__)
#define LEVEE_KERNEL                                                                               \
  __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), flatten))
#elif defined(__OPTIMIZE__)
#define LEVEE_KERNEL __attribute__((flatten))
#else
#define LEVEE_KERNEL
#endif

namespace levee
{
constexpr Index max_cell_nodes = 8;

/// Calls @p body with the number of nodes of a cell as a constant, so that its loops unroll.
template <typename Body>
inline void with_cell_size(Index n_nodes, const Body &body)
{
  switch (n_nodes) {
  case 4: body(std::integral_constant<Index, 4>()); break;
  case 8: body(std::integral_constant<Index, 8>()); break;
  case 3: body(std::integral_constant<Index, 3>()); break;
  case 6: body(std::integral_constant<Index, 6>()); break;
  case 5: body(std::integral_constant<Index, 5>()); break;
  default: LEVEE_ASSERT(n_nodes == 2); body(std::integral_constant<Index, 2>());
  }
}

/// Asks the cache for items that are needed soon. The CPU finds long streams by itself, but not the
/// scattered cells of a front.
template <typename T>
inline void prefetch(const T *begin, const T *end)
{
  for (; begin < end; begin += 64 / sizeof(T))
    __builtin_prefetch(begin);
}

/// While it lives, numbers below 1e-308 count as zero. The tails of fronts are full of them, and
/// each can cost a hundred cycles.
class FlushDenormals
{
#if defined(__x86_64__)
public:
  FlushDenormals() : saved_(_mm_getcsr())
  {
    _mm_setcsr(saved_ | 0x8040U);
  }
  ~FlushDenormals()
  {
    _mm_setcsr(saved_);
  }
  FlushDenormals(const FlushDenormals &) = delete;
  FlushDenormals &operator=(const FlushDenormals &) = delete;

private:
  unsigned int saved_;
#endif
};
} // namespace levee
