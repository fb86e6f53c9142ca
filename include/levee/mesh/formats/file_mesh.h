#pragma once

#include <levee/mesh/cell_list.h>

#include <filesystem>

namespace levee::mesh
{
/// What a reader found in a file, unchecked and in the file's own numbering.
struct FileMesh {
  using Id = std::int64_t;

  struct Element {
    Shape shape;
    std::optional<int> group;
    int line = 0;
    bool is_curved = false;
  };

  struct PointData {
    int n_components = 0;
    std::vector<double> values;
  };

  std::string file;
  std::vector<Id> point_ids;
  std::vector<Point> points;
  /// An element in several groups stands once for each.
  std::vector<Element> elements;
  Lists<Id> corners;     ///< of each element, counter-clockwise as in all of these formats
  Lists<Id> other_nodes; ///< of each element, in any order
  std::map<std::pair<int, int>, std::string> group_names; ///< by dimension and number
  std::map<std::string, PointData> point_data;
  std::map<std::string, std::vector<double>> cell_data; ///< scalars, by element

  /// The first of @p nodes are the corners.
  void add_element(const Element &element, std::span<const Id> nodes);
  /// Lists an element, or with @p corners_taken one of its faces, again under @p group.
  void add_to_group(Index element, int group, std::span<const int> corners_taken = {});
  std::string place(int line) const;
  [[noreturn]] void refuse_cell_type(int line, const std::string &plural) const;
};

// Each reader takes the bytes of a file, and throws InputError.
void read_gmsh(std::string_view bytes, FileMesh &mesh);
void read_abaqus(std::string_view bytes, FileMesh &mesh);
void read_unv(std::string_view bytes, FileMesh &mesh);
void read_vtk(std::string_view bytes, FileMesh &mesh);
void read_vtu(std::string_view bytes, FileMesh &mesh);

/// Picks the reader by the extension of @p file.
FileMesh parse_mesh(std::string_view bytes, const std::filesystem::path &file);
FileMesh read_mesh_file(const std::filesystem::path &file, const std::string &where);

/// The same, and also a .pvtu file with its pieces, or the last time of a .pvd file.
FileMesh read_data_file(const std::filesystem::path &file, const std::string &where);

/// The cells alone, with all points of the file, so that point data keep their places.
struct DataCells {
  CellList list;
  Lists<Index> other_points;   ///< by cell: its nodes that are no corners
  std::vector<Index> elements; ///< by cell
};
DataCells collect_cells(const FileMesh &mesh, int dimension);

/// The checked mesh with its boundaries and regions.
CellList make_cell_list(const FileMesh &mesh, int dimension);
} // namespace levee::mesh
