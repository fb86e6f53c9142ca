#pragma once

#include <levee/dg/measures.h>
#include <levee/dg/mixing.h>
#include <levee/model/progress.h>

namespace levee::solve
{
struct Fields {
  // By node, with ghosts:
  std::vector<double> u;
  std::vector<double> alpha; ///< as it was before the guard: where the next solve starts from
  /// By owned cell, for automatic steps: the first two derivatives of its mean; NaN if not known.
  std::vector<double> rate{}, acceleration{};
};

/// Exactly what a checkpoint stores. For a resumed run to repeat an unbroken one, nothing else may
/// pass from step to step, preconditioners included.
struct State {
  Progress progress;
  Fields fields;
};
} // namespace levee::solve
