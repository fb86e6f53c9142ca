// Turns a file's fluxes into those of the cells' sides.
#pragma once

#include <levee/readers/flows/flow_cells.h>
#include <levee/readers/flows/flow_reader.h>

/// Velocities from the volumes that cross faces. All fluxes are by side, and outward. Those of any
/// overlaps follow.
namespace levee::mesh
{
/// Splits the flux of each label among the sides that have it, by their measures. The flux of a
/// label beyond the last is zero.
std::vector<double> split_fluxes(const FlowCells &cells, std::span<const double> by_label);

/// From a velocity for each parent. A face takes the mean of its two cells, with their slopes or
/// without: whichever balances the cells better. Mixed finite elements need no slopes.
/// Unless @p takes_slopes says which, this is collective, and sets it.
std::vector<double> interpolate_fluxes(const FlowCells &cells, std::span<const Point> velocities,
                                       std::optional<bool> &takes_slopes);

/// A cell's velocity crosses its walls. So a face of the boundary is closed unless that harms the
/// balance of the cells along it.
void close_walls(const FlowCells &cells, std::vector<double> &fluxes);
/// In rings of cells: how far that looks.
constexpr int reach_of_closing_walls = 15;

/// Each face of the boundary takes the velocity that is @p given at its centre. One that has none
/// is closed.
void take_boundary_velocities(const FlowCells &cells, std::span<const std::array<Point, 2>> given,
                              std::vector<double> &fluxes);

/// Adds those of the overlaps to their sides.
std::vector<double> fluxes_by_side(const FlowCells &cells, std::vector<double> fluxes);

/// By parent.
std::vector<double> net_outflows(const FlowCells &cells, std::vector<double> fluxes);

/**
 * The velocity that has these @p fluxes: in each cell, the one of lowest degree whose normal
 * component is even over each face (Raviart and Thomas). So a refined cell inherits its fluxes.
 *
 * Sides inside a parent get theirs here: those of its mean velocity, and the least change that
 * gives all of its cells one divergence.
 */
FlowSnapshot snapshot_of_fluxes(const std::shared_ptr<const FlowCells> &cells,
                                std::vector<double> fluxes, const std::string &where);
} // namespace levee::mesh
