// The cells of a flow, as its solver numbers them.
#pragma once

#include <levee/base/field.h>
#include <levee/mesh/locator.h>
#include <levee/mesh/polytopes.h>
#include <levee/mesh/refinement.h>

namespace levee::mesh
{
/// The mesh of a flow solver. The parent of a cell is the solver's cell that it is part of.
class FlowCells : public SplitCells
{
public:
  FlowCells(SplitCells cells, std::size_t parent_count, std::string file_name);
  FlowCells(const FlowCells &) = delete;
  FlowCells &operator=(const FlowCells &) = delete;

  struct Place {
    Index cell;
    Point reference;
  };

  /// The cell that holds point @p p of the batch, or is very near. It tries the point's origin
  /// first. Throws InputError at @p where if there is none.
  Place find(const PointBatch &points, std::size_t p, const std::string &where) const;

  /// By side: the other side of its face, or no_index. Periodic sides and baffles have none.
  const std::vector<Index> &other_sides() const;

  /// By parent.
  std::vector<double> measures() const;

  std::size_t n_parents;
  std::string file;
  std::vector<Index> patches; ///< as MeshPart has them; may be empty
  std::vector<PeriodicPatches> periodic;
  /// Whether the run is on these cells, so that origins are their numbers.
  bool are_origins = false;

private:
  // Each is made on first need. The second locator is for points between two polygons that follow
  // one curved boundary.
  mutable std::array<std::unique_ptr<Locator>, 2> locators_;
  mutable std::vector<Index> other_sides_;
};

/// A scalar with one value for each parent.
FieldPointer make_cell_field(std::shared_ptr<const FlowCells> cells, std::vector<double> values,
                             const std::string &where);
} // namespace levee::mesh
