// Meshes of polygons and polyhedra, as VTK files.
#pragma once

#include "case.h"

namespace levee::test
{
/// The unit square in about n by n distorted hexagons; in 3D the cube, in n layers of such prisms.
/// The file lives as long as this does.
class Honeycomb
{
public:
  Honeycomb(int dimension, int n, std::uint64_t seed = 0);
  ~Honeycomb();
  Honeycomb(const Honeycomb &) = delete;
  Honeycomb &operator=(const Honeycomb &) = delete;

  /// With the boundaries left and right.
  Settings settings() const;

  std::uint64_t n_cells = 0;

private:
  int dimension_;
  std::string path_;
};
} // namespace levee::test
