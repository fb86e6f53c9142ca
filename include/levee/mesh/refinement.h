// Splits the cells of a plain list.
#pragma once

#include <levee/mesh/cell_key.h>
#include <levee/mesh/cell_list.h>

/// Conforming meshes of any kinds of cells, which are refined and shared out as plain lists.
namespace levee::mesh
{
/// Two patches of which the second is the first, shifted.
struct PeriodicPatches {
  std::array<Index, 2> patches;
  Point shift;
};

struct MeshPart {
  CellList list; ///< its patch_of_face is not used
  std::vector<Index>
      patches; ///< by side, since the two sides of a baffle have one key; no_index inside
  // By cell:
  std::vector<Index> origin;
  std::vector<CellKey> keys;
  std::vector<int> owners;
};

/// All of @p list. Without @p patches, it takes those of the list.
MeshPart whole_part(const CellList &list, std::vector<Index> patches = {});

enum class Subdivision {
  alike,     ///< into 2^dimension cells of the same kind; a pyramid into six pyramids and four
             ///< tetrahedra
  into_cubes ///< one at each corner; not of pyramids
};

/// Where a new vertex on a patch belongs, from its straight position and the ends of its edge or
/// face.
using Curving =
    std::function<Point(Index patch, const Point &straight, std::span<const Point> ends)>;

/// The children inherit all from their parent, and extend its key by four bits.
MeshPart subdivide(const MeshPart &part, Subdivision kind, const Curving &curve = {});
} // namespace levee::mesh
