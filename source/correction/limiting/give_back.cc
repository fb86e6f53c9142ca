// Gives antidiffusive fluxes back until each mean keeps its bounds.
#include <levee/base/vectorize.h>
#include <levee/correction/limiting/give_back.h>

namespace levee::correction
{
namespace
{
/// An excess can go round a closed streamline for ever. A cell that has returned some so often
/// doubles what it gives back, again and again, until a flux of the loop is used up.
constexpr int patience = 200;
/// Related species can hand an excess to and fro. After so many returns of a cell, they all lose
/// the same fraction.
constexpr int patience_with_relations = 50;
/// Giving back can move an outlet out of its bounds again. At last it gets the bounded solution's
/// flux.
constexpr int outlet_tries = 20;

/// The bound above the mean of a cell, or for a negative @p sign, minus the one below.
double limit(const Antidiffusion &own, Index cell, double sign)
{
  return std::max(sign > 0 ? own.bounds[cell].high : -own.bounds[cell].low,
                  sign * own.bounded_means[cell]);
}

/// The sign of a crossing, as seen by @p cell. It has no branch, which could not be predicted.
double inward(Index cell, Index other)
{
  return 2 * static_cast<int>(other < cell) - 1;
}
} // namespace

Outlets::Outlets(const modal::Operator &op)
    : ranks_(op.space.cells.ranks), n_outlets_(op.problem.sources.size())
{
  std::map<Index, Index> of_patch;
  for (const auto &entry : op.problem.condition_of_patch)
    of_patch[entry.first] = n_outlets_++;
  std::vector<Index> first_part; // by source
  for (const Source &source : op.problem.sources)
    first_part.push_back(
        std::exchange(n_outlets_, n_outlets_ + (source.package ? source.parts.size() : 0)));
  using Kind = modal::Port::Kind;
  for (Index p = 0; p < op.terms.ports.size(); ++p)
    if (const modal::Port &port = op.terms.ports[p]; port.kind == Kind::well) {
      const Index part = op.wells()[port.number][port.entry].part;
      ports.push_back({p, part == no_index ? port.number : first_part[port.number] + part});
    } else if (port.kind == Kind::outlet && *op.terms.row(p) > 0)
      ports.push_back({p, of_patch.at(op.space.mesh.boundary_faces[port.number].patch)});
  volumes = sum([&](Index port) { return *op.terms.row(port); });
}

GiveBack::GiveBack(const modal::Operator &op, const Outlets &outlets,
                   std::span<const double> inertias, double step)
    : op_(op), cells_(op.space.cells), outlets_(outlets), inertias_(inertias), step_(step),
      requests_(cells_.size()), connections_(cells_.connections.size()), touched_(cells_.n_owned),
      waiting_(cells_.n_owned / 64 + 1), n_returns_(cells_.n_owned)
{
}

void GiveBack::update_mean(Index cell)
{
  for (Antidiffusion *own : species_) {
    double gain = 0;
    cells_.for_neighbors(
        cell, [&](Index c, Index other) { gain += inward(cell, other) * own->crossings[c]; });
    for (const Index port : op_.terms.ports_of[cell])
      gain -= own->ports[port];
    own->means[cell] = own->bounded_means[cell] + gain / inertias_[cell];
  }
}

/// The mass that the cell across the connection can take. No more fluid mixes than crosses anyway.
double GiveBack::room(Index connection, Index cell, const Request &request) const
{
  const Antidiffusion &own = *species_[request.species()];
  const Index other = cells_.across(connection, cell);
  const double sign = request.sign(),
               free = std::min(limit(own, cell, sign), limit(own, other, sign)) -
                      sign * own.means[other];
  const auto [out, in] = op_.flow.connection_flows[connection];
  return free > 0 ? std::min(inertias_[other] * free,
                             step_ * (out + in + op_.terms.conductances[connection]) * sign *
                                 (own.means[cell] - own.means[other]))
                  : 0;
}

bool GiveBack::is_outside(Index cell) const
{
  return std::ranges::any_of(species_, [&](const Antidiffusion *own) {
    return !with_round_off(own->bounds[cell], own->range.magnitude()).contains(own->means[cell]);
  });
}

GiveBack::Request GiveBack::decide(Index cell) const
{
  Request request;
  double worst = 0, excess = 0;
  for (std::size_t s = 0; s < species_.size(); ++s) {
    const Antidiffusion &own = *species_[s];
    const double mean = own.means[cell], size = own.range.magnitude();
    if (with_round_off(own.bounds[cell], size).contains(mean))
      continue;
    const double sign = mean > own.bounds[cell].high ? 1 : -1,
                 beyond = sign * mean - limit(own, cell, sign);
    if (beyond > 0 && beyond / size > worst) {
      worst = beyond / size;
      excess = inertias_[cell] * beyond;
      request.code = sign * static_cast<double>(s + 1);
    }
  }
  if (request.code == 0)
    return {};
  const Antidiffusion &own = *species_[request.species()];
  double free = 0, brought = 0;
  if (round_ == 0 && n_returns_[cell] == 0)
    for (const Index c : cells_.connections_of[cell])
      free += room(c, cell, request);
  cells_.for_neighbors(cell, [&, sign = request.sign()](Index c, Index other) {
    const double mass = sign * inward(cell, other) * own.crossings[c];
    brought += 0.5 * (mass + std::abs(mass));
  });
  for (const Index port : op_.terms.ports_of[cell])
    brought += std::max(-request.sign() * own.ports[port], 0.);
  if (brought == 0)
    return {};
  request.mixed = free > 0 ? std::min(excess / free, 1.) : 0;
  request.is_for_all = n_returns_[cell] > patience_with_relations ? 1 : 0;
  excess = std::ldexp(excess, static_cast<int>(n_returns_[cell] / (patience + 1)));
  constexpr double least = 4e-16; // a smaller fraction would change nothing
  request.returned = excess > free ? std::clamp((excess - free) / brought, least, 1.) : 0;
  return request;
}

void GiveBack::change(std::vector<double> Antidiffusion::*masses, Index number,
                      std::array<Index, 2> cells, const Request &request, double mass)
{
  if (species_.size() == 1 || request.is_for_all != 0) {
    for (Antidiffusion *own : species_)
      (own->*masses)[number] = (1 - request.returned) * (own->*masses)[number] + mass;
    return;
  }
  mass -= request.returned * (species_[request.species()]->*masses)[number];
  std::vector<double> rooms(species_.size(), infinity);
  for (std::size_t s = 0; s < rooms.size(); ++s)
    for (const Index cell : cells)
      for (const double sign : {-1, 1})
        rooms[s] = std::min(rooms[s], inertias_[cell] * (limit(*species_[s], cell, sign) -
                                                         sign * species_[s]->means[cell]));
  const std::vector<double> changes = relations_->make_up(request.species(), std::abs(mass), rooms);
  for (std::size_t s = 0; s < changes.size(); ++s)
    (species_[s]->*masses)[number] += changes[s] * mass;
}

void GiveBack::answer(Index connection)
{
  const auto [first, second] = cells_.connections[connection];
  // Of two species, the one that is listed first has its turn.
  const auto order = [&](Index cell) {
    return requests_[cell].code == 0 ? infinity : std::abs(requests_[cell].code);
  };
  Request joint{std::min(order(first), order(second))};
  double mixed = 0;
  for (const Index cell : {first, second}) {
    const Request &request = requests_[cell];
    if (order(cell) != joint.code)
      continue;
    const double outward = request.sign() * (cell == first ? 1 : -1);
    if (request.mixed > 0)
      mixed = std::ranges::max(mixed, outward * request.mixed * room(connection, cell, request), {},
                               [](double mass) { return std::abs(mass); });
    if (outward * species_[request.species()]->crossings[connection] < 0) {
      joint.returned = std::max(joint.returned, request.returned);
      joint.is_for_all = std::max(joint.is_for_all, request.is_for_all);
    }
  }
  if (mixed == 0 && joint.returned == 0)
    return;
  change(&Antidiffusion::crossings, connection, {first, second}, joint,
         joint.is_for_all != 0 ? 0 : mixed);
  for (const Index cell : {first, second})
    if (cell < cells_.n_owned)
      touched_.add(cell);
}

void GiveBack::return_through_ports(Index cell, const Request &request)
{
  ++n_returns_[cell];
  for (const Index port : op_.terms.ports_of[cell])
    if (request.sign() * species_[request.species()]->ports[port] < 0)
      change(&Antidiffusion::ports, port, {cell, cell}, request);
}

bool GiveBack::take_round()
{
  static_assert(sizeof(Request) == 4 * sizeof(double));
  for (Antidiffusion *own : species_)
    cells_.halo.update(own->means);
  std::vector<Index> active;
  for (const Index cell : touched_.streamed())
    if (is_outside(cell) && (requests_[cell] = decide(cell)).code != 0)
      active.push_back(cell);
  touched_.clear();
  if (!cells_.ranks.any(!active.empty()))
    return false;
  cells_.halo.update({reinterpret_cast<double *>(requests_.data()), 4 * requests_.size()}, 4);
  for (const Index cell : active) {
    touched_.add(cell);
    return_through_ports(cell, requests_[cell]);
  }
  for (Index ghost = cells_.n_owned; ghost < cells_.size(); ++ghost)
    if (requests_[ghost].code != 0)
      active.push_back(ghost);
  for (const Index cell : active)
    for (const Index c : cells_.connections_of[cell])
      connections_.add(c);
  for (const Index c : connections_.items())
    answer(c);
  connections_.clear();
  for (const Index cell : active)
    requests_[cell] = {};
  for (const Index cell : touched_.items())
    update_mean(cell);
  return true;
}

void GiveBack::return_excess(Index cell)
{
  const auto wake = [&](Index other, bool wakes) {
    waiting_[other / 64] |= std::uint64_t{wakes} << other % 64;
  };
  update_mean(cell);
  if (!is_outside(cell))
    return;
  const Request request = decide(cell);
  if (request.code == 0)
    return;
  // The other rank must hear of it, in the next round. Ghosts come last.
  if (const auto neighbors = cells_.neighbors(cell);
      !neighbors.empty() && neighbors.back() >= cells_.n_owned)
    return touched_.add(cell);
  return_through_ports(cell, request);
  cells_.for_neighbors(cell,
                       [&, sign = request.sign(),
                        &crossings = species_[request.species()]->crossings](Index c, Index other) {
                         if (species_.size() == 1) { // without branches
                           const bool harms = sign * inward(cell, other) * crossings[c] > 0;
                           crossings[c] *= 1 - static_cast<double>(harms) * request.returned;
                           wake(other, harms);
                         } else if (sign * inward(cell, other) * crossings[c] > 0) {
                           change(&Antidiffusion::crossings, c, cells_.connections[c], request);
                           wake(other, true);
                         }
                       });
  update_mean(cell);
  wake(cell, is_outside(cell));
}

/// Against the flow and along it, in turn.
LEVEE_KERNEL void GiveBack::sweep_inner_cells()
{
  for (const Index cell : touched_.items())
    waiting_[cell / 64] |= std::uint64_t{1} << cell % 64;
  touched_.clear();
  for (bool is_backward = true; std::ranges::any_of(waiting_, std::identity());
       is_backward = !is_backward, ++round_)
    for (std::size_t k = 0; k < waiting_.size(); ++k) {
      const std::size_t word = is_backward ? waiting_.size() - 1 - k : k;
      for (std::uint64_t ahead = ~std::uint64_t{0}; (waiting_[word] & ahead) != 0;) {
        const int place = is_backward ? 63 - std::countl_zero(waiting_[word] & ahead)
                                      : std::countr_zero(waiting_[word] & ahead);
        const std::uint64_t bit = std::uint64_t{1} << place;
        ahead = is_backward ? bit - 1 : ~(bit - 1) ^ bit;
        waiting_[word] ^= bit;
        return_excess(64 * word + place);
      }
    }
}

/// Starts from the touched cells.
void GiveBack::bound_means()
{
  for (round_ = 0; take_round();) {
    ++round_;
    sweep_inner_cells();
  }
}

bool GiveBack::bound_outlets(int attempt)
{
  bool has_changed = false;
  for (std::size_t s = 0; s < species_.size(); ++s) {
    const Antidiffusion &own = *species_[s];
    const std::vector<double> bounded = outlets_.sum([&](Index port) {
      return *op_.terms.row(port) * own.bounded_means[op_.terms.ports[port].cell];
    });
    const std::vector<double> added =
        outlets_.sum([&](Index port) { return own.ports[port] / step_; });
    std::vector<double> fractions(added.size(), 1);
    for (std::size_t o = 0; o < fractions.size(); ++o)
      if (const double volume = outlets_.volumes[o]; volume > 0)
        fractions[o] = fraction_within(own.range, own.range.magnitude(), bounded[o] / volume,
                                       {added[o] / volume, added[o] / volume});
    has_changed |= std::ranges::any_of(fractions, [](double fraction) { return fraction < 1; });
    for (const auto &[port, outlet] : outlets_.ports)
      if (const Index cell = op_.terms.ports[port].cell; fractions[outlet] < 1) {
        const bool is_last = attempt >= outlet_tries;
        change(&Antidiffusion::ports, port, {cell, cell},
               {static_cast<double>(s + 1), 0, is_last ? 1 : 1 - fractions[outlet],
                is_last ? 1. : 0.});
        touched_.add(cell);
        update_mean(cell);
      }
  }
  return has_changed;
}

int GiveBack::run(std::span<Antidiffusion *const> species, const Relations &relations)
{
  species_ = species;
  relations_ = &relations;
  std::ranges::fill(n_returns_, 0);
  touched_.add_all();
  int n_rounds = 0;
  for (int attempt = 1; bound_outlets(attempt) || attempt == 1; ++attempt) {
    bound_means();
    n_rounds += round_;
  }
  return static_cast<int>(cells_.ranks.max(n_rounds));
}
} // namespace levee::correction
