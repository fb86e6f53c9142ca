#pragma once

#include <levee/mesh/formats/scanner.h>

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

/// The storage of a type named as in either format, such as float or Int32.
std::optional<BinaryType> vtk_type(std::string_view name, bool is_big_endian);
} // namespace levee::mesh
