// The cells of a box.
#pragma once

#include <levee/input/parameters.h>
#include <levee/mesh/cell_list.h>

namespace levee::mesh
{
/// The box with @p cells cubes in each direction, undistorted, split if it is a simplex box.
CellList make_box(const input::MeshParameters &box, int dimension,
                  const std::array<Index, 3> &cells);

/// Where the distortion moves @p point. It is a function of position, multilinear on each cell of
/// the box, so all ranks agree, and refined cells stay inside their parents.
Point distort(const input::MeshParameters &box, int dimension, const Point &point);
} // namespace levee::mesh
