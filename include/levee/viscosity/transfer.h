// Carries a nodal solution to another mesh or partition.
#pragma once

#include <levee/domain/domain.h>
#include <levee/mesh/cell_store.h>
#include <levee/viscosity/viscosity_model.h>

namespace levee::viscosity
{
/// A solution, freed from its mesh and partition.
class Snapshot
{
public:
  /// For each node u, alpha and the lumped mass; and then the cell's rate and a spare value, which
  /// a checkpoint of format 1 lacks. The species follow each other.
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
} // namespace levee::viscosity
