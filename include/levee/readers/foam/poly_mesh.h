// One rank's window on OpenFOAM's polyMesh.
#pragma once

#include <levee/readers/flows/dealing.h>
#include <levee/readers/foam/foam_patches.h>

namespace levee::mesh
{
/// It has this rank's own numbers, in the order of the joined mesh. Coupled patches are whole.
struct PolyMesh {
  FoamWindow window;
  FoamPatches patches;
  /// Whether the cells are known by their numbers in the mesh that was decomposed.
  bool is_addressed = true;
  CellWindow cells{};
  std::vector<Point> points{};
  Lists<Index> faces{};
  /// By face: its owner and its neighbour; no_index for one that is not there, or not here.
  std::vector<std::array<Index, 2>> sides{};
  std::vector<std::pair<std::string, std::vector<Index>>> zones{}; ///< with their cells
};

/// Collective. The file of the @p flow, which may be empty, shapes the ranks' parts.
PolyMesh read_poly_mesh(const FoamParts &files, const LocateMeshFile &locate,
                        const std::filesystem::path &flow, const Dealer &dealer);

/// By part: whether the window has cells of it. An empty window takes the first.
std::vector<bool> parts_in(const FoamWindow &window);
} // namespace levee::mesh
