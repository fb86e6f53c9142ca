// Samples the solution at points and along lines.
#pragma once

#include <levee/input/parameters.h>
#include <levee/mesh/local_mesh.h>
#include <levee/mesh/locator.h>
#include <levee/model/model.h>

namespace levee::output
{
/// Samples of a field at fixed points. On a face or vertex, a sample is the mean over the cells.
class Probe
{
public:
  /// A point may lie outside the mesh by @p reach cell sizes.
  Probe(const mesh::LocalMesh &mesh, std::vector<Point> points, double reach);

  const std::vector<Point> &points() const { return points_; }
  bool is_inside(std::size_t point) const { return n_cells_[point] > 0; }
  /// Collective. By species and point; NaN at the points outside.
  std::vector<std::vector<double>> values(const Model &model) const;
  /// Collective. Rows of time, coordinates and the value of each species, for the points inside.
  std::string rows(double time, const Model &model) const;

private:
  const mesh::LocalMesh &mesh_;
  std::vector<Point> points_;
  std::vector<std::pair<std::size_t, mesh::Locator::Hit>> hits_;
  std::vector<double> n_cells_;
};

struct Probes {
  Probes(const mesh::LocalMesh &mesh, const input::Parameters &parameters);
  /// Refuses points, and ends of lines, outside the mesh. A line may cross a hole.
  void check(const input::Parameters &parameters) const;

  Probe points;
  std::vector<Probe> lines;
};
} // namespace levee::output
