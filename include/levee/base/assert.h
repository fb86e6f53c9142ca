// Assertions that only the tests' build pays for.
#pragma once

#include <cstdio>
#include <cstdlib>

/// States what a function relies on. The tests' build of the library checks it; a release build
/// only compiles it. It aborts, since a kernel must not throw and other ranks would wait for ever.
#ifdef LEVEE_ASSERTIONS
#define LEVEE_ASSERT(condition)                                                                    \
  ((condition) ? void() : ::levee::fail_assertion(#condition, __FILE__, __LINE__))
#else
#define LEVEE_ASSERT(condition) (true ? void() : void(condition))
#endif

namespace levee
{
[[noreturn]] inline void fail_assertion(const char *condition, const char *file, int line)
{
  std::fprintf(stderr, "levee: %s, line %d: this must hold: %s\n", file, line, condition);
  std::abort();
}
} // namespace levee
