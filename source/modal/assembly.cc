// Assembles the flux-corrected scheme's operator.
#include <levee/modal/assembly.h>

namespace levee::modal
{
namespace
{
void make_room(Assembly &assembly)
{
  const mesh::WholeCells &cells = assembly.space.cells;
  const std::size_t n = assembly.space.size;
  const bool is_two_way = !assembly.problem.diffusion->is_zero();
  Terms &terms = assembly.terms;
  terms.matrix.size = n;
  terms.matrix.columns.fill(cells.n_owned, [&](const auto &add) {
    for (Index c = 0; c < cells.connections.size(); ++c)
      for (const int side : {0, 1})
        if (cells.connections[c][side] < cells.n_owned &&
            (is_two_way || assembly.flow.connection_flows[c][1 - side] > 0))
          add(cells.connections[c][side], cells.connections[c][1 - side]);
  });
  terms.matrix.set_zero();
  terms.row_sums = linear::padded(cells.n_owned * n);
  terms.crossings.assign(2 * n * cells.connections.size() + linear::spare, 0);
  terms.ports.clear();
  terms.port_rows.clear();
  terms.dilution.assign(cells.n_owned, 0);
  terms.evaporation.assign(assembly.problem.concentrates() ? cells.n_owned : 0, 0);
  terms.decay.clear();
  terms.boundary_conductances.assign(cells.n_owned, 0);
  terms.conductances.assign(cells.connections.size(), 0);
  terms.imposes_value.assign(assembly.space.mesh.boundary_faces.size(), false);
  if (assembly.flow.report().has_divergence())
    assembly.outflow_products.resize(cells.n_owned * n * n);
}

/// The first row of a cell is the sum of its fluxes, so that mass is kept. Its first column follows
/// from the row sums, so that constants are.
void complete(const mesh::WholeCells &cells, std::span<const double> gains, Terms &terms)
{
  linear::BlockMatrix &matrix = terms.matrix;
  const std::size_t n = matrix.size;
  terms.ports_of.fill(cells.n_owned, [&](const auto &add) {
    for (Index port = 0; port < terms.ports.size(); ++port)
      add(terms.ports[port].cell, port);
  });
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    double *own = matrix.own(cell), *sums = &terms.row_sums[cell * n];
    const double gain = gains.empty() ? 0 : gains[cell];
    sums[0] = terms.dilution[cell] + gain;
    for (std::size_t j = 1; j < n; ++j) {
      own[j * n] = 0;
      own[j * n + j] += gain;
    }
    for (const Index c : cells.connections_of[cell]) {
      const bool is_first = cells.connections[c][0] == cell;
      for (std::size_t j = 1; j < n; ++j)
        own[j * n] += is_first ? terms.crossing(c)[j] : -terms.crossing(c)[n + j];
    }
    for (const Index port : terms.ports_of[cell]) {
      sums[0] += terms.ports[port].carries_fluid() ? 0 : terms.row(port)[0];
      for (std::size_t j = 1; j < n; ++j)
        own[j * n] += terms.row(port)[j];
    }
    std::copy_n(sums, n, own);
    for (Index entry = matrix.columns.first[cell]; entry < matrix.columns.first[cell + 1]; ++entry)
      for (std::size_t i = 0; i < n; ++i)
        own[i] -= matrix.block(entry)[i];
  }
}

void add_losses(Assembly &assembly)
{
  Terms &terms = assembly.terms;
  const std::size_t n = terms.matrix.size;
  for (Index cell = 0; cell < assembly.losses.size(); ++cell) {
    const double loss = *assembly.add_port({Port::Kind::decay, cell}) = assembly.losses[cell];
    for (std::size_t i = 0; i < n; ++i)
      terms.matrix.own(cell)[i * n + i] += loss;
    terms.decay.resize(assembly.losses.size(), {0, 0});
    terms.decay[cell] = {terms.decay[cell].low + loss, terms.decay[cell].high + loss};
  }
}

/// Their equations only say that they have their values. Their fluxes stay as they are.
void hold_cells(std::span<const HeldSite> held, Terms &terms)
{
  constexpr double least_weight = 1e-100; // of a cell that touches nothing
  linear::BlockMatrix &matrix = terms.matrix;
  const std::size_t n = matrix.size;
  for (const HeldSite &at : held) {
    double *own = matrix.own(at.site);
    const double weight = std::max(std::abs(own[0]), least_weight);
    std::fill_n(own, n * n, 0);
    for (std::size_t i = 0; i < n; ++i) {
      own[i * n + i] = weight;
      terms.row_sums[at.site * n + i] = i == 0 ? weight : 0;
    }
    for (Index entry = matrix.columns.first[at.site]; entry < matrix.columns.first[at.site + 1];
         ++entry)
      std::fill_n(matrix.block(entry), n * n, 0);
  }
}
} // namespace

void Assembly::add_by_cell(const Chunk &chunk, int side, const Block &block, std::size_t width,
                           std::vector<double> &by_cell) const
{
  for (Index lane = 0; lane < chunk.size; ++lane)
    if (const Index cell = space.cells.of_piece[chunk.cells[side][lane]];
        cell < space.cells.n_owned)
      block.add_to(lane, &by_cell[cell * width]);
}

void Assembly::add_face_block(const Chunk &chunk, int test, int trial, const Block &block)
{
  if (test == trial)
    return add_by_cell(chunk, test, block, area(), terms.matrix.diagonal);
  const mesh::WholeCells &cells = space.cells;
  for (Index lane = 0; lane < chunk.size; ++lane) {
    const Index row = cells.of_piece[chunk.cells[test][lane]],
                column = cells.of_piece[chunk.cells[trial][lane]];
    if (row == column) { // a periodic direction that is one cell wide
      block.add_to(lane, terms.matrix.own(row));
      continue;
    }
    if (const Index entry = row < cells.n_owned ? terms.matrix.find(row, column) : no_index;
        entry != no_index)
      block.add_to(lane, terms.matrix.block(entry));
    const std::size_t connection = cells.connection_of_face[chunk.items[lane]];
    const bool is_first = cells.connections[connection][0] == row;
    double *crossing = &terms.crossings[(2 * connection + (is_first ? 1 : 0)) * space.size];
    for (Index j = 0; j < space.size; ++j)
      crossing[j] += is_first ? block(0, j, lane) : -block(0, j, lane);
  }
}

double *Assembly::add_port(const Port &port)
{
  terms.ports.push_back(port);
  terms.port_rows.resize(terms.ports.size() * space.size);
  return &terms.port_rows[terms.port_rows.size() - space.size];
}

void add_decay(Assembly &assembly)
{
  const Field &field = *assembly.problem.reaction;
  if (field.is_zero())
    return;
  const mesh::WholeCells &cells = assembly.space.cells;
  const std::size_t n = assembly.space.size, first_port = assembly.terms.ports.size();
  Terms &terms = assembly.terms;
  terms.decay.assign(cells.n_owned, {});
  for (Index cell = 0; cell < cells.n_owned; ++cell)
    assembly.add_port({Port::Kind::decay, cell});
  Batch batch(cells.mesh);
  BasisValues at(assembly.basis);
  Block block;
  Values weights;
  for (const Chunk &chunk : assembly.space.cell_chunks) {
    batch.reinit(chunk);
    at.reinit(batch);
    batch.sample(field, assembly.times, weights, assembly.memories.of(field, chunk));
    for (std::size_t p = 0; p < batch.size() && !assembly.held.empty(); ++p)
      if (std::ranges::binary_search(assembly.held, at.cell(p % n_lanes), {}, &HeldSite::site))
        weights[p] = 0; // a held cell is a reservoir, outside the balance

    for (std::size_t p = 0; p < batch.size(); ++p)
      terms.decay[at.cell(p % n_lanes)].include(weights[p] * cells.measure[at.cell(p % n_lanes)]);
    batch.weigh(weights);
    block.reset(n, n);
    block.add(at.values, at.values, weights);
    assembly.add_by_cell(chunk, 0, block, n * n, terms.matrix.diagonal);
    for (Index lane = 0; lane < chunk.size; ++lane)
      for (Index i = 0; i < n; ++i) {
        terms.row_sums[at.cell(lane) * n + i] += block(i, 0, lane);
        terms.port_rows[(first_port + at.cell(lane)) * n + i] += block(0, i, lane);
      }
  }
}

void assemble(Assembly assembly)
{
  make_room(assembly);
  add_diffusion(assembly);
  assembly.space.cells.ranks.together([&] {
    add_faces(assembly);
    assembly.terms.dissipation = assembly.terms.matrix.diagonal;
    add_boundary(assembly);
    add_cell_convection(assembly);
    add_decay(assembly);
    add_losses(assembly);
  });
  complete(assembly.space.cells, assembly.gains, assembly.terms);
  hold_cells(assembly.held, assembly.terms);
}
} // namespace levee::modal
