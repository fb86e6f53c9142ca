// A mesh as a file gives it, and the choice of its reader.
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
    /// A polygon or polyhedron. Its shape then gives only the dimension.
    bool is_general = false;
  };

  /// An array of values at the points or in the elements.
  struct Data {
    int n_components = 0;
    std::vector<double> values;
    std::string fault{}; ///< why it cannot be read. That matters only if it is asked for.
  };

  std::string file;
  std::vector<Id> point_ids;
  std::vector<Point> points;
  /// An element in several groups stands once for each.
  std::vector<Element> elements;
  Lists<Id> corners;     ///< of each element, counter-clockwise as in all of these formats
  Lists<Id> other_nodes; ///< of each element, in any order
  std::map<std::pair<int, int>, std::string> group_names; ///< by dimension and number
  /// Of the groups that hold a cell, the one of the highest rank is its region. The default is 0.
  std::map<std::pair<int, int>, int> group_ranks;
  std::map<std::string, std::vector<Id>> node_groups; ///< each is a boundary if a section names it
  std::map<Index, Lists<Id>> faces_of_polyhedron;     ///< by element
  std::map<std::string, Data> point_data, cell_data;
  /// By name, the vectors on the faces of surfaces that came with the cells, each after the centre
  /// of its face.
  std::map<std::string, std::vector<std::array<Point, 2>>> surface_vectors;
  std::vector<std::string> notices;
  /// Of a part of a file, by point: one that the file's cells connect it with.
  std::vector<Index> ties;

  /// The highest of its elements.
  int dimension() const;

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
/// Any of the XML formats.
void read_vtu(std::string_view bytes, FileMesh &mesh);

/// Picks the reader by the extension of @p file.
FileMesh parse_mesh(std::string_view bytes, const std::filesystem::path &file);
FileMesh read_mesh_file(const std::filesystem::path &file, const std::string &where);

} // namespace levee::mesh
