// Adaptive integrals of data that a cell does not resolve.
#pragma once

#include <levee/element/batch.h>

namespace levee
{
/// The integrals of a field with the functions of one cell, and the range of its samples there.
struct CellMoments {
  Index cell;
  mesh::NodeValues moments;
  Range range;
};

struct FineIntegration {
  const Field &field;
  const StepTimes &times;
  const Field *density = nullptr; ///< weighs the integrals
  /// Cells in which this varies much are left alone, so that both are sampled alike.
  const Field *companion = nullptr;
  /// How many pieces of cells may be in doubt at once, on all ranks.
  double most_pieces = 50000;
};

/**
 * Collective. Integrates a formula anew in those cells whose quadrature may miss a feature of it:
 *
 * 1. Interval arithmetic gives the range of the formula in a piece of a cell. The piece is in doubt
 *    if a comparison is undecided there, or if the samples see much less than that range.
 * 2. Such pieces are halved, all at once, until their doubt is a small fraction of the whole
 * integral.
 *
 * Returns nothing for a field that cannot be asked.
 */
std::vector<CellMoments> integrate_finely(const mesh::LocalMesh &mesh, const FineIntegration &task);

/// Collective. By owned node: the integrals of all cells, fine where that is needed.
std::vector<double> integrate_by_node(const mesh::LocalMesh &mesh, const FineIntegration &task);

/// By cell: the corners of the parts that it is halved into, in its reference coordinates.
using FineParts = std::map<Index, std::vector<mesh::CellGeometry>>;

/// Only the halving, for a caller with functions of its own. It goes on from the @p parts so far.
void find_fine_parts(const mesh::LocalMesh &mesh, const FineIntegration &task, FineParts &parts);

/// The same for several fields, on the same pieces, so that linear relations between them hold.
std::vector<std::vector<CellMoments>> integrate_alike(const mesh::LocalMesh &mesh,
                                                      std::span<const Field *const> fields,
                                                      const StepTimes &times, const Field *density);
} // namespace levee
