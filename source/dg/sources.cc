#include <levee/dg/sources.h>

#include <levee/base/strings.h>
#include <levee/dg/fine_integrals.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>
#include <levee/mesh/locator.h>

namespace levee::dg
{
namespace
{
/// The nodes' functions at the point, in each cell that holds it.
std::vector<double> point_weights(const mesh::LocalMesh &mesh, const Point &point)
{
  // In cell sizes. A point on a curved boundary lies outside the cells that follow it.
  constexpr double reach = 0.1, on_face = 1e-9;
  const Box window{Range{point[0], point[0]}, Range{point[1], point[1]}, Range{point[2], point[2]}};
  std::vector<mesh::Locator::Hit> hits;
  mesh::Locator(
      mesh.n_owned, [&](Index cell) { return mesh.geometry(cell); }, window, reach)
      .find(point, hits);
  double nearest = infinity;
  for (const auto &hit : hits)
    nearest = std::min(nearest, hit.distance);
  nearest = mesh.communicator.min(nearest);
  std::vector<double> weights(mesh.n_owned_nodes());
  for (const auto &hit : hits)
    if (hit.distance <= nearest + on_face)
      std::copy_n(hit.weights.begin(), mesh.shape(hit.cell).n_nodes,
                  &weights[mesh.first_node[hit.cell]]);
  return weights;
}

std::vector<double> region_weights(const Geometry &geometry, const Field &indicator)
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  std::vector<double> weights(mesh.n_owned_nodes());
  mesh.communicator.together([&] {
    Batch batch(mesh);
    Values values;
    for (const Chunk &chunk : geometry.cell_chunks) {
      batch.reinit(chunk);
      batch.sample(indicator, 0, values);
      batch.weigh(values);
      add_moments(mesh, chunk, 0, values, weights);
    }
  });
  for (const CellMoments &fine : integrate_finely(geometry, {indicator, 0.}))
    std::copy_n(fine.moments.begin(), mesh.shape(fine.cell).n_nodes,
                &weights[mesh.first_node[fine.cell]]);
  return weights;
}
} // namespace

Sources::Sources(const Geometry &geometry, const Problem &problem)
    : problem_(problem), n_nodes_(geometry.mesh.n_owned_nodes())
{
  const mesh::LocalMesh &mesh = geometry.mesh;
  for (const Source &source : problem.sources) {
    const std::vector<double> weights = source.point ? point_weights(mesh, *source.point)
                                                     : region_weights(geometry, *source.indicator);
    const double total = mesh.communicator.sum(std::reduce(weights.begin(), weights.end()));
    if (total == 0)
      throw InputError(source.where,
                       source.point ? "The point " + mesh::describe(*source.point, mesh.dimension) +
                                          " is outside the domain. Move it inside."
                                    : "Its Where is 0 in all of the domain, or all but a line. "
                                      "Give it some width, or use Point.");
    auto &shares = shares_.emplace_back();
    for (Index a = 0; a < weights.size(); ++a)
      if (weights[a] > 0)
        shares.push_back({a, weights[a] / total});
  }
}

std::vector<SourceRates> Sources::rates(const StepTimes &times) const
{
  PointBatch origin;
  origin.resize(1);
  const auto mean = [&](const FieldPointer &field) {
    double value = 0;
    evaluate_mean(*field, origin, times, {&value, 1});
    if (!std::isfinite(value))
      throw InputError(field->where(),
                       cat("The value is not finite when t = ", times.span.at,
                           ". Make it finite, for example with if(condition, a, b)."));
    return value;
  };
  std::vector<SourceRates> result;
  result.reserve(size());
  for (const Source &source : problem_.sources)
    result.push_back({mean(source.rate), mean(source.injection), mean(source.extraction),
                      mean(source.injected_mass)});
  return result;
}

void Sources::spread(std::span<const SourceRates> rates, double SourceRates::*which, double factor,
                     std::vector<double> &nodal) const
{
  LEVEE_ASSERT(rates.size() == size());
  for (std::size_t s = 0; s < size(); ++s) {
    if (rates[s].*which != 0)
      nodal.resize(n_nodes_);
    for (const graph::MatrixEntry &share : shares_[s])
      if (rates[s].*which != 0)
        nodal[share.column] += factor * share.value * rates[s].*which;
  }
}
} // namespace levee::dg
