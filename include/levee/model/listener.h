// How a scheme reports its iterations and notices.
#pragma once

#include <levee/base/types.h>

#include <functional>
#include <string>

namespace levee
{
struct Iteration {
  std::int64_t step;
  int number;
  const char *method;
  double residual;
  Range range;
  bool is_last; ///< of its solve
};

/// Where the solvers report to. Both are called on all ranks, and may be empty.
struct Listener {
  std::function<void(const Iteration &)> on_iteration;
  std::function<void(const std::string &)> on_notice;

  void notice(const std::string &text) const
  {
    if (on_notice)
      on_notice(text);
  }
};
} // namespace levee
