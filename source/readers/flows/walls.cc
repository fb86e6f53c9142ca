// Finds the walls of a flow whose file names no boundaries.
#include <levee/mesh/welding.h>
#include <levee/readers/flows/fluxes.h>

namespace levee::mesh
{
namespace
{
/// The cosine of the angle up to which two faces are of one sheet.
constexpr double same_sheet = 0.8;
/// Over so many faces the evidence is pooled.
constexpr int n_rings = 4;
/// In a corner, one face hides the evidence for the other until it is closed.
constexpr int n_passes = 3;
static_assert(n_passes * (n_rings + 1) == reach_of_closing_walls);
/// Closing an opening adds all of its flux to the imbalance. Closing a wall adds less than this
/// share.
constexpr double least_harm = 0.4;

struct OpenSide {
  std::size_t side;
  Point normal;
  std::vector<Index> neighbors{};
};

std::vector<OpenSide> list_open_sides(const FlowCells &cells)
{
  std::vector<OpenSide> sides;
  std::map<Index, std::vector<Index>> at_vertex;
  for (Index cell = 0; cell < cells.parent.size(); ++cell)
    for (Index face = 0; face < cells.list.shape(cell).n_faces(); ++face) {
      if (cells.other_sides()[side_of(cell, face)] != no_index)
        continue;
      for (const Index vertex : loop_of(cells.list, cell, face))
        at_vertex[vertex].push_back(sides.size());
      const Point normal = cells.list.geometry(cell).face_normal(face);
      sides.push_back({side_of(cell, face), 1 / norm(normal) * normal});
    }
  for (const auto &[vertex, meeting] : at_vertex)
    for (const Index one : meeting)
      for (const Index other : meeting)
        if (dot(sides[one].normal, sides[other].normal) > same_sheet)
          sides[one].neighbors.push_back(other);
  return sides;
}
} // namespace

void take_boundary_velocities(const FlowCells &cells, std::span<const std::array<Point, 2>> given,
                              std::vector<double> &fluxes)
{
  std::vector<Point> centers;
  std::vector<double> reaches(given.size());
  for (const auto &entry : given)
    centers.push_back(entry[0]);
  std::map<std::pair<Index, Index>, std::vector<std::size_t>> faces; // by parent and label
  for (Index cell = 0; cell < cells.parent.size(); ++cell)
    for (std::size_t side = side_of(cell, 0);
         side < side_of(cell, cells.list.shape(cell).n_faces()); ++side)
      if (cells.other_sides()[side] == no_index)
        faces[{cells.parent[cell],
               cells.labels.empty() ? static_cast<Index>(side) : cells.labels[side]}]
            .push_back(side);
  std::vector<const std::vector<std::size_t> *> sides;
  for (const auto &entry : faces) {
    Point moment;
    double measure = 0;
    for (const std::size_t side : *sides.emplace_back(&entry.second)) {
      moment += norm(cells.normal(side)) * cells.side_center(side);
      measure += norm(cells.normal(side));
      fluxes[side] = 0;
    }
    centers.push_back(1 / measure * moment);
    reaches.push_back(0.3 *
                      std::sqrt(measure)); // the mean of its corners is that near to its centroid
  }
  std::fill_n(reaches.begin(), given.size(),
              sides.empty() ? 0 : std::ranges::max(std::span(reaches).last(sides.size())));
  std::vector<double> nearest(sides.size(), infinity);
  for (const auto &pair : find_coincident(centers, reaches)) {
    const auto [source, target] = std::minmax(pair.first, pair.second);
    if (source >= given.size() || target < given.size() ||
        norm(centers[source] - centers[target]) >= nearest[target - given.size()])
      continue;
    nearest[target - given.size()] = norm(centers[source] - centers[target]);
    for (const std::size_t side : *sides[target - given.size()])
      fluxes[side] = dot(given[source][1], cells.normal(side));
  }
}

void close_walls(const FlowCells &cells, std::vector<double> &fluxes)
{
  const std::vector<OpenSide> sides = list_open_sides(cells);
  const std::vector<double> given = fluxes;
  const auto parent_of = [&](std::size_t side) { return cells.parent[side / max_cell_faces]; };
  for (int pass = 0; pass < n_passes; ++pass) {
    std::vector<double> outflow(cells.n_parents);
    for (std::size_t side = 0; side < fluxes.size(); ++side)
      outflow[parent_of(side)] += fluxes[side];
    std::vector<double> evidence; // for an opening
    evidence.reserve(sides.size());
    for (const OpenSide &own : sides) {
      const double if_closed = outflow[parent_of(own.side)] - fluxes[own.side],
                   flux = given[own.side];
      evidence.push_back(std::abs(if_closed) - std::abs(if_closed + flux) -
                         least_harm * std::abs(flux));
    }
    for (int ring = 0; ring < n_rings; ++ring) {
      const std::vector<double> before = evidence;
      for (std::size_t s = 0; s < sides.size(); ++s) {
        evidence[s] = 0;
        for (const Index other : sides[s].neighbors)
          evidence[s] += before[other] / static_cast<double>(sides[s].neighbors.size());
      }
    }
    for (std::size_t s = 0; s < sides.size(); ++s)
      fluxes[sides[s].side] = evidence[s] < 0 ? 0 : given[sides[s].side];
  }
}
} // namespace levee::mesh
