#pragma once

#include <levee/dg/terms.h>
#include <levee/graph/detector.h>
#include <levee/graph/ordering.h>

namespace levee::dg
{
/// Which cell reads which.
void list_links(const mesh::LocalMesh &mesh, std::span<const FaceFlow> flows, bool is_two_way,
                std::vector<graph::Link> &links);

/// Stores the cells in the order of the flow at time zero, so that sweeps stream through memory.
void renumber_downstream(mesh::LocalMesh &mesh, const Problem &problem);

/// A problem on one mesh, as the plain arrays of the graph layer. Its functions are collective.
class Discretization
{
public:
  /// Starts at @p time.
  Discretization(const mesh::LocalMesh &local_mesh, const Problem &problem,
                 const input::Parameters &parameters, double time);

  /// Sets up a theta step. Only what depends on time is computed again.
  void set_step(double from, double to, double theta);
  /// Only the boundary values of set_step().
  void set_boundary_values(double from, double to, double theta);
  /// Gives the detector and the pins the boundary values of the start or of the end of the step.
  void show_boundary_values(bool of_end);

  /// The projected initial value, with ghosts. Returns the range of its samples.
  Range project_initial_value(std::vector<double> &u) const;

  const graph::Operator &op() const { return assembly.op; }
  bool has_diffusion() const { return !assembly.problem.diffusion->is_zero(); }
  bool has_moving_flow() const { return moves(*assembly.problem.velocity); }
  bool has_moving_operator() const;
  /// Whether the velocity has more divergence than quadrature errors explain.
  bool has_divergence() const { return divergence > 1e-6; }
  /// Widens @p bounds to all that the present data imply.
  void widen(Range &bounds) const;

  const mesh::LocalMesh &mesh;
  Assembly assembly;
  graph::Stencils stencils;
  graph::Stabilization stabilization;
  graph::Ordering ordering;
  /// By boundary vertex: a Dirichlet patch with diffusion that it lies on, or no_index.
  std::vector<Index> pinning_patch;

  // Over all ranks:
  Range boundary_range; ///< of the values that are imposed now
  double speed = 0;
  /// The largest divergence, or flow through a wall, in units of speed over length.
  double divergence = 0;
  /// The largest rates, per unit time: of flow through a cell, of reaction, of the change of a
  /// constant by divergence, and of diffusion over the distance sqrt(cell size * length).
  double flow_rate = 0, reaction_rate = 0, drift_rate = 0, diffusion_rate = 0;
  double mean_flow_rate = 0;

private:
  /// Boundary values by slot, and their range by face.
  struct Level {
    double time = std::numeric_limits<double>::quiet_NaN();
    std::vector<double> values;
    std::vector<Range> ranges;
  };

  bool moves(const Field &field) const
  {
    return parameters_.is_transient() && field.depends_on_time();
  }
  bool has_moving(FieldPointer BoundaryCondition::*member, input::BoundaryType type) const;
  void add_terms(double time, bool that_move);
  void measure_flow_on_all_ranks(double time);
  void finish_operator(double time, bool is_first);
  void order_cells();
  void measure_rates();
  void scale_stabilization(double time);
  void update_load(double time);
  void project_boundary_values(double time, Level &level) const;

  const input::Parameters &parameters_;
  Flow flow_;
  std::vector<graph::Link> links_;
  std::vector<Chunk> all_cells_; ///< with ghosts
  std::array<Level, 2> levels_;
  Range targets_;
  bool has_growth_ = false;
};
} // namespace levee::dg
