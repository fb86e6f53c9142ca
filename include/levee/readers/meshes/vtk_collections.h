// Reads VTK's files that list other files.
#pragma once

#include <levee/readers/meshes/file_mesh.h>

/// VTK files that list other files: .pvd and .series over time, .pvtu and .vtm over space.
namespace levee::mesh
{
struct TimedFiles {
  double time = 0;
  std::vector<std::filesystem::path> files;
};

/// In ascending order. Any file that is no series is its own only entry.
std::vector<TimedFiles> list_times(const std::filesystem::path &file, const std::string &where);

struct Piece {
  std::filesystem::path file;
  std::string where;     ///< what names it
  std::string surface{}; ///< the name of a .vtp file in a .vtm file
};

/// The files with the data, in place of those that list them.
std::vector<Piece> list_pieces(const std::vector<std::filesystem::path> &files,
                               const std::string &where);

void append_piece(const Piece &piece, FileMesh &mesh);
/// Appends those of the @p pieces that are surfaces, after all others, if the @p mesh has volumes.
void append_surfaces(std::span<const Piece> pieces, FileMesh &mesh);

/// All pieces as one mesh. The surfaces in a .vtm file become groups with their names.
FileMesh read_pieces(const std::vector<std::filesystem::path> &files, const std::string &where);
} // namespace levee::mesh
