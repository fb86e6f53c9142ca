// The cells of a flow, as its solver numbers them.
#pragma once

#include <levee/base/field.h>
#include <levee/mesh/locator.h>
#include <levee/mesh/overlaps.h>
#include <levee/mesh/polytopes.h>
#include <levee/mesh/refinement.h>
#include <levee/readers/flows/dealing.h>
#include <unordered_map>

namespace levee::mesh
{
/// What this rank holds of the mesh of a flow solver. The parent of a cell is the solver's cell
/// that it is part of.
class FlowCells : public SplitCells
{
public:
  FlowCells(SplitCells cells, CellWindow parents, std::string file_name);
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
  Point center(Index of_parent) const;
  std::size_t n_sides() const { return side_of(list.cells.size(), 0); }
  /// Outward. Its length is the measure of the side.
  Point normal(std::size_t side) const
  {
    return list.geometry(side / max_cell_faces).face_normal(side % max_cell_faces);
  }
  Point side_center(std::size_t side) const
  {
    return list.geometry(side / max_cell_faces).face_center(side % max_cell_faces);
  }
  /// The side of @p cell on a patch whose plane is nearest to @p point, or no_index.
  Index patch_side(Index cell, const Point &point) const;

  bool owns_side(std::size_t side) const { return window.owns(parent[side / max_cell_faces]); }

  CellWindow window;
  std::size_t n_parents;
  std::string file;
  std::vector<Index> patches; ///< as MeshPart has them; may be empty
  Couplings couplings;
  /// Coupled patches that are shifted copies can share their vertices instead of overlaps, and so
  /// be refined.
  std::vector<PeriodicPatches> periodic;
  std::string unmatched_patch; ///< the name of a coupled patch that is no such copy
  std::map<std::string, std::vector<Index>>
      zones; ///< their parents. Unlike regions, they may overlap.
  /// Whether the run is on these cells, so that origins are their numbers.
  bool are_origins = false;

private:
  // Each is made on first need. The second locator is for points between two polygons that follow
  // one curved boundary.
  mutable std::array<std::unique_ptr<Locator>, 2> locators_;
  mutable std::vector<Index> other_sides_;
};

/// Data on the cells of a flow. It knows only the range of this rank's values, until
/// with_whole_range() has told it that of all.
class WindowField : public Field
{
public:
  WindowField(Communicator ranks, const std::string &where) : Field(where), ranks_(std::move(ranks))
  {
  }

  bool depends_on_time() const override { return false; }
  void unite_range() const { range_ = ranks_.unite(range_); }

protected:
  mutable Range range_;

private:
  Communicator ranks_;
};

/// A scalar with one value for each parent.
FieldPointer make_cell_field(std::shared_ptr<const FlowCells> cells, std::vector<double> values,
                             const std::string &where);

/// For points on the boundary of a run on these cells. A side with no value in @p by_label has its
/// parent's.
FieldPointer make_patch_field(std::shared_ptr<const FlowCells> cells, std::vector<double> by_parent,
                              std::unordered_map<Index, double> by_label, const std::string &where);

/// Collective. Returns the @p field, which may be of any kind, or null.
FieldPointer with_whole_range(FieldPointer field);
} // namespace levee::mesh
