// Wells, point sources and their rates.
#include <levee/problem/sources.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/mesh/groups.h>

namespace levee
{
namespace
{
/// Spreads each cell of the flow solver evenly over the sites in it.
Lists<MatrixEntry> parent_fractions(const mesh::LocalMesh &mesh, const SourceSites &sites,
                                    const mesh::FlowCells &cells)
{
  const std::vector<double> volumes = sites.volumes();
  const auto parent = [&](Index site) { return cells.parent[mesh.origin[sites.cell[site]]]; };
  std::vector<double> totals(cells.n_parents);
  for (Index site = 0; site < volumes.size(); ++site)
    totals[parent(site)] += volumes[site];
  mesh.communicator.sum_each(totals);
  Lists<MatrixEntry> fractions;
  fractions.fill(cells.n_parents, [&](const auto &add) {
    for (Index site = 0; site < volumes.size(); ++site)
      add(parent(site), MatrixEntry{site, volumes[site] / totals[parent(site)]});
  });
  return fractions;
}

void require_finite(const Field &field, double value, const StepTimes &times)
{
  if (!std::isfinite(value))
    throw InputError(field.where(), cat("The value is not finite when t = ", times.span.at,
                                        ". Make it finite, for example with if(condition, a, b)."));
}

} // namespace

std::map<std::size_t, double> snapshot_fractions(const Problem &problem, const StepTimes &times)
{
  const TimeRule rule = times.rule(*problem.velocity);
  std::map<std::size_t, double> fractions;
  for (const auto &[time, weight] : rule)
    for (const auto &[snapshot, fraction] : problem.flow->fractions(time))
      fractions[snapshot] += weight * fraction;
  if (fractions.size() == 1) // without the round-off of the weights
    fractions.begin()->second = 1;
  return fractions;
}

std::vector<mesh::Locator::Hit> locate_source(const mesh::LocalMesh &mesh, const Point &point)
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
  std::erase_if(hits, [&](const auto &hit) { return hit.distance > nearest + on_face; });
  return hits;
}

Sources::Sources(const mesh::LocalMesh &mesh, const Problem &problem, SourceSites sites)
    : mesh_(mesh)
{
  if (problem.flow && (problem.has_storage() || !problem.flow->contents().packages.empty())) {
    if (!problem.flow->cells()->are_origins)
      throw InputError(problem.velocity->where(),
                       "A flow with storage needs its own mesh. Set Mesh/Shape = flow.");
    of_parent_ = parent_fractions(mesh, sites, *problem.flow->cells());
  }
  for (const Source &source : problem.sources) {
    auto &fractions = of_source_.emplace_back();
    if (source.package)
      continue;
    const std::vector<double> weights = sites.weights(source);
    const double total = mesh.communicator.sum(std::reduce(weights.begin(), weights.end()));
    if (total == 0)
      throw InputError(source.where,
                       source.point ? "The point " + mesh::describe(*source.point, mesh.dimension) +
                                          " is outside the domain. Move it inside."
                                    : "Its Where is 0 in all of the domain, or all but a line. "
                                      "Give it some width, or use Point.");

    for (Index a = 0; a < weights.size(); ++a)
      if (weights[a] > 0)
        fractions.push_back({a, weights[a] / total});
  }
  cell_of_site_ = std::move(sites.cell);
}

void Sources::add_package(const Problem &problem, const Source &source, const StepTimes &times,
                          std::vector<SiteRates> &rates) const
{
  for (const auto &[snapshot, weight] : snapshot_fractions(problem, times)) {
    const auto flow = problem.flow->snapshot(snapshot);
    const mesh::PackageFlows &own = flow->packages.at(source.package.value_or(0));
    const auto values = own.auxiliaries.find(source.auxiliary);
    for (std::size_t i = 0; i < own.parents.size(); ++i) {
      const double inflow = weight * own.inflows[i],
                   value = values == own.auxiliaries.end() || inflow < 0 ? 0 : values->second[i];
      require_finite(*problem.velocity, value, times);
      for (const auto &[a, fraction] : of_parent_[own.parents[i]])
        rates.push_back(
            {a, 0, fraction * std::max(inflow, 0.), fraction * std::max(-inflow, 0.), value});
    }
  }
  if (!source.value)
    return;
  // A formula is taken at the centre of each cell.
  PointBatch centers;
  centers.resize(rates.size());
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const Index cell = cell_of_site_[rates[i].site];
    centers.set(i, mesh_.geometry(cell).center());
    centers.region[i] = mesh_.region[cell];
    centers.origin[i] = mesh_.origin[cell];
  }
  std::vector<double> values(rates.size());
  evaluate_mean(*source.value, centers, times, values);
  for (std::size_t i = 0; i < rates.size(); ++i)
    require_finite(*source.value, rates[i].value = values[i], times);
}

SourceRates Sources::rates(const Problem &problem, const StepTimes &times) const
{
  LEVEE_ASSERT(problem.sources.size() == of_source_.size());
  PointBatch origin;
  origin.resize(1);
  const auto mean = [&](const FieldPointer &field) {
    double value = 0;
    evaluate_mean(*field, origin, times, {&value, 1});
    require_finite(*field, value, times);
    return value;
  };
  SourceRates result(of_source_.size());
  for (std::size_t s = 0; s < result.size(); ++s) {
    const Source &source = problem.sources[s];
    if (source.package) {
      add_package(problem, source, times, result[s]);
      continue;
    }
    const double rate = mean(source.rate), injection = mean(source.injection),
                 extraction = mean(source.extraction);
    const double value = injection > 0 ? mean(source.injected_mass) / injection : 0;
    for (const auto &[a, fraction] : of_source_[s])
      result[s].push_back({a, fraction * rate, fraction * injection, fraction * extraction, value});
  }
  return result;
}

std::vector<double> Sources::storage(const Problem &problem, const StepTimes &times) const
{
  if (!problem.has_storage())
    return {};
  std::vector<double> released(cell_of_site_.size());
  for (const auto &[snapshot, weight] : snapshot_fractions(problem, times)) {
    const auto flow = problem.flow->snapshot(snapshot);
    for (Index parent = 0; parent < flow->storage.size(); ++parent)
      for (const auto &[a, fraction] : of_parent_[parent])
        released[a] += weight * fraction * flow->storage[parent];
  }
  return released;
}
} // namespace levee
