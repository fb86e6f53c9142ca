// Joins the meshes of a decomposed case into one.
#pragma once

#include <levee/readers/flows/foam_layout.h>
#include <levee/readers/foam/poly_mesh.h>

namespace levee::mesh
{
struct JoinedMesh {
  PolyMesh mesh;
  std::vector<FoamLayout::Part> parts; ///< empty for a whole case
  /// Whether it has the numbers of the mesh that was decomposed. Else they go part after part.
  bool is_addressed = false;
};

JoinedMesh read_joined_mesh(const FoamParts &parts, const LocateMeshFile &locate);
} // namespace levee::mesh
