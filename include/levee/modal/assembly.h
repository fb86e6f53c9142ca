// The state of one assembly of the terms, and its steps.
#pragma once

#include <levee/modal/cell_flow.h>
#include <levee/modal/source_cells.h>
#include <levee/modal/terms.h>

namespace levee::modal
{
struct Assembly {
  /// Adds a block of the faces of a chunk, whose rows are of side @p test, and whose columns are of
  /// side @p trial.
  void add_face_block(const Chunk &chunk, int test, int trial, const Block &block);
  /// Adds each lane of @p block to the entries of its owned cell in @p by_cell, which has @p width
  /// for each.
  void add_by_cell(const Chunk &chunk, int side, const Block &block, std::size_t width,
                   std::vector<double> &by_cell) const;
  /// Returns its row, which starts as zero.
  double *add_port(const Port &port);
  std::size_t area() const { return terms.matrix.area(); }

  const Space &space;
  const Basis &basis;
  const CellFlow &flow;
  const SourceCells &sources;
  const Problem &problem;
  input::Form form;
  std::optional<double> penalty;
  const StepTimes &times;
  FieldMemories &memories;
  std::span<const double> gains;  ///< the rate at which each cell's capacity grows; may be empty
  std::span<const double> losses; ///< as Operator::losses
  const SourceRates &wells;
  std::span<const HeldSite> held;
  Terms &terms;

  /// By chunk, at the points: the penalty of the faces between cells, and of Dirichlet faces. Empty
  /// without diffusion.
  std::vector<Values> penalties{}, boundary_penalties{};
  /// By chunk of Dirichlet faces: normal . diffusion grad of each polynomial, times the measure.
  std::vector<Functions> boundary_gradients{};

  /// Diagonal blocks: the outward flux times both polynomials. Only for a flow with a divergence.
  std::vector<double> outflow_products{};
};

/// Collective. All of the interior penalty form but the penalties, which it only chooses.
void add_diffusion(Assembly &assembly);

// These do not communicate, and may refuse the data.
/// Upwinding and the penalty.
void add_faces(Assembly &assembly);
void add_boundary(Assembly &assembly);
/// The convection within cells, and the fluid of wells and storage.
void add_cell_convection(Assembly &assembly);
void add_decay(Assembly &assembly);

/// Collective.
void assemble(Assembly assembly);
} // namespace levee::modal
