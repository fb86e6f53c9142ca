// The fluxes of a polynomial solution through faces.
#include <levee/modal/fluxes.h>

#include <levee/linear/registers.h>

namespace levee::modal
{
namespace
{
LEVEE_KERNEL void add_crossings(const Operator &op, const double *coefficients, Fluxes &fluxes)
{
  linear::with_block_size(op.space.size, [&](auto size) {
    constexpr std::size_t n = size();
    const mesh::WholeCells &cells = op.space.cells;
    for (std::size_t c = 0; c < cells.connections.size(); ++c) {
      const auto [first, second] = cells.connections[c];
      const double *row = &op.terms.crossings[2 * n * c], *left = coefficients + first * n,
                   *right = coefficients + second * n;
      const double rise = right[0] - left[0];
      double flux = row[n] * rise, more = 0;
      for (std::size_t j = 1; j < n; ++j) {
        flux += row[j] * left[j];
        more += row[n + j] * right[j];
      }
      flux += more;
      fluxes.connections[c] += flux;
      fluxes.of_cells[first] += flux;
      fluxes.of_cells[second] -=
          flux - (op.flow.connection_flows[c][0] - op.flow.connection_flows[c][1]) * rise;
    }
    for (std::size_t cell = 0; cell < cells.n_owned; ++cell)
      fluxes.of_cells[cell] += op.terms.dilution[cell] * coefficients[cell * n];
  });
}

/// The accounts of the sources and their parts. All ranks have the same.
class SourceAccounts
{
public:
  SourceAccounts(const Problem &problem, MassRates &rates) : rates_(rates)
  {
    Outflows &outflows = rates.outflows;
    for (const Source &source : problem.sources) {
      std::vector<Account> &own = accounts_.emplace_back(
          1, Account{&outflows.of_source[source.name], &outflows.carried_at_source[source.name]});
      for (const std::string &part : source.parts)
        own.push_back({&outflows.of_part[source.name + '/' + part],
                       &outflows.carried_at_part[source.name + '/' + part]});
    }
  }

  /// What leaves. Without any @p fluid, the mass is not carried.
  void book(Index source, Index part, double mass, double fluid)
  {
    accounts_[source][0].add(mass, fluid);
    if (part != no_index)
      accounts_[source][part + 1].add(mass, fluid);
    rates_.net_gain -= mass;
    rates_.turnover += std::abs(mass);
  }

private:
  struct Account {
    void add(double mass, double fluid) const
    {
      *net = {(*net)[0] + mass, (*net)[1] + fluid};
      carry(*carried, mass, fluid);
    }

    Outflows::Pair *net;
    Outflows::Carried *carried;
  };

  MassRates &rates_;
  std::vector<std::vector<Account>> accounts_; ///< by source: its own, and those of its parts
};
} // namespace

void Fluxes::reset(const Operator &op)
{
  connections.assign(op.space.cells.connections.size(), 0);
  ports.assign(op.terms.ports.size(), 0);
  of_cells.assign(op.space.cells.size(), 0);
}

void Fluxes::add(const Operator &op, const double *coefficients, std::span<const double> conducted)
{
  add_crossings(op, coefficients, *this);
  const std::size_t n = op.space.size;
  for (Index p = 0; p < ports.size(); ++p) {
    const Port &port = op.terms.ports[p];
    const double *row = op.terms.row(p), *own = coefficients + port.cell * n;
    const double by_slopes = std::inner_product(row + 1, row + n, own + 1, 0.),
                 flux = row[0] * own[0] - (conducted.empty() ? 0 : conducted[p]) + by_slopes;
    ports[p] += flux;
    // The dilution has all fluid at the cell's mean.
    of_cells[port.cell] += port.carries_fluid() ? by_slopes : flux;
  }
}

MassRates book_fluxes(const Operator &op, const Load &load, std::span<const double> ports,
                      Outflows::Pair stored)
{
  const mesh::LocalMesh &mesh = op.space.mesh;
  MassRates rates{{}, load.volume_supply[0], load.volume_supply[1]};

  const auto leave = [&](Outflows::Pair &account, double mass, double fluid) {
    account = {account[0] + mass, account[1] + fluid};
    rates.net_gain -= mass;
    rates.turnover += std::abs(mass);
  };
  for (const Chunk &chunk : op.space.boundary_chunks)
    for (const Index f : std::span(chunk.items).first(chunk.size))
      if (const auto [out, in] = op.flow.boundary_flows[f];
          out + in > 0 || load.face_supply[f] != 0) {
        leave(rates.outflows.of_patch[mesh.boundary_faces[f].patch], -load.face_supply[f],
              out - in);
        if (op.problem.conditions[chunk.condition].type.crossing == input::Crossing::brings_value)
          carry(rates.outflows.carried_at_patch[mesh.boundary_faces[f].patch], -load.face_supply[f],
                -in);
      }
  SourceAccounts sources(*load.problem, rates);
  for (Index s = 0; s < load.sections.size(); ++s)
    for (const SiteRates &at : load.sections[s]) {
      sources.book(s, at.part, -at.rate, 0);
      sources.book(s, at.part, -at.injection * at.value, -at.injection);
      sources.book(s, at.part, 0, (1 - at.taken) * at.extraction);
    }
  if (load.problem->has_routes())
    rates.intakes.resize(load.problem->flow->contents().n_waters());
  Outflows::Pair decayed{},
      &storage = op.problem.has_storage() ? rates.outflows.of_source[storage_name] : decayed;
  leave(storage, -stored[0], -stored[1]);
  for (Index p = 0; p < ports.size(); ++p)
    switch (const Port &port = op.terms.ports[p]; port.kind) {
    case Port::Kind::outlet:
      carry(rates.outflows.carried_at_patch[mesh.boundary_faces[port.number].patch], ports[p],
            *op.terms.row(p));
      [[fallthrough]];
    case Port::Kind::conduction:
      leave(rates.outflows.of_patch[mesh.boundary_faces[port.number].patch], ports[p], 0);
      break;
    case Port::Kind::well: {
      const SiteRates &at = op.wells()[port.number][port.entry];
      sources.book(port.number, at.part, ports[p], *op.terms.row(p));
      if (at.water < rates.intakes.size())
        rates.intakes[at.water] += ports[p];
      break;
    }
    case Port::Kind::storage:
      leave(storage, ports[p], *op.terms.row(p));
      carry(rates.outflows.carried_at_source[storage_name], ports[p], *op.terms.row(p));
      break;
    case Port::Kind::decay: leave(decayed, ports[p], 0); break;
    case Port::Kind::divergence: // the balance is to show it, if the user has chosen this form
      if (op.problem.is_backward)
        leave(decayed, ports[p], 0);
      break;
    }

  sum_outflows(mesh.communicator, op.problem.condition_of_patch,
               op.rates.typical_flow * op.rates.capacity /
                   static_cast<double>(op.space.cells.n_global),
               {&rates.net_gain, &rates.turnover}, rates.outflows);
  if (!rates.intakes.empty())
    mesh.communicator.sum_each(rates.intakes);
  return rates;
}

void book_held_cells(const Operator &op, const Load &load, std::span<const HeldSite> sites,
                     std::span<const double> inflows, MassRates &rates)
{
  if (!load.problem->has_held_cells())
    return;
  MassRates own;
  SourceAccounts sources(*load.problem, own);
  for (std::size_t k = 0; k < sites.size(); ++k)
    sources.book(sites[k].source, sites[k].part, -inflows[k], 0);
  sum_outflows(op.space.cells.ranks, {}, 0, {&own.net_gain, &own.turnover}, own.outflows);
  rates.add(own);
}

void book_held_cells(const Operator &op, const Load &load, const Fluxes &fluxes, bool has_supply,
                     MassRates &rates)
{
  std::vector<double> inflows;
  inflows.reserve(load.held.size());
  for (const HeldSite &at : load.held)
    inflows.push_back(fluxes.of_cells[at.site] - (has_supply ? 0 : load.supply[at.site]));
  book_held_cells(op, load, load.held, inflows, rates);
}
} // namespace levee::modal
