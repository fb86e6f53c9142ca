// Samples the solution at points and along lines.
#include <levee/output/probes.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee::output
{
namespace
{
/// A point on a curved boundary lies outside the cells that follow it.
double reach_for(const input::Parameters &parameters)
{
  return parameters.mesh.shape == input::MeshShape::box ? 1e-6 : 0.1;
}
} // namespace

Probe::Probe(const mesh::LocalMesh &mesh, std::vector<Point> points, double reach)
    : mesh_(mesh), points_(std::move(points)), n_cells_(points_.size())
{
  if (points_.empty())
    return;
  std::array<Range, 3> window;
  for (const Point &point : points_)
    for (int d = 0; d < 3; ++d)
      window[d].include(point[d]);
  const mesh::Locator locator(
      mesh.n_owned, [&](Index cell) { return mesh.geometry(cell); }, window, reach);
  std::vector<double> nearness(points_.size(), -infinity);
  std::vector<mesh::Locator::Hit> hits;
  for (std::size_t p = 0; p < points_.size(); ++p) {
    locator.find(points_[p], hits);
    for (const auto &hit : hits) {
      hits_.emplace_back(p, hit);
      nearness[p] = std::max(nearness[p], -hit.distance);
    }
  }
  mesh.communicator.max_each(nearness);
  std::erase_if(hits_,
                [&](const auto &hit) { return hit.second.distance > 1e-9 - nearness[hit.first]; });
  for (const auto &hit : hits_)
    ++n_cells_[hit.first];
  mesh.communicator.sum_each(n_cells_);
}

std::vector<std::vector<double>> Probe::values(const Model &model) const
{
  std::vector sums(model.n_species(), std::vector<double>(points_.size()));
  std::vector<double> values(sums.size());
  for (const auto &[point, hit] : hits_) {
    model.evaluate(hit.cell, {&hit.weights, 1}, values);
    for (std::size_t s = 0; s < sums.size(); ++s)
      sums[s][point] += values[s];
  }
  for (std::vector<double> &own : sums) {
    mesh_.communicator.sum_each(own);
    std::ranges::transform(own, n_cells_, own.begin(), std::divides<>());
  }
  return sums;
}

std::string Probe::rows(double time, const Model &model) const
{
  if (points_.empty())
    return {};
  const std::vector<std::vector<double>> samples = values(model);
  std::string text;
  for (std::size_t p = 0; p < points_.size() && mesh_.communicator.rank() == 0; ++p)
    if (is_inside(p)) {
      text += exact_text(time);
      for (int d = 0; d < mesh_.dimension; ++d)
        text += ',' + exact_text(points_[p][d]);
      for (const std::vector<double> &own : samples)
        text += ',' + exact_text(own[p]);
      text += '\n';
    }
  return text;
}

Probes::Probes(const mesh::LocalMesh &mesh, const input::Parameters &parameters)
    : points(mesh, parameters.output.points, reach_for(parameters))
{
  for (const input::Line &line : parameters.output.lines) {
    std::vector<Point> samples(line.samples);
    for (int i = 0; i < line.samples; ++i)
      for (int d = 0; d < 3; ++d)
        samples[i][d] = std::lerp(line.from[d], line.to[d], i / (line.samples - 1.));
    lines.emplace_back(mesh, samples, reach_for(parameters));
  }
}

void Probes::check(const input::Parameters &parameters) const
{
  const auto require_inside = [&](const Probe &probe, std::size_t point, const std::string &key) {
    if (!probe.is_inside(point))
      throw InputError(parameters.where(key),
                       "The point " + mesh::describe(probe.points()[point], parameters.dimension) +
                           " is outside the domain. Move it inside.");
  };
  for (std::size_t p = 0; p < points.points().size(); ++p)
    require_inside(points, p, "Output/Points");
  for (const Probe &line : lines) {
    require_inside(line, 0, "Output/Lines");
    require_inside(line, line.points().size() - 1, "Output/Lines");
  }
}
} // namespace levee::output
