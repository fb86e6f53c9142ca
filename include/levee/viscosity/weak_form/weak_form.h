// The weak form, assembled by MeshWorker.
#pragma once

#include <levee/viscosity/weak_form/assembly.h>

namespace levee::dg
{
struct WeakFormInput {
  const Geometry &geometry;
  const FlowField &flow;
  const Problem &problem;
  const StepTimes &times;
  /// By node: what wells and a changing capacity add to the row sums of K. May be empty.
  std::span<const double> other_sinks;
};

/// Collective. Replaces K, B and M in @p integrals, and the sums of their rows and columns, by
/// those of the weak form in weak_form.cc. Needs the mesh's triangulation, and the flow's samples.
/// Entries that the operator has no place for are dropped.
void assemble_weak_form(const WeakFormInput &input, input::Form form, Integrals &integrals);
} // namespace levee::dg
