// Makes deal.II's triangulations from lists of cells.
#pragma once

#include <levee/mesh/cell_list.h>
#include <levee/mesh/extraction.h>

/// Between cell lists and deal.II's triangulations.
namespace levee::mesh
{
/// The places, in the whole mesh, of the cells of a list. Each rank owns a run of equal length.
struct Numbering {
  std::vector<Index> numbers;
  std::uint64_t n_cells = 0; ///< of the whole mesh

  int owner(std::uint64_t number, const Communicator &ranks) const
  {
    return static_cast<int>(number * ranks.size() / n_cells);
  }
};

/// Fills an empty triangulation that holds the whole coarse mesh.
template <int dim>
void fill_triangulation(const CellList &list, dealii::Triangulation<dim> &triangulation);

/// The active cells of a serial triangulation, without their groups.
template <int dim>
CellList list_cells(const dealii::Triangulation<dim> &triangulation);

/// A triangulation that holds only this rank's run of the cells, and their neighbours. Vertices of
/// opposite sides of a box count as neighbours in the @p periodic directions.
template <int dim>
std::unique_ptr<dealii::Triangulation<dim>>
distribute_cells(const CellList &list, const Numbering &numbering,
                 const std::array<bool, 3> &periodic, const Communicator &ranks);
} // namespace levee::mesh
