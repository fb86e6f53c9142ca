// The operator of the flux-corrected scheme during one step.
#include <levee/modal/operator.h>

#include <levee/base/ordering.h>
#include <levee/linear/registers.h>

namespace levee::modal
{
namespace
{
std::vector<Index> order_cells(const mesh::WholeCells &cells, std::span<const FaceFlow> flows)
{
  std::vector<Link> links;
  for (Index c = 0; c < flows.size(); ++c)
    for (const int side : {0, 1})
      if (flows[c][side] > flows[c][1 - side])
        links.push_back({cells.connections[c][side], cells.connections[c][1 - side], true});
  // Numbers that follow the flow already are best for the cache.
  const auto follows = [&](const Link &link) {
    return link.from < link.to || link.from >= cells.n_owned;
  };
  return std::ranges::all_of(links, follows) ? all_indices(cells.n_owned)
                                             : order_downstream(cells.n_owned, links);
}

/// The part of one cell in the dissipation of all, and in that of the diffusion alone.
LEVEE_KERNEL std::array<double, 2> dissipate(const Terms &terms, const double *coefficients,
                                             double level, std::size_t cell)
{
  std::array<double, 2> result{};
  linear::with_block_size(terms.matrix.size, [&](auto size) {
    constexpr std::size_t n = size();
    const auto value = [&](std::size_t of, std::size_t i) {
      return coefficients[of * n + i] - (i == 0 ? level : 0);
    };
    linear::Packet<n> all{}, conducted{};
    const auto add = [&](linear::Packet<n> &sum, const double *block, std::size_t column) {
      for (std::size_t j = 0; j < n; ++j)
        sum.add(value(column, j), linear::Packet<n>::at(block + j * n));
    };
    add(all, &terms.dissipation[cell * n * n], cell);
    if (!terms.stiffness.empty())
      add(conducted, &terms.stiffness[cell * n * n], cell);
    const Lists<Index> &columns = terms.matrix.columns;
    for (Index entry = columns.first[cell]; entry < columns.first[cell + 1]; ++entry)
      add(all, terms.matrix.block(entry), columns.items[entry]);
    for (std::size_t i = 0; i < n; ++i)
      result = {result[0] + value(cell, i) * all[i], result[1] + value(cell, i) * conducted[i]};
  });
  return result;
}
} // namespace

std::vector<double> integrate_capacity(const Space &space, std::span<const Chunk> chunks,
                                       const Field &field, double time)
{
  std::vector<double> capacities(space.cells.n_owned);
  space.cells.ranks.together([&] {
    Batch batch(space.mesh);
    Values values;
    const bool varies = field.varies_within_cells();
    for (const Chunk &chunk : chunks) {
      batch.reinit(chunk, 0, varies ? *chunk.rules[0] : cell_rule(chunk.rules[0]->shape, 1));
      sample_capacity(batch, field, time, values);
      if (varies)
        batch.weigh(values);
      for (Index lane = 0; lane < chunk.size; ++lane)
        capacities[space.cells.of_piece[chunk.items[lane]]] +=
            varies ? lane_sum(values, lane) : values[lane] * space.mesh.measure[chunk.items[lane]];
    }
  });
  return capacities;
}

bool Operator::has_changed(const StepTimes &times)
{
  bool result = changes_.has_changed(*problem.diffusion, times);
  result |= changes_.has_changed(*problem.reaction, times);
  for (const BoundaryCondition &condition : problem.conditions)
    result |=
        condition.type.uses_coefficient() && changes_.has_changed(*condition.coefficient, times);
  return result;
}

bool Operator::update_sources(const StepTimes &times, bool is_new_flow)
{
  if (&wells() != &wells_ && !problem.has_held_cells())
    return false;
  bool may_differ = is_new_flow || (problem.feedback &&
                                    std::exchange(feedback_revision_, problem.feedback->revision) !=
                                        problem.feedback->revision);
  for (const Source &source : problem.sources)
    for (const FieldPointer &field : source.fields())
      may_differ |= changes_.has_changed(*field, times);
  if (!may_differ)
    return false;
  const std::vector<HeldSite> old_held = held;
  const SourceRates old_wells = wells_;
  space.cells.ranks.together([&] {
    held = sources.sources.held_sites(problem, times);
    if (&wells() == &wells_)
      wells_ = sources.sources.rates(problem, times);
  });
  const auto take_alike = [](const std::vector<SiteRates> &a, const std::vector<SiteRates> &b) {
    return std::ranges::equal(a, b, {}, &SiteRates::taken, &SiteRates::taken);
  };
  return space.cells.ranks.any(
      !std::ranges::equal(held, old_held, {}, &HeldSite::site, &HeldSite::site) ||
      !std::ranges::equal(wells_, old_wells, take_alike));
}

void Operator::update_capacities(const TimeSpan &span)
{
  const bool changes = problem.capacity->depends_on_time();
  const std::array times{changes ? span.from : 0, changes ? span.to : 0};
  for (const int end : {0, 1})
    if (times[end] != capacity_times_[end]) {
      capacities[end] =
          times[end] == capacity_times_[1 - end]
              ? capacities[1 - end]
              : integrate_capacity(space, space.cell_chunks, *problem.capacity, times[end]);
      capacity_times_[end] = times[end];
    }
  gains.resize(times[0] < times[1] && !problem.fills_capacity() ? space.cells.n_owned : 0);
  for (std::size_t cell = 0; cell < gains.size(); ++cell)
    gains[cell] = (capacities[1][cell] - capacities[0][cell]) / (span.to - span.from);

  // An instant does not show what the capacity gains.
  constexpr double mismatch = 1e-8;
  losses.resize(problem.is_backward && (span.from < span.to || !changes) ? flow.release.size() : 0);
  for (std::size_t cell = 0; cell < losses.size(); ++cell) {
    const double loss =
        flow.release[cell] +
        (changes ? (capacities[1][cell] - capacities[0][cell]) / (span.to - span.from) : 0);
    losses[cell] = std::abs(loss) > mismatch * std::abs(flow.release[cell]) ? loss : 0;
  }
}

void Operator::update(const StepTimes &times)
{
  const bool is_new_flow =
      std::exchange(flow_revision_, 0) != flow.revision; // until all has gone well
  changes_.guard([&] {
    const std::vector<double> old_gains = gains, old_losses = losses;
    update_capacities(times.span);
    const bool changes_capacity = problem.capacity->depends_on_time();
    const bool has_new_sources = update_sources(times, is_new_flow);
    const bool is_new =
        has_changed(times) || is_new_flow || has_new_sources ||
        (changes_capacity && space.cells.ranks.any(gains != old_gains || losses != old_losses));
    if (is_new_flow)
      order = order_cells(space.cells, flow.connection_flows);
    if (is_new) {
      ++revision;
      assemble({space, basis, flow, sources, problem, parameters_.equation.form,
                parameters_.stabilization.penalty, times, memories_, gains, losses, wells(), held,
                terms});
      make_matrices_of_means();
    }
    if (is_new || changes_capacity)
      measure_rates(times.span.to - times.span.from);
  });
  flow_revision_ = flow.revision;
}

void Operator::make_matrices_of_means()
{
  // For smooth functions, so much of the penalty acts like the diffusion. With less, multigrid
  // overshoots on tetrahedra.
  constexpr double penalty_fraction = 0.5;
  const mesh::WholeCells &cells = space.cells;
  conductances = terms.boundary_conductances;
  for (linear::BlockMatrix *matrix : {&upwind, &two_point}) {
    const bool conducts = matrix == &two_point;
    const double fraction = conducts ? penalty_fraction : 0;
    matrix->size = 1;
    matrix->columns.first.resize(1);
    matrix->columns.items.clear();
    matrix->diagonal.resize(cells.n_owned + linear::spare);
    matrix->blocks.clear();
    for (Index cell = 0; cell < cells.n_owned; ++cell) {
      double &own = matrix->diagonal[cell] = terms.dilution[cell];
      for (const Index port : terms.ports_of[cell])
        own += terms.ports[port].carries_fluid()                  ? 0
               : terms.ports[port].kind == Port::Kind::conduction ? fraction * *terms.row(port)
                                                                  : terms.upwind_volume(port);
      for (const Index c : cells.connections_of[cell]) {
        const double penalty =
            std::max(-terms.crossing(c)[space.size] - flow.connection_flows[c][1], 0.);
        const double volume = flow.connection_flows[c][cells.connections[c][0] == cell ? 1 : 0] +
                              (terms.conductances[c] > 0 ? fraction * penalty : 0);
        conductances[cell] += conducts ? terms.conductances[c] : 0;
        own += volume;
        if (volume > 0) {
          matrix->columns.items.push_back(cells.across(c, cell));
          matrix->blocks.push_back(-volume);
        }
      }
      matrix->columns.close_list();
    }
    matrix->blocks.resize(matrix->blocks.size() + linear::spare);
    for (const HeldSite &at : held) {
      matrix->diagonal[at.site] = *terms.matrix.own(at.site);
      std::fill_n(&matrix->blocks[matrix->columns.first[at.site]], matrix->columns[at.site].size(),
                  0);
    }
  }
  constexpr double least_inflow = 1e-12; // of a cell's throughput
  upstream.fill(cells.n_owned, [&](const auto &add) {
    for (Index cell = 0; cell < cells.n_owned; ++cell)
      for (Index entry = upwind.columns.first[cell]; entry < upwind.columns.first[cell + 1];
           ++entry)
        if (-upwind.blocks[entry] > least_inflow * upwind.diagonal[cell])
          add(cell, upwind.columns.items[entry]);
  });
}

void Operator::measure_rates(double step)
{
  // Fractions of the capacity, in the step: of its gain, and of all.
  constexpr double mismatch = 1e-10, round_off = 1e-14;
  const mesh::WholeCells &cells = space.cells;
  const bool is_conservative = problem.is_conservative(parameters_.equation.form);
  std::array<double, 3> totals{};
  std::array<double, 5> largest{};
  auto &[flow_rate, decay, drift, relaxation, growth] = largest;
  drifts.assign(cells.n_owned, 0);
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    const double capacity = capacities[1][cell], through = 0.5 * flow.throughput[cell];

    flow_rate = std::max(flow_rate, through / capacity);
    const double own_decay = terms.decay.empty() ? 0 : terms.decay[cell].magnitude();
    totals = {totals[0] + through, totals[1] + capacity,
              totals[2] + conductances[cell] + own_decay};
    decay = std::max(decay, own_decay / capacity);
    growth = std::max(growth, terms.decay.empty() ? 0 : -terms.decay[cell].low);
    relaxation = std::max(relaxation, (conductances[cell] + own_decay) / capacity);
    const double gain = gains.empty() ? 0 : gains[cell],
                 net = (problem.has_storage() ? 0 : gain) +
                       (is_conservative ? flow.divergence[cell] : 0) -
                       (terms.evaporation.empty() ? 0 : terms.evaporation[cell]);
    // An instant does not show what the capacity gains.
    const bool is_known = step > 0 || !parameters_.is_transient() ||
                          !problem.capacity->depends_on_time() || problem.has_storage();
    if (is_known &&
        std::abs(net) >
            (gains.empty() ? 0 : mismatch * std::abs(gain) + round_off * capacity / step))
      drifts[cell] = net;
    drift = std::max(drift, std::abs(drifts[cell]) / capacity);
  }
  cells.ranks.max_each(largest);
  cells.ranks.sum_each(totals);
  mean_rate = (totals[0] + totals[2]) / totals[1];
  if (drift == 0)
    drifts.clear();
  rates = {flow_rate, totals[0] / totals[1], decay, drift, 0, relaxation, totals[1], growth > 0};
}

Mixing Operator::measure_mixing(std::span<const double> coefficients, double level) const
{
  const mesh::WholeCells &cells = space.cells;
  const std::size_t n = space.size;
  std::array<double, 2> sums{};
  double &all = sums[0], &diffusion = sums[1];
  Peak excess;
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    const auto [own, conducted] = dissipate(terms, coefficients.data(), level, cell);
    all += own;
    diffusion += conducted;
    // The jumps of the means are enough to tell the place.
    double jumps = 0;
    cells.for_neighbors(cell, [&](Index c, Index other) {
      const double jump = coefficients[cell * n] - coefficients[other * n];
      jumps += 0.25 * (flow.connection_flows[c][0] + flow.connection_flows[c][1]) * jump * jump;
    });
    excess.include(jumps - conducted, space.mesh, cells.pieces[cell][0]);
  }
  // The matrix lacks what the neighbours give a held cell.
  for (const HeldSite &at : held)
    cells.for_neighbors(at.site, [&](Index c, Index other) {
      const bool is_first = cells.connections[c][0] == at.site;
      const double *row = terms.crossing(c) + (is_first ? n : 0);
      all += (is_first ? 1 : -1) * (coefficients[at.site * n] - level) *
             std::inner_product(row, row + n, &coefficients[other * n], -row[0] * level);
    });
  cells.ranks.sum_each(sums);
  return {0, std::max(all - diffusion, 0.), diffusion, excess.on_all(cells.ranks)};
}
} // namespace levee::modal
