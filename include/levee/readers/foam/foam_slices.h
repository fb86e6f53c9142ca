// Reads an even slice of the faces of a case on each rank.
#pragma once

#include <levee/base/communicator.h>
#include <levee/readers/foam/foam_patches.h>

namespace levee::mesh
{
/// Some faces of the joined mesh. One between two parts stands twice, with one cell each time.
struct FoamFaces {
  struct Face {
    GlobalIndex number;
    std::array<GlobalIndex, 2> cells; ///< the owner and the neighbour, or no_global_index
  };

  std::vector<Face> faces;
  Lists<GlobalIndex> loops;
  NumberSet vertices;
  std::vector<Point> points;    ///< by vertex
  std::vector<double> fluxes{}; ///< by face of a slice, and zero but inside a part; may be empty
};

/// Collective. Gives the @p parts their cells. The file of the @p flow may be empty, or hold no
/// fluxes.
FoamFaces read_foam_slice(const FoamParts &files, const LocateMeshFile &locate,
                          const std::filesystem::path &flow, std::vector<FoamPart> &parts,
                          const Communicator &ranks);

/// Collective. Sends each rank the faces in its list, and returns all that come here.
FoamFaces send_faces(const FoamFaces &own, const Lists<Index> &by_rank, const Communicator &ranks);
} // namespace levee::mesh
