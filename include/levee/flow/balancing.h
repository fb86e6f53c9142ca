// Makes the volumes that cross the faces of each cell add up.
#pragma once

#include <levee/mesh/peak.h>
#include <levee/mesh/whole_cells.h>
#include <levee/problem/problem.h>

namespace levee
{
/// By face or by boundary face of the LocalMesh: volumes in unit time, out of the first side.
struct FaceVolumes {
  explicit FaceVolumes(std::size_t n_faces)
      : net(n_faces), gross(n_faces), measure(n_faces), added(n_faces)
  {
  }

  std::vector<double> net, gross; ///< gross counts both directions
  std::vector<double> measure;    ///< of the face
  std::vector<double> added;      ///< by balancing; part of net
};

struct BalancingReport {
  bool has_succeeded = false;
  double correction = 0; ///< its L2 norm, over that of the velocity
  Peak imbalance;        ///< of a cell, beforehand
  std::uint64_t n_closed_faces = 0;
};

/**
 * Collective. Makes each cell's net outflow its @p fluid_source, which may be empty:
 *
 * 1. Boundary faces that only leak are closed.
 * 2. Face F between cells K and K' gains the flux w_F (p_K - p_K'), with the p that balances each
 *    cell. Beyond the faces where the flow leaves, p = 0, so the inflow stays as it is,
 *    unless the data of its cell are as wrong as it is large.
 *
 * @p speeds are by owned cell. The caller measures the size of the correction. @p exchange is the
 * largest volume that went into a fluid source of this rank, which may cancel to round-off.
 */
BalancingReport balance_cells(const mesh::WholeCells &cells, const Problem &problem,
                              std::span<const double> speeds, std::span<const double> fluid_source,
                              FaceVolumes &inner, FaceVolumes &outer, std::vector<bool> &is_closed,
                              double exchange = 0);

/// auto leaves a velocity alone that balancing would change by more: its divergence is real.
constexpr double largest_flow_correction = 0.2;

bool wants_balancing(const Problem &problem, const input::Parameters &parameters);

/// Whether the balanced flow is to be used. Refuses a flow that must be balanced, and cannot be.
bool accepts_balancing(const BalancingReport &report, const Problem &problem,
                       const input::Parameters &parameters);
} // namespace levee
