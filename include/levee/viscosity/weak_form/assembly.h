// What an assembly reads and writes.
#pragma once

#include <levee/viscosity/space/flow_field.h>
#include <levee/viscosity/space/penalty.h>

namespace levee::dg
{
/// What the terms of the weak form add up to.
struct Integrals {
  graph::Operator op;
  /// By node: the integral of its function with the reaction. Empty without one.
  std::vector<double> reaction;

  // By cell, and empty without diffusion:
  std::vector<double> diffusivity; ///< the largest diagonal entry
  /// The integrals of the velocity and of the diffusion tensor, in reference coordinates.
  std::vector<double> cell_velocity, cell_diffusion;
  Penalties penalties;

  /// By boundary face: the outward flux is these times the cell's values, less B's part.
  std::vector<double> flux_weights;
  /// By boundary face: the volume that brings the value in, and the strength of the Dirichlet and
  /// of the Robin terms.
  std::vector<double> inflow, penalty, exchange;

  bool imposes_value(Index face) const { return inflow[face] + penalty[face] + exchange[face] > 0; }
  /// The diagonal entries beyond the dimension are one.
  mesh::Frame diffusion_tensor(Index cell, int dimension, double unit = 1) const;
  /// About the smallest eigenvalue of that tensor.
  double weakest_diffusion(Index cell, int dimension) const;
  double diffusion_trace(Index cell, int dimension) const;
};

/// Which values of its neighbours a cell's rows read.
enum class Reach {
  upstream_traces, ///< a fixed flow alone
  traces,          ///< a flow that depends on time
  two_way_traces,  ///< viscosity acts between cells
  cells            ///< diffusion
};

/// Lays out the integrals, and puts the terms' blocks in their places.
class Assembly
{
public:
  Assembly(const Geometry &space, const Problem &equation, Reach reach,
           std::span<const FaceFlow> flows);

  /// Whatever was added so far does not depend on time. restart() returns to it.
  void keep_as_constant_part();
  void restart();
  /// Those of K: the reaction and the @p sinks, which may be empty.
  void set_row_sums(std::span<const double> sinks);
  /// Ends the assembly of K.
  void complete();

  /// Adds to K. The rows of @p block are the @p rows of the cells on @p test_side, its columns the
  /// @p columns of those on @p trial_side.
  void add_to_k(const Chunk &chunk, const Block &block, int test_side, std::span<const Index> rows,
                int trial_side, std::span<const Index> columns);
  void add_to_k(const Chunk &chunk, const Block &block, std::span<const Index> nodes)
  {
    add_to_k(chunk, block, 0, nodes, 0, nodes);
  }
  /// The same within the cells on @p side, for a term of convection or reaction.
  void add_to_convective(const Chunk &chunk, const Block &block, std::span<const Index> nodes,
                         int side = 0);
  /// Adds to B. The columns of @p block are the boundary nodes of the faces.
  void add_to_b(const Chunk &chunk, const Block &block, std::span<const Index> rows);
  /// Adds the one column of @p block to flux_weights.
  void add_to_flux(const Chunk &chunk, const Block &block, std::span<const Index> nodes);

  const Geometry &geometry;
  const mesh::LocalMesh &mesh;
  const Problem &problem;
  Integrals sums;
  FieldMemories memories;
  /// Set if a MeshWorker loop makes K. The batched terms then only check their data, and fill the
  /// other integrals.
  bool leaves_inner_faces = false;

private:
  void lay_out(Reach reach, std::span<const FaceFlow> flows);
  std::vector<std::vector<double> *> parts();

  bool reads_whole_cells_;
  /// By face and side: the first column of that side's panel that belongs to the other side.
  std::vector<std::array<Index, 2>> first_column_;
  std::vector<std::vector<double>> constant_part_;
};
} // namespace levee::dg
