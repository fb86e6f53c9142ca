// A velocity that is given at the points of a mesh.
#pragma once

#include <levee/readers/flows/flow_cells.h>
#include <levee/readers/meshes/file_mesh.h>

namespace levee::mesh
{
/// Data at the points of a file, interpolated on that file's cells: by all their nodes. With one
/// component it is a scalar, and else a vector. Each of the @p ranks has a part of the file.
FieldPointer make_point_field(const FileMesh &file, const FileMesh::Data &data, int n_components,
                              int dimension, const Communicator &ranks, const std::string &where);

/// The cells of a file as they are, for data that need no neighbours.
std::shared_ptr<FlowCells> plain_cells(const FileMesh &file, int dimension);

/// Entry @p i of an array of vectors, in the coordinates of @p list.
Point vector_at(const FileMesh::Data &data, std::size_t i, const CellList &list);
} // namespace levee::mesh
