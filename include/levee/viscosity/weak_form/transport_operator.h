// K, B and M, for all species whose coefficients agree.
#pragma once

#include <levee/base/ordering.h>
#include <levee/model/figures.h>
#include <levee/viscosity/space/flow_field.h>
#include <levee/viscosity/weak_form/assembly.h>

namespace levee::dg
{
/// K, B and M during one step, as the plain arrays of the graph layer. Species with the same
/// coefficients share one.
class TransportOperator
{
public:
  /// Collective. Starts at the time of the flow.
  TransportOperator(const Geometry &space, const FlowField &flow_field, const Problem &equation,
                    const input::Parameters &parameters);

  /// Collective. Computes again what depends on time. The flow must be that of the span. After an
  /// error, a later call starts afresh.
  void update(const StepTimes &times);

  const graph::Operator &op() const { return assembly_.sums.op; }
  const Integrals &integrals() const { return assembly_.sums; }

  const graph::Stabilization &stabilization() const { return stabilization_; }
  const Ordering &ordering() const { return ordering_; }
  const Rates &rates() const { return rates_; }
  /// By node: the fluid that storage brings at the value that is there. Empty without storage.
  const std::vector<double> &storage() const { return storage_; }
  /// Counts the assemblies of K, with which its pattern may change.
  std::uint64_t revision() const { return revision_; }
  bool has_diffusion() const { return !problem.diffusion->is_zero(); }
  bool has_time_dependent_matrix() const;
  /// Whether K, B and M come from the MeshWorker loop of weak_form.cc.
  bool uses_mesh_worker() const { return assembly_.leaves_inner_faces; }
  bool is_transient() const { return parameters_.is_transient(); }

  const Geometry &geometry;
  const mesh::LocalMesh &mesh;

  const FlowField &flow;
  const Problem &problem;

private:
  enum class Terms { constant, time_dependent };

  bool depends_on_time(const Field &field) const
  {
    return parameters_.is_transient() && field.depends_on_time();
  }
  /// Whether that field of any boundary with this kind of conduction does.
  bool depends_on_time(FieldPointer BoundaryCondition::*member, input::Conduction conduction) const;
  /// Notes these times too.
  bool has_changed(const FieldPointer &field, const StepTimes &times);
  bool chooses_mesh_worker() const;
  void update_changed(const StepTimes &times, bool is_new_flow);
  void add_terms(const StepTimes &times, Terms which);
  void complete_matrix(const StepTimes &times);
  void update_mass(const TimeSpan &span);
  void order_cells();
  void scale_stabilization(const StepTimes &times);

  const input::Parameters &parameters_;
  graph::Stabilization stabilization_;
  Assembly assembly_;

  Ordering ordering_;
  std::vector<Link> links_;
  Rates rates_;
  std::vector<double> storage_;
  ChangeTracker changes_;
  std::uint64_t revision_ = 0, flow_revision_ = 0;
};
} // namespace levee::dg
