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
  cells.window.complete(totals, mesh.communicator);
  Lists<MatrixEntry> fractions;
  fractions.fill(cells.n_parents, [&](const auto &add) {
    for (Index site = 0; site < volumes.size(); ++site)
      add(parent(site), MatrixEntry{site, volumes[site] / totals[parent(site)]});
  });
  return fractions;
}

SiteRates part_of(SiteRates whole, Index site, double fraction)
{
  whole.site = site;
  for (double *rate : {&whole.rate, &whole.injection, &whole.extraction})
    *rate *= fraction;
  return whole;
}

void require_finite(const Field &field, double value, const StepTimes &times)
{
  if (!std::isfinite(value))
    throw InputError(field.where(), cat("The value is not finite when t = ", times.span.at,
                                        ". Make it finite, for example with if(condition, a, b)."));
}

/// Of a formula in t.
double mean_of(const Field &field, const StepTimes &times)
{
  PointBatch origin;
  origin.resize(1);
  double value = 0;
  evaluate_mean(field, origin, times, {&value, 1});
  require_finite(field, value, times);
  return value;
}

/// Where fluid has left without its solute, it comes back without a value of its own.
void reverse(const Source &source, std::span<SiteRates> rates)
{
  for (SiteRates &at : rates) {
    std::swap(at.injection, at.extraction);
    if (source.uptake == Uptake::none)
      std::swap(at.injection, at.top_up);
  }
}

/// The fluid that leaves has the smaller of its value and the cell's.
void limit_uptake(const Problem &problem, const Source &source, std::span<SiteRates> rates)
{
  for (SiteRates &at : rates) {
    if (source.uptake == Uptake::none) {
      at.taken = 0;
      continue;
    }
    if (at.extraction > 0 && at.value < 0)
      throw InputError(source.where,
                       "The fluid of " + source.name +
                           " is to leave with no more than a negative value. "
                           "Give a Value of zero or more, or set Takes solute = true.");
    const std::vector<double> &means = problem.feedback->means;
    at.taken = !means.empty() && means[at.site] > at.value ? at.value / means[at.site] : 1;
  }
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

Sources::Sources(const mesh::LocalMesh &mesh, const Problem &problem, const SourceSites &sites)
    : mesh_(mesh), cell_of_site_(sites.cell)
{
  if (const mesh::FlowPointer &flow = problem.flow ? problem.flow : problem.flow_around;
      flow && (flow->contents().has_storage ||
               std::holds_alternative<mesh::ModflowLayout>(flow->contents().layout))) {
    if (!flow->cells()->are_origins)
      throw InputError(problem.velocity->where(),
                       "A flow with storage needs its own mesh. Set Mesh/Shape = flow.");
    flow_ = flow;
    of_parent_ = parent_fractions(mesh, sites, *flow->cells());
  }
  for (const Source &source : problem.sources)
    places_.push_back(source.point || source.indicator ? place_by_weights(source, sites)
                      : !source.cells.empty()          ? place_by_cells(source.cells)
                                                       : Place());
}

Sources::Place Sources::place_by_cells(std::span<const Index> numbers) const
{
  const mesh::FlowCells &cells = *flow_->cells();
  std::vector<double> measures =
      cells.window.look_up(cells.measures(), numbers, mesh_.communicator);
  // A cell that the mesh leaves out counts like one of the others.
  const double largest = std::ranges::max(measures);
  for (double &measure : measures)
    measure = measure > 0 ? measure : largest > 0 ? largest : 1;
  const double total = std::reduce(measures.begin(), measures.end());
  Place place;
  for (std::size_t i = 0; i < numbers.size(); ++i)
    if (const Index parent = cells.window.find(numbers[i]); parent != no_index) {
      place.parents.push_back({parent, measures[i] / total});
      for (const MatrixEntry &site : of_parent_[parent])
        place.held.push_back(site.column);
    }
  return place;
}

Sources::Place Sources::place_by_weights(const Source &source, const SourceSites &sites) const
{
  const Communicator &ranks = mesh_.communicator;
  const bool may_dry = flow_ && flow_->contents().has_water_table;
  std::vector<double> weights = sites.weights(source);
  const double total = ranks.sum(std::reduce(weights.begin(), weights.end()));
  if (total == 0) {
    if (const Index number =
            may_dry && source.point ? flow_->reader().number_at(*source.point) : no_index;
        number != no_index)
      return place_by_cells({&number, 1});
    throw InputError(source.where,
                     source.point ? "The point " + mesh::describe(*source.point, mesh_.dimension) +
                                        " is outside the domain. Move it inside."
                                  : "Its Where is 0 in all of the domain, or all but a line. "
                                    "Give it some width, or use Point.");
  }
  Place place{.has_sites = true};
  for (Index a = 0; a < weights.size(); ++a)
    if (weights[a] > 0)
      place.sites.push_back({a, weights[a] / total});
  if (may_dry) {
    std::vector<double> fractions(flow_->cells()->n_parents);
    for (const auto &[site, fraction] : place.sites)
      fractions[parent_of(site)] += fraction;
    window().complete(fractions, ranks);
    for (Index parent = 0; parent < fractions.size(); ++parent)
      if (fractions[parent] > 0)
        place.parents.push_back({parent, fractions[parent]});
  }
  if (source.may_hold) { // in the cells that it covers at least half as well as any
    if (!source.point)
      std::ranges::transform(weights, sites.volumes(), weights.begin(), std::divides<>());
    const double best = ranks.max(weights.empty() ? 0 : std::ranges::max(weights));
    for (const MatrixEntry &site : place.sites)
      if (weights[site.column] >= best / 2)
        place.held.push_back(site.column);
  }
  return place;
}

void Sources::add_to_parent(const Source &source, const mesh::FlowSnapshot *snapshot, Index parent,
                            double fraction, const SiteRates &whole,
                            std::vector<SiteRates> &rates) const
{
  if (parent == no_index)
    return;
  const Index wet = snapshot != nullptr ? snapshot->wet_cells[parent] : parent;
  if (wet == no_index ||
      !std::get<mesh::ModflowLayout>(flow_->contents().layout).is_active[window().numbers[wet]]) {
    if (whole.rate != 0 || whole.injection + whole.extraction > 0)
      throw InputError(
          source.where,
          cat("The source ", source.name, " acts in cell ", window().numbers[parent] + 1,
              ", which is inactive, or dry with no water below it. Move it into the water."));
    return;
  }
  for (const auto &[site, own] : of_parent_[wet])
    rates.push_back(part_of(whole, site, fraction * own));
}

void Sources::add_section(const Source &source, const Place &place, const StepTimes &times,
                          std::vector<SiteRates> &rates) const
{
  SiteRates whole{0, mean_of(*source.rate, times), mean_of(*source.injection, times),
                  mean_of(*source.extraction, times)};
  whole.value = source.injected_mass && whole.injection > 0
                    ? mean_of(*source.injected_mass, times) / whole.injection
                : source.value ? mean_of(*source.value, times)
                               : 0;
  const auto snapshot = flow_ && flow_->contents().has_water_table
                            ? flow_->snapshot(flow_->fractions(times.span.at).begin()->first)
                            : nullptr;
  const auto is_dry = [&](Index parent) { return snapshot->wet_cells[parent] != parent; };
  for (const auto &[site, fraction] : place.sites)
    if (!snapshot || !is_dry(parent_of(site)))
      rates.push_back(part_of(whole, site, fraction));
  for (const auto &[parent, fraction] : place.parents)
    if (!place.has_sites || is_dry(parent))
      add_to_parent(source, snapshot.get(), parent, fraction, whole, rates);
  if (!source.has_list(mesh::StressList::Kind::rates))
    return;
  for (const auto &[time, weight] : times.rule(*source.list))
    for (const mesh::StressList::Entry &entry : source.list->entries(time))
      add_to_parent(source, snapshot.get(), window().find(entry.place), weight,
                    {.rate = source.list->value(entry, time), .part = entry.name}, rates);
}

void Sources::add_package(const Problem &problem, const Source &source, const StepTimes &times,
                          std::vector<SiteRates> &rates) const
{
  using Kind = mesh::StressList::Kind;
  const mesh::Package &package = flow_->contents().packages.at(source.package.value_or(0));
  const auto &layout = std::get<mesh::ModflowLayout>(flow_->contents().layout);
  const std::map<Index, double> listed = source.list && !source.is_routed
                                             ? source.list->means(times.rule(*source.list))
                                             : std::map<Index, double>();
  for (const auto &[snapshot, weight] : snapshot_fractions(problem, times)) {
    const auto flow = problem.flow->snapshot(snapshot);
    const mesh::PackageFlows &own = flow->packages.at(source.package.value_or(0));
    const auto values = own.auxiliaries.find(source.auxiliary);
    for (std::size_t i = 0; i < own.entries.size(); ++i) {
      const mesh::PackageFlows::Entry &entry = own.entries[i];
      if (entry.parent == no_index)
        continue;
      SiteRates whole{.injection = std::max(entry.inflow, 0.),
                      .extraction = std::max(-entry.inflow, 0.),
                      .part = entry.name,
                      .water = entry.has_water ? package.first_water + entry.number : no_index};
      const auto found = listed.find(source.has_list(Kind::by_cell)
                                         ? window().numbers[entry.parent] % layout.n_in_layer()
                                         : entry.number);
      if (source.is_routed && entry.has_water && !problem.feedback->waters.empty())
        whole.value = problem.feedback->waters[whole.water];
      else if (problem.sense() * entry.inflow > 0 || source.uptake == Uptake::up_to_value)
        whole.value = found != listed.end()             ? found->second
                      : values != own.auxiliaries.end() ? values->second[i]
                                                        : 0;
      require_finite(*problem.velocity, whole.value, times);
      for (const auto &[site, fraction] : of_parent_[entry.parent])
        rates.push_back(part_of(whole, site, weight * fraction));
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
  LEVEE_ASSERT(problem.sources.size() == places_.size());
  SourceRates result(places_.size());
  for (std::size_t s = 0; s < result.size(); ++s) {
    const Source &source = problem.sources[s];
    source.package ? add_package(problem, source, times, result[s])
                   : add_section(source, places_[s], times, result[s]);
    if (problem.is_backward)
      reverse(source, result[s]);
    else if (source.uptake != Uptake::all)
      limit_uptake(problem, source, result[s]);
  }
  return result;
}

std::vector<HeldSite> Sources::held_sites(const Problem &problem, const StepTimes &times) const
{
  std::map<Index, HeldSite> found;
  for (Index s = 0; s < places_.size(); ++s) {
    const Source &source = problem.sources[s];
    if (source.held) {
      const double value = mean_of(*source.held, times);
      for (const Index site : places_[s].held)
        found.try_emplace(site, HeldSite{site, s, no_index, value});
    } else if (source.holds()) {
      const std::map<Index, double> values = source.list->means(times.rule(*source.list));
      for (const mesh::StressList::Entry &entry : source.list->entries(times.span.at))
        if (const Index parent = window().find(entry.place); parent != no_index)
          for (const auto value = values.find(entry.place);
               const auto &[site, fraction] : of_parent_[parent])
            found.try_emplace(site, HeldSite{site, s, entry.name,
                                             value != values.end()
                                                 ? value->second
                                                 : source.list->value(entry, times.span.at)});
    }
  }
  std::vector<HeldSite> sites;
  sites.reserve(found.size());
  for (const auto &entry : found)
    sites.push_back(entry.second);
  return sites;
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
