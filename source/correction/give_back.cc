#include <levee/correction/give_back.h>

namespace levee::correction
{
namespace
{
/// Mixing does not have to end, so it is tried only in the first rounds.
constexpr int mixing_rounds = 30;
/// An excess can go round a closed streamline for ever. After these rounds, and some more for each
/// cell that a value passes, cells give back a surplus. It starts at round-off, and doubles every
/// few rounds.
constexpr double patient_rounds = 100, rounds_for_cell = 4, rounds_to_double = 4,
                 first_surplus = 1e-15;
/// Giving back can move an outlet out of its bounds again. At last it gets the bounded solution's
/// flux.
constexpr int outlet_tries = 6;

/// The bound above the mean of a cell, or for a negative @p sign, minus the one below.
double limit(const Antidiffusion &own, Index cell, double sign)
{
  return std::max(sign > 0 ? own.bounds[cell].high : -own.bounds[cell].low,
                  sign * own.bounded_means[cell]);
}
} // namespace

Outlets::Outlets(const modal::Operator &op)
    : ranks_(op.space.cells.ranks), n_outlets_(op.problem.sources.size())
{
  std::map<Index, Index> of_patch;
  for (const auto &entry : op.problem.condition_of_patch)
    of_patch[entry.first] = n_outlets_++;
  using Kind = modal::Port::Kind;
  for (Index p = 0; p < op.terms.ports.size(); ++p)
    if (const modal::Port &port = op.terms.ports[p];
        (port.kind == Kind::outlet || port.kind == Kind::well) && *op.terms.row(p) > 0)
      ports.push_back({p, port.kind == Kind::well
                              ? port.number
                              : of_patch.at(op.space.mesh.boundary_faces[port.number].patch)});
  volumes = sum([&](Index port) { return *op.terms.row(port); });
}

GiveBack::GiveBack(const modal::Operator &op, const Outlets &outlets,
                   std::span<const double> inertias, double step, double reach)
    : op_(op), cells_(op.space.cells), outlets_(outlets), inertias_(inertias), step_(step),
      patience_(patient_rounds +
                rounds_for_cell * std::min(reach, std::pow(static_cast<double>(cells_.n_global),
                                                           1. / cells_.mesh.dimension))),
      requests_(cells_.size()), connections_(cells_.connections.size()), touched_(cells_.n_owned)
{
}

void GiveBack::update_mean(Index cell)
{
  for (Antidiffusion *own : species_) {
    double gain = 0;
    for (const Index c : cells_.connections_of[cell])
      gain += cells_.connections[c][0] == cell ? -own->crossings[c] : own->crossings[c];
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

GiveBack::Request GiveBack::decide(Index cell, int round) const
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
  for (const Index c : cells_.connections_of[cell]) {
    free += round < mixing_rounds ? room(c, cell, request) : 0;
    brought += std::max(
        request.sign() * (cells_.connections[c][0] == cell ? -own.crossings[c] : own.crossings[c]),
        0.);
  }
  for (const Index port : op_.terms.ports_of[cell])
    brought += std::max(-request.sign() * own.ports[port], 0.);
  if (brought == 0)
    return {};
  request.mixed = free > 0 ? std::min(excess / free, 1.) : 0;
  if (round > patience_)
    excess += first_surplus * std::exp2((round - patience_) / rounds_to_double) * inertias_[cell] *
              own.range.magnitude();
  // A share below round-off would change nothing.
  request.returned = excess > free ? std::clamp((excess - free) / brought, 4e-16, 1.) : 0;
  return request;
}

void GiveBack::answer(Index connection)
{
  const auto [first, second] = cells_.connections[connection];
  double volume = 0, returned = 0;
  for (const Index cell : {first, second}) {
    const Request &request = requests_[cell];
    if (request.code == 0)
      continue;
    const Antidiffusion &own = *species_[request.species()];
    if (const double mass = request.mixed > 0 ? request.mixed * room(connection, cell, request) : 0;
        mass > 0)
      volume = std::max(volume, mass / std::abs(own.means[first] - own.means[second]));
    if (request.sign() * (cell == first ? -1 : 1) * own.crossings[connection] > 0)
      returned = std::max(returned, request.returned);
  }
  if (volume == 0 && returned == 0)
    return;
  for (Antidiffusion *own : species_)
    own->crossings[connection] = (1 - returned) * own->crossings[connection] +
                                 volume * (own->means[first] - own->means[second]);
  for (const Index cell : {first, second})
    if (cell < cells_.n_owned)
      touched_.add(cell);
}

/// Starts from the touched cells.
int GiveBack::bound_means()
{
  static_assert(sizeof(Request) == 3 * sizeof(double));
  std::vector<Index> active;
  for (int round = 0;; ++round) {
    for (Antidiffusion *own : species_)
      cells_.halo.update(own->means);
    active.clear();
    for (const Index cell : touched_.streamed())
      if ((requests_[cell] = decide(cell, round)).code != 0)
        active.push_back(cell);
    touched_.clear();
    if (!cells_.ranks.any(!active.empty()))
      return round;
    cells_.halo.update({reinterpret_cast<double *>(requests_.data()), 3 * requests_.size()}, 3);
    for (const Index cell : active) {
      const Request &request = requests_[cell];
      touched_.add(cell);
      for (const Index port : op_.terms.ports_of[cell])
        if (request.sign() * species_[request.species()]->ports[port] < 0)
          for (Antidiffusion *own : species_)
            own->ports[port] *= 1 - request.returned;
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
    for (const Index cell : touched_.items())
      update_mean(cell);
  }
}

bool GiveBack::bound_outlets(bool is_last_try)
{
  std::vector<double> shares(outlets_.volumes.size(), 1);
  for (const Antidiffusion *own : species_) {
    const std::vector<double> bounded = outlets_.sum([&](Index port) {
      return *op_.terms.row(port) * own->bounded_means[op_.terms.ports[port].cell];
    });
    const std::vector<double> added =
        outlets_.sum([&](Index port) { return own->ports[port] / step_; });
    for (std::size_t o = 0; o < shares.size(); ++o)
      if (const double volume = outlets_.volumes[o]; volume > 0)
        shares[o] = std::min(shares[o],
                             share_within(own->range, own->range.magnitude(), bounded[o] / volume,
                                          {added[o] / volume, added[o] / volume}));
  }
  for (const auto &[port, outlet] : outlets_.ports)
    if (shares[outlet] < 1) {
      for (Antidiffusion *own : species_)
        own->ports[port] *= is_last_try ? 0 : shares[outlet];
      touched_.add(op_.terms.ports[port].cell);
      update_mean(op_.terms.ports[port].cell);
    }
  return std::ranges::any_of(shares, [](double share) { return share < 1; });
}

int GiveBack::run(std::span<Antidiffusion *const> species)
{
  species_ = species;
  touched_.add_all();
  int n_rounds = 0;
  for (int attempt = 1; bound_outlets(attempt >= outlet_tries) || attempt == 1; ++attempt)
    n_rounds += bound_means();
  return n_rounds;
}
} // namespace levee::correction
