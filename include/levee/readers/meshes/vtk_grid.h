// A VTK data set, whichever format it came in.
#pragma once

#include <levee/readers/meshes/scanner.h>

namespace levee::mesh
{
/// An unstructured grid as both VTK formats store it.
struct VtkGrid {
  std::vector<double> coordinates, connectivity, cell_ends, cell_types;
  /// By cell, of polyhedra: the number of faces, and then each face's number of points and points.
  std::map<std::size_t, std::vector<double>> face_streams;
  std::map<std::string, FileMesh::Data> point_data, cell_data;

  /// Appends the grid, as one piece, to @p mesh.
  void add_to(FileMesh &mesh) const;
};

/// Appends the values at each place so many times. The @p whole has had @p n_before places.
void append_data(const std::map<std::string, FileMesh::Data> &piece,
                 const std::vector<std::size_t> &copies, std::size_t n_before,
                 std::map<std::string, FileMesh::Data> &whole);

/// The points of a structured grid, counted along each axis.
struct VtkLattice {
  std::array<double, 3> counts{};

  /// Refuses counts that are damaged, or too large for the memory.
  void check(const FileMesh &mesh) const;
  /// Of an image: where the points lie along an @p axis.
  std::vector<double> even_positions(int axis, double first, double spacing) const;
  /// Of a rectilinear grid.
  void add_points(const std::array<std::vector<double>, 3> &positions, VtkGrid &grid) const;
  /// The grid must have its points. Cells that VTK hides become empty ones.
  void add_cells(VtkGrid &grid, const FileMesh &mesh) const;
};

/// Undoes the @p compressor that a file names. Empty if the data are damaged, or not of this @p
/// size at most.
std::optional<std::string> decompress(const std::string &compressor, std::string_view packed,
                                      std::size_t size);
bool is_known_compressor(const std::string &compressor);

/// The storage of a type named as in either format, such as float or Int32.
std::optional<BinaryType> vtk_type(std::string_view name, bool is_big_endian);
} // namespace levee::mesh
