// Turns a file's elements into cells and named boundaries.
#pragma once

#include <levee/base/communicator.h>
#include <levee/mesh/polytopes.h>
#include <levee/readers/meshes/file_mesh.h>

#include <unordered_map>

/// From what a reader found to cells that have elements.
namespace levee::mesh
{
/// The elements of one dimension. The list starts with all points of the file, so that point data
/// keep their places. A cell's parent is its element.
class FileCells : public SplitCells
{
public:
  /// Takes the elements as they are, and leaves polygons and polyhedra to split().
  FileCells(const FileMesh &mesh, int dimension);

  /// Its corners: in the numbering of its shape, if it has one.
  std::vector<Index> points_of(Index element) const;
  /// Its nodes that are no corners.
  std::vector<Index> other_points_of(Index element) const;
  /// no_index if the file lacks it.
  Index find_point(FileMesh::Id id) const;

  /// The faces of the elements. Each loop has its own number for its label.
  Polytopes polytopes() const;
  /// Replaces the cells by those of @p cells, which has one for each element.
  void split(const Polytopes &cells);

  /// In the order of polytopes().
  const std::vector<Index> &elements() const { return elements_; }
  bool has_general_cells() const { return elements_.size() > list.cells.size(); }

private:
  void check_dimension() const;
  void choose_elements();
  void flatten_points();
  Index point_of(FileMesh::Id id, Index element) const;

  const FileMesh &file_;
  std::unordered_map<FileMesh::Id, Index> point_of_id_;
  std::vector<Index> elements_;
  std::vector<int> regions_; ///< beside them
};

struct ImportOptions {
  /// The groups of nodes that are to be boundaries.
  std::vector<std::string> boundary_names{};
  /// A flow solver's cell may have a concave corner. It is then split, and not refused.
  bool splits_concave_cells = false;
  /// If each of these ranks has a part of the file, they import it together. A part must have rings
  /// of cells around its own. The faces at its rim look like boundary, and mean nothing.
  Communicator ranks{};
  std::function<bool(Index element)> is_own = [](Index) { return true; };
};

/// The checked and conforming mesh, with its boundaries and regions.
SplitCells import_cells(const FileMesh &mesh, int dimension, const ImportOptions &options = {});

/// The axes along which @p box extends, if they are @p dimension; then the others.
std::optional<std::array<int, 3>> find_axes(const Box &box, int dimension);
/// Puts the points of @p list into the coordinates of these axes, with a notice if they are not its
/// own.
void turn_to_axes(const std::array<int, 3> &axes, const std::string &file, CellList &list);
} // namespace levee::mesh
