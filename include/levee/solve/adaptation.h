#pragma once

#include <levee/mesh/cell_store.h>
#include <levee/mesh/domain.h>
#include <levee/solve/viscosity_model.h>

namespace levee::solve
{
/// For each owned cell, the largest jump of u, plus that of its gradient over an eighth of the
/// cell, across its faces. That is large at fronts, falls with h^2 where u is smooth, and vanishes
/// where it is linear. Boundary faces do not count: an outflow layer that no mesh resolves shows
/// only there.
std::vector<double> estimate_errors(const mesh::LocalMesh &mesh, std::span<const double> u);

/// What to do with each owned cell.
std::vector<mesh::Mark> mark_cells(const Model &model, const input::Parameters &parameters,
                                   Index starting_level);

/// A solution, freed from its mesh and partition.
class Snapshot
{
public:
  /// For each node u, alpha and the lumped mass; and then the cell's rate and acceleration, which a
  /// checkpoint of format 1 lacks. The species follow each other.
  static std::size_t width(const mesh::LocalMesh &mesh)
  {
    return 3 * std::size_t{mesh.most_nodes} + 2;
  }
  static std::vector<double> pack(const dg::Discretization &discretization,
                                  std::span<const State> states);

  /// @p store must outlive it.
  explicit Snapshot(const mesh::CellStore &store) : store_(store) {}

  /// The solution on a mesh whose cells differ by at most one level. It keeps its range, and its
  /// mass as far as the new cells fill the old ones.
  std::vector<Fields> fields_on(const dg::Discretization &discretization) const;
  /// Whether the lumped masses agree, on the same cells.
  bool has_masses_of(const dg::Discretization &discretization) const;

private:
  const mesh::CellStore &store_;
};

/// Quadrature integrates a capacity that varies differently on new cells. This puts the mass that
/// it gains or loses back, by a small blend toward one end of the range.
void restore_mass(const dg::SpeciesOperator &space, const Contents &before, std::vector<double> &u);
} // namespace levee::solve
