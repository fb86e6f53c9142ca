// What passes from one step to the next.
#pragma once

#include <levee/model/progress.h>
#include <levee/viscosity/weak_form/measures.h>
#include <levee/viscosity/weak_form/mixing.h>

namespace levee::viscosity
{
struct Fields {
  // By node, with ghosts:
  std::vector<double> u;
  std::vector<double> alpha; ///< as it was before the guard: where the next solve starts from
  /// By owned cell, for automatic steps: how fast its mean has changed; NaN if not known.
  std::vector<double> rate{};
};

/// Exactly what a checkpoint stores. For a resumed run to repeat an unbroken one, nothing else may
/// pass from step to step, preconditioners included.
struct State {
  Progress progress;
  Fields fields;
};
} // namespace levee::viscosity
