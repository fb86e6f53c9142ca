#pragma once

#include <levee/dg/batch.h>
#include <levee/dg/problem.h>
#include <levee/graph/operator.h>

namespace levee::dg
{
/// Which values of its neighbours a cell's rows read.
enum class Reach {
  upstream_traces, ///< a fixed flow alone
  traces,          ///< a moving flow
  two_way_traces,  ///< viscosity acts between cells
  cells            ///< diffusion
};

/// The volume that crosses a face in unit time, out of its first and out of its second side.
using FaceFlow = std::array<double, 2>;

/// The operator under construction, and what else the terms of the weak form add up.
class Assembly
{
public:
  Assembly(const mesh::LocalMesh &local_mesh, const Problem &equation);

  /// Sizes the operator. @p flows are needed only for Reach::upstream_traces.
  void lay_out(Reach reach, std::span<const FaceFlow> flows);

  /// Whatever was added so far does not depend on time. restart() returns to it.
  void keep_as_constant_part();
  void restart();
  /// Ends the assembly of K.
  void complete(bool is_conservative);
  void note_sink_and_load();

  /// Adds to K. The rows of @p block are the @p rows of the cells on @p test_side, its columns the
  /// @p columns of those on @p trial_side.
  void add_to_k(const Chunk &chunk, const Block &block, int test_side, std::span<const Index> rows,
                int trial_side, std::span<const Index> columns);
  void add_to_k(const Chunk &chunk, const Block &block, std::span<const Index> nodes)
  {
    add_to_k(chunk, block, 0, nodes, 0, nodes);
  }
  /// Adds to B. The columns of @p block are the slots of the boundary faces.
  void add_to_b(const Chunk &chunk, const Block &block, std::span<const Index> rows);
  /// Adds the integrals of @p density with the trace functions to a nodal vector.
  void add_moments(const Chunk &chunk, int side, const Values &density, std::vector<double> &nodal);
  /// Adds the one column of @p block to flux_weights.
  void add_to_flux(const Chunk &chunk, const Block &block, std::span<const Index> nodes);

  /// What @p field remembers about @p chunk.
  FieldMemory *memory(const Field &field, const Chunk &chunk, int side = 0);

  const mesh::LocalMesh &mesh;
  const Problem &problem;
  const std::vector<Chunk> cell_chunks, face_chunks, boundary_chunks;
  std::vector<Index> first_slot_of_face{0}; ///< also of ghost cells' faces

  graph::Operator op;
  // By node, the integrals of its function with:
  std::vector<double> reaction, divergence, source;
  /// By cell: the volume that crosses its faces in unit time, either way.
  std::vector<double> throughput;
  /// By cell: the largest diagonal entry of the diffusion. Empty without diffusion.
  std::vector<double> diffusivity;
  /// By boundary face: the outward flux is these times the cell's values, less B's part.
  std::vector<double> flux_weights;
  // By boundary face: the net volume that leaves, the volume that brings the value in, the
  // strength of the Dirichlet and of the Robin terms, and the flux that Neumann data bring in.
  std::vector<double> outflow, inflow, penalty, exchange, supply;

  bool imposes_value(Index face) const { return inflow[face] + penalty[face] + exchange[face] > 0; }

private:
  std::vector<std::vector<double> *> sums();

  bool reads_whole_cells_ = false;
  /// By face and side: the first column of that side's panel that belongs to the other side.
  std::vector<std::array<Index, 2>> first_column_;
  std::vector<std::vector<double>> constant_part_;
  std::map<std::tuple<const Field *, const Chunk *, int>, FieldMemory> memories_;
  Block moments_;
};
} // namespace levee::dg
