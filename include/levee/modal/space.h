// The cells, quadrature rules and polynomials of one mesh.
#pragma once

#include <levee/element/basis.h>
#include <levee/problem/problem.h>

#include <map>

namespace levee::modal
{
class Space
{
public:
  /// Collective. Numbers the owned cells along the flow at the start, so that sweeps stream through
  /// memory.
  Space(const mesh::LocalMesh &local_mesh, const Mixture &mixture, int polynomial_degree);
  Space(const Space &) = delete;
  Space &operator=(const Space &) = delete;

  /// Orthonormal with the capacity of that species.
  const Basis &basis(const Problem &problem) const;
  Index cell_of(const mesh::FaceSide &side) const { return cells.of_piece[side.cell]; }

  const mesh::LocalMesh &mesh;
  mesh::WholeCells cells;
  const int degree;
  const Index size; ///< the polynomials of a cell
  /// Whether these are the cells of a flow that has the flux of each face.
  bool has_own_fluxes = false;
  /// Of the owned pieces, of the faces between whole cells, and of the boundary of owned cells.
  std::vector<Chunk> cell_chunks, face_chunks, boundary_chunks;

private:
  void renumber_downstream(const Problem &carrier);

  std::map<const Field *, Basis> bases_; ///< by density
};

/// The entry of FlowSnapshot::fluxes for a side that is a whole face of its cell.
std::size_t flux_number(const mesh::LocalMesh &mesh, const mesh::FaceSide &side);

/// The same for the first side of a face.
std::size_t flux_number(const mesh::LocalMesh &mesh, const mesh::FlowCells &flow, Index face);
} // namespace levee::modal
