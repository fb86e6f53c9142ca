// Finds the largest value on a mesh, and its place.
#pragma once

#include <levee/mesh/local_mesh.h>

namespace levee
{
/// The largest of some values, and where it is.
struct Peak {
  double value = 0;
  Point place;

  void include(double candidate, const mesh::LocalMesh &mesh, Index cell)
  {
    if (candidate > value)
      *this = {candidate, mesh.geometry(cell).center()};
  }
  Peak on_all(const Communicator &ranks) const;
};
} // namespace levee
