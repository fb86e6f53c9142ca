// Gives a rank its part of a VTK data set, of which it holds one piece at a time.
#pragma once

#include <levee/readers/flows/dealing.h>
#include <levee/readers/meshes/vtk_collections.h>

namespace levee::mesh
{
/// Pieces do not tell which of their points are the same. So a rank takes all elements that meet a
/// box around its own. The surfaces of a .vtm file are on all ranks.
class VtkWindow
{
public:
  /// Collective. @p changes if other times will be read too.
  VtkWindow(const TimedFiles &first_files, bool changes, std::string where, const Dealer &dealer);

  /// Of another time, which may have another mesh. It does not communicate.
  FileMesh read(const TimedFiles &files) const;
  bool has_first_mesh(const FileMesh &mesh) const;

  FileMesh first;
  CellWindow elements; ///< of the first

private:
  /// Adds the @p numbers of the elements that it takes.
  FileMesh read_part(std::span<const Piece> pieces, bool skips_far_pieces,
                     std::vector<GlobalIndex> &numbers) const;

  std::string where_;
  bool is_whole_;
  int dimension_ = 0;
  Box box_;
  // By piece of the first time:
  std::vector<GlobalIndex> first_numbers_{0};
  std::vector<bool> is_near_;
};
} // namespace levee::mesh
