// Sorts cells and faces into batches with the same rules.
#include <levee/element/batch.h>

#include <bit>

namespace levee
{
namespace
{
/// Keeps one chunk open for each kind, so that chunks follow the order of the mesh.
class Chunker
{
public:
  using Kind = std::pair<std::uint64_t, std::uint64_t>;

  /// prepare(chunk) sets the rules of a new chunk.
  template <typename Preparer>
  void add(const Kind &kind, Index item, Index cell, Index other_cell, const Preparer &prepare)
  {
    const auto [open, is_new] = open_.try_emplace(kind);
    if (is_new || chunks[open->second].size == n_lanes) {
      open->second = chunks.size();
      prepare(chunks.emplace_back());
    }
    Chunk &chunk = chunks[open->second];
    chunk.items[chunk.size] = item;
    chunk.cells[0][chunk.size] = cell;
    chunk.cells[1][chunk.size++] = other_cell;
  }

  std::vector<Chunk> chunks;

private:
  std::map<Kind, std::size_t> open_;
};

std::uint64_t kind_of(const mesh::LocalMesh &mesh, const mesh::FaceSide &side)
{
  return static_cast<std::uint64_t>(mesh.kinds[side.cell]) << 32U |
         std::bit_cast<std::uint32_t>(side.corners);
}
} // namespace

std::vector<Chunk> chunk_cells(const mesh::LocalMesh &mesh, Index n_cells, Index n_points_1d)
{
  Chunker chunker;
  for (Index cell = 0; cell < n_cells; ++cell)
    chunker.add({static_cast<std::uint64_t>(mesh.kinds[cell]), 0}, cell, cell, no_index,
                [&](Chunk &chunk) { chunk.rules[0] = &cell_rule(mesh.shape(cell), n_points_1d); });
  return std::move(chunker.chunks);
}

std::vector<Chunk> chunk_faces(const mesh::LocalMesh &mesh, Index n_points_1d,
                               const std::function<bool(Index)> &takes)
{
  Chunker chunker;
  for (Index f = 0; f < mesh.faces.size(); ++f) {
    if (takes && !takes(f))
      continue;
    const mesh::Face &face = mesh.faces[f];
    const bool is_overlap = mesh.overlap(f) != nullptr;
    chunker.add(is_overlap ? Chunker::Kind()
                           : Chunker::Kind(kind_of(mesh, face[0]), kind_of(mesh, face[1])),
                f, face[0].cell, face[1].cell, [&](Chunk &chunk) {
                  chunk.kind = is_overlap ? Chunk::Kind::overlap : Chunk::Kind::plain;
                  for (int side = 0; side < 2; ++side)
                    chunk.rules[side] = &face_rule(is_overlap ? mesh::Shape::simplex(mesh.dimension)
                                                              : mesh.shape(face[side].cell),
                                                   face[side], n_points_1d);
                });
  }
  return std::move(chunker.chunks);
}

std::vector<Chunk> chunk_boundary_faces(const mesh::LocalMesh &mesh,
                                        const std::map<Index, std::size_t> &condition_of_patch,
                                        Index n_points_1d, const std::function<bool(Index)> &takes)
{
  Chunker chunker;
  for (Index f = 0; f < mesh.boundary_faces.size(); ++f) {
    if (takes && !takes(f))
      continue;
    const mesh::FaceSide &side = mesh.boundary_faces[f].side;
    const std::size_t condition = condition_of_patch.at(mesh.boundary_faces[f].patch);
    chunker.add({kind_of(mesh, side), condition}, f, side.cell, no_index, [&](Chunk &chunk) {
      chunk.rules[0] = &face_rule(mesh.shape(side.cell), side, n_points_1d);
      chunk.condition = condition;
      chunk.kind = Chunk::Kind::boundary;
    });
  }
  return std::move(chunker.chunks);
}
} // namespace levee
