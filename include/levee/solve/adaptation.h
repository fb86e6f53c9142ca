#pragma once

#include <levee/mesh/cell_store.h>
#include <levee/mesh/domain.h>
#include <levee/solve/model.h>

namespace levee::solve
{
/// For each owned cell, the largest jump of u, plus that of its gradient over an eighth of the
/// cell, across its faces. That is large at fronts, falls with h^2 where u is smooth, and vanishes
/// where it is linear. Boundary faces do not count: an outflow layer that no mesh resolves shows
/// only there.
std::vector<double> estimate_errors(const Model &model);

/// What to do with each owned cell.
std::vector<mesh::Mark> mark_cells(const Model &model, const input::Parameters &parameters,
                                   const Progress &progress, Index starting_level);

/// A solution, freed from its mesh and partition.
class Snapshot
{
public:
  /// For each node: u, alpha and the lumped mass.
  static constexpr std::size_t n_fields = 3;
  static std::vector<double> pack(const Model &model);

  explicit Snapshot(const Model &model);
  explicit Snapshot(mesh::CellStore store) : store_(std::move(store)) {}

  /// Gives the solution to a model whose cells differ by at most one level. Keeps its range, and
  /// its mass as far as the new cells fill the old ones.
  void restore(Model &model) const;

private:
  mesh::CellStore store_;
};

/// After a transfer within an unchanged domain: returns the mass to that @p before.
void settle_mass(Model &model, const dg::Contents &before);
} // namespace levee::solve
