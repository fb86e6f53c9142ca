// Mixes each well, reach and lake, in the order of the flow.
#include <levee/modal/waters.h>

#include <levee/base/ordering.h>
#include <levee/error.h>

#include <cmath>

namespace levee::modal
{
namespace
{
using mesh::WaterSetting;

/// Keeps the value of a water that has neither volume nor flow.
constexpr double least_volume = 1e-200;

/// One water during a step. Flows are means.
struct Tank {
  std::array<double, 2> volumes{}; ///< at the start and the end
  double inflow = 0, evaporation = 0;
  double supply = 0; ///< the mass that comes from outside the model
  double ageing = 0; ///< of an age: the volume that grows older
  std::array<double, mesh::n_water_settings> given{};
  bool is_held = false;

  double value_of(WaterSetting setting) const { return given[static_cast<Index>(setting)]; }
};

struct Network {
  std::vector<Tank> tanks;
  Lists<MatrixEntry> feeders; ///< by tank: those above it, with their flows
  std::vector<Index> order;
  Range data;
  bool evaporates = false;
};

/// Without a list, a water has the value of its package's auxiliary variable in all.
void take_settings(const Problem &problem, const StepTimes &times,
                   const mesh::FlowSnapshot &snapshot, std::vector<Tank> &tanks)
{
  for (const Source &source : problem.sources) {
    if (!source.package)
      continue;
    const mesh::Package &package = problem.flow->contents().packages[*source.package];
    const mesh::PackageFlows &flows = snapshot.packages[*source.package];
    const auto values = flows.auxiliaries.find(source.auxiliary);
    for (std::size_t i = 0; i < flows.entries.size() && values != flows.auxiliaries.end(); ++i)
      if (flows.entries[i].has_water && mesh::Package::is_advanced(package.type)) {
        auto &given = tanks[package.first_water + flows.entries[i].number].given;
        given.fill(values->second[i]);
        given[static_cast<Index>(WaterSetting::evaporation)] = 0;
      }
    if (!source.has_list(mesh::StressList::Kind::of_waters))
      continue;
    for (const auto &[place, value] : source.list->means(times.rule(*source.list))) {
      if (place / mesh::n_water_settings >= package.n_waters)
        throw InputError(source.list->where(), "It has more wells, reaches or lakes than " +
                                                   package.name +
                                                   " of the flow. Give both the same.");
      Tank &tank = tanks[package.first_water + place / mesh::n_water_settings];
      tank.given[place % mesh::n_water_settings] = value;
      tank.is_held |= place % mesh::n_water_settings == static_cast<Index>(WaterSetting::held);
    }
  }
}

void add_flows(const Problem &problem, const mesh::FlowSnapshot &snapshot, double weight,
               const TimeSpan &span, Network &network)
{
  for (std::size_t p = 0; p < snapshot.packages.size(); ++p)
    for (const mesh::PackageFlows::Entry &entry : snapshot.packages[p].entries)
      if (entry.has_water)
        network.tanks[problem.flow->contents().packages[p].first_water + entry.number].inflow +=
            weight * std::max(-problem.sense() * entry.inflow, 0.);
  for (std::size_t w = 0; w < network.tanks.size(); ++w) {
    const mesh::Waters::Water &water = snapshot.waters.all[w];
    Tank &tank = network.tanks[w];
    for (const int end : {0, 1})
      if (span.from < span.to)
        tank.volumes[end] +=
            weight * std::max(water.volume +
                                  water.release * std::max(snapshot.waters.end -
                                                               problem.flow->own_time(
                                                                   end == 0 ? span.from : span.to),
                                                           0.),
                              0.);
    tank.ageing += problem.is_age ? weight * water.volume : 0;
    if (problem.is_backward)
      continue;
    tank.evaporation += weight * water.evaporation;
    network.evaporates |= water.evaporation > 0;
    for (Index kind = 0; kind < mesh::n_water_inflows; ++kind)
      if (water.inflows[kind] > 0) {
        tank.inflow += weight * water.inflows[kind];
        tank.supply += weight * water.inflows[kind] * tank.given[kind];
        network.data.include(tank.given[kind]);
      }
  }
}

/// Backward, what has left the model from a water enters it, with the value zero.
void add_outlets(const Problem &problem, const mesh::FlowSnapshot &snapshot, double weight,
                 std::vector<Tank> &tanks)
{
  std::vector<double> outflows;
  for (const mesh::Waters::Water &water : snapshot.waters.all)
    outflows.push_back(std::reduce(water.inflows.begin(), water.inflows.end()) + water.release -
                       water.evaporation);
  for (const auto &[from, to, flow] : snapshot.waters.links) {
    outflows[from] -= flow;
    outflows[to] += flow;
  }
  for (std::size_t p = 0; p < snapshot.packages.size(); ++p)
    for (const mesh::PackageFlows::Entry &entry : snapshot.packages[p].entries)
      if (entry.has_water)
        outflows[problem.flow->contents().packages[p].first_water + entry.number] -= entry.inflow;
  for (std::size_t w = 0; w < tanks.size(); ++w)
    tanks[w].inflow += weight * std::max(outflows[w], 0.);
}

Network make_network(const Problem &problem, const StepTimes &times)
{
  const Index n = problem.flow->contents().n_waters();
  Network network{std::vector<Tank>(n), {}, {}, {}};
  const std::map<std::size_t, double> fractions = snapshot_fractions(problem, times);
  take_settings(problem, times, *problem.flow->snapshot(fractions.rbegin()->first), network.tanks);
  std::vector<mesh::Waters::Link> links;
  for (const auto &[number, weight] : fractions) {
    const auto snapshot = problem.flow->snapshot(number);
    if (!snapshot->waters.fed_by_unknown.empty())
      throw InputError(problem.velocity->where(),
                       "A mover feeds the package " + snapshot->waters.fed_by_unknown +
                           ", and levee cannot tell from where. Give MVR the option BUDGET "
                           "FILEOUT; with FMI, name that file as GWFMOVER.");
    add_flows(problem, *snapshot, weight, times.span, network);
    for (const auto &[from, to, flow] : snapshot->waters.links)
      links.push_back(
          {problem.is_backward ? to : from, problem.is_backward ? from : to, weight * flow});
    if (problem.is_backward)
      add_outlets(problem, *snapshot, weight, network.tanks);
  }
  std::vector<Link> edges;
  for (const auto &[from, to, flow] : links) {
    network.tanks[to].inflow += flow;
    edges.push_back({from, to, true});
  }
  network.order = order_downstream(n, edges);
  network.feeders.fill(n, [&](const auto &add) {
    for (const auto &[from, to, flow] : links)
      add(to, MatrixEntry{from, flow});
  });
  return network;
}

/// The weight of the last value in the mean over a step, in which a tank is flushed so many times.
/// It is exact for a steady inflow.
double weight_of_end(double n_flushes)
{
  return n_flushes < 1e-3 ? 0.5 + n_flushes / 12 : -1 / std::expm1(-n_flushes) - 1 / n_flushes;
}
} // namespace

Routing route(const Problem &problem, const StepTimes &times, const Progress &progress,
              std::vector<double> intakes, const Range &bounds)
{
  constexpr int most_passes = 1000; // one is enough, unless water goes round
  constexpr double settled = 1e-14;
  const Network network = make_network(problem, times);
  const bool is_steady = times.span.from == times.span.to;
  const double step = is_steady ? 1 : times.span.to - times.span.from;

  std::vector<std::array<double, 2>> old = progress.waters;
  for (std::size_t w = old.size(); w < network.tanks.size(); ++w)
    old.push_back({network.tanks[w].value_of(WaterSetting::initial), 0});
  Range allowed = bounds;
  allowed.include(problem.is_backward ? Range{0, 0} : network.data);
  for (std::size_t w = 0; w < old.size(); ++w)
    if (const Tank &tank = network.tanks[w]; tank.is_held || tank.volumes[0] > 0)
      allowed.include(tank.is_held ? tank.value_of(WaterSetting::held) : old[w][0]);
  if (is_steady || allowed.empty())
    allowed = {-infinity, infinity};
  else if (network.evaporates || problem.is_age)
    allowed = {allowed.low >= 0 ? 0 : -infinity,
               allowed.high <= 0 && !problem.is_age ? 0 : infinity};

  Routing result{step, std::move(intakes), std::vector<double>(old.size()), old};
  // What one step has left over is not for a much shorter one to make up.
  const double repaid = is_steady ? 0 : step / std::max(step, progress.last_step);
  for (int pass = 0, n_changed = 1; pass < most_passes && std::exchange(n_changed, 0) > 0; ++pass)
    for (const Index w : network.order) {
      const Tank &tank = network.tanks[w];
      const auto [start, owed] = old[w];
      const double through =
                       step * (tank.inflow - tank.evaporation) + tank.volumes[0] - tank.volumes[1],
                   late = tank.volumes[0] > 0
                              ? weight_of_end(std::max(through, 0.) / tank.volumes[0])
                              : 1,
                   inertia = std::max(tank.volumes[1] + late * through, least_volume);
      double gain =
          result.intakes[w] + tank.supply + tank.ageing - tank.inflow * start +
          tank.evaporation * (start - std::min(start, tank.value_of(WaterSetting::evaporation)));
      for (const auto &[feeder, flow] : network.feeders[w])
        gain += flow * result.means[feeder];
      gain = step * gain + repaid * owed;
      const double end = std::clamp(start + gain / inertia, allowed.low, allowed.high),
                   mean = tank.is_held ? tank.value_of(WaterSetting::held)
                                       : std::lerp(start, end, late);
      result.states[w] =
          tank.is_held ? std::array{mean, 0.}
                       : std::array{end, (1 - repaid) * owed + gain - inertia * (end - start)};
      n_changed +=
          std::abs(mean - std::exchange(result.means[w], mean)) > settled * std::abs(mean) ? 1 : 0;
    }
  return result;
}

void Routing::commit(std::span<const double> true_intakes, Progress &progress) const
{
  progress.waters = states;
  for (std::size_t w = 0; w < states.size(); ++w)
    progress.waters[w][1] += step * (true_intakes[w] - intakes[w]);
}
} // namespace levee::modal
