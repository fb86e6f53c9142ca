// The cells of a MODFLOW grid, as a mesh.
#pragma once

#include <levee/readers/modflow/modflow_files.h>

namespace levee::mesh
{
struct ModflowCells {
  /// By side and by overlap, from the flows out of the cells by connection.
  std::vector<double> fluxes(std::span<const double> outflows) const;

  /// The label of a side is the place of its connection.
  std::shared_ptr<FlowCells> cells;
  std::vector<MatrixEntry> of_overlap{}; ///< its connection, and its fraction of that
  std::vector<Index> below{};            ///< by cell: one that it lies on, or no_index
};

// Cells that are @p left_out are treated as inactive. The @p plan has the polygons of one layer.
/// Collective. Of DIS and DISV: in the plane, or as prisms whose layers are made to fit.
ModflowCells make_layers(const ModflowGrid &grid, const FlowCells &plan, int dimension,
                         const std::vector<bool> &left_out);
/// Of DISU: flat prisms that share no vertices. Overlaps join them.
ModflowCells make_prisms(const ModflowGrid &grid, const FlowCells &plan, int dimension,
                         const std::vector<bool> &left_out);

/// Whether any two cells that are connected lie above each other.
bool has_stacked_cells(const ModflowGrid &grid, const FlowCells &plan);

/// Collective. For the cells of make_layers() in 3D. Null if all layers are level.
FieldPointer make_layer_slopes(std::shared_ptr<const FlowCells> cells, const std::string &where);
} // namespace levee::mesh
