// The linear equations of one species.
#pragma once

#include <levee/viscosity/weak_form/boundary_values.h>
#include <levee/viscosity/weak_form/load.h>
#include <levee/viscosity/weak_form/transport_operator.h>

namespace levee::dg
{
/// The linear equations of one species during one step: an operator that it may share, and its own
/// data.
class SpeciesOperator
{
public:
  /// Collective. Starts at the time of the flow. @p partners are the other species that share its
  /// alpha.
  SpeciesOperator(const TransportOperator &transport, const Sources &source_sections,
                  const Problem &equation, std::vector<const Problem *> partners, double duration,
                  input::Projection projection);

  /// Collective. Computes again the data that depend on time. The operator must be that of the
  /// span. After an error, a later call starts afresh.
  void update(const StepTimes &times);
  /// The equations of a steady problem; a time step adds its own members.
  graph::Equations equations() const;
  const Load &load() const { return load_; }
  const BoundaryValues &boundary_values() const { return boundary_values_; }
  /// Widens @p bounds to all that the present data imply.
  void widen(Range &bounds) const;
  /// The values that sources and decay lead to, unless they are negligible beside @p data.
  Range targets(const Range &data) const;

  // Of the operator:
  const graph::Operator &op() const { return transport_.op(); }
  const Integrals &integrals() const { return transport_.integrals(); }
  const graph::Stabilization &stabilization() const { return transport_.stabilization(); }
  const Ordering &ordering() const { return transport_.ordering(); }
  const Rates &rates() const { return transport_.rates(); }
  const std::vector<double> &storage() const { return transport_.storage(); }
  std::uint64_t revision() const { return transport_.revision(); }
  bool uses_mesh_worker() const { return transport_.uses_mesh_worker(); }
  bool has_diffusion() const { return transport_.has_diffusion(); }
  bool is_transient() const { return transport_.is_transient(); }

  const Geometry &geometry;
  const mesh::LocalMesh &mesh;
  const Sources &sources;
  const FlowField &flow;
  const Problem &problem;

private:
  bool has_new_load(const StepTimes &times);

  const TransportOperator &transport_;
  double duration_;
  Load load_;
  BoundaryValues boundary_values_;
  FieldMemories memories_;
  ChangeTracker changes_;
  /// The revisions of the operator and of the flow that the data belong to.
  std::optional<std::pair<std::uint64_t, std::uint64_t>> revisions_;
};
} // namespace levee::dg
