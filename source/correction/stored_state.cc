// Packs the flux-corrected state for checkpoints.
#include <levee/correction/stored_state.h>

namespace levee::correction
{
namespace
{
constexpr std::size_t undrained_width = 4;

/// By species and owned cell.
using Capacities = std::vector<std::vector<double>>;

Capacities read_polynomials(const modal::Discretization &discretization, const Start &start,
                            std::span<State> states)
{
  const modal::Space &space = discretization.space;
  std::vector<mesh::CellKey> keys;
  for (Index cell = 0; cell < space.cells.n_owned; ++cell)
    keys.push_back(space.cells.key(cell));
  const std::vector<double> values = start.cells->get(keys);
  const Index size = n_polynomials(space.mesh.dimension, start.degree);
  const std::size_t width = start.cells->width(), n_recorded = states.size() * Record::width(size);
  Capacities capacities(states.size());
  std::vector<double> lost(states.size());
  for (std::size_t cell = 0; cell < keys.size(); ++cell)
    for (std::size_t s = 0; s < states.size(); ++s) {
      const Record record{&values[cell * width + s * Record::width(size)], size};
      // The polynomials of a lower degree come first in those of a higher one.
      std::copy_n(record.values, std::min(size, space.size),
                  &states[s].coefficients[cell * space.size]);
      states[s].bounds[cell] = record.bounds();
      capacities[s].push_back(record.capacity());
      if (width == n_recorded + states.size() * undrained_width) {
        const double *own = &values[cell * width + n_recorded + s * undrained_width];
        if (!states[s].undrained.empty())
          states[s].undrained[cell] = {own[0], own[1], own[2], own[3]};
        else // the run goes on without them
          lost[s] += Undrained{own[0], own[1], own[2], own[3]}.mass();
      }
    }
  space.cells.ranks.sum_each(lost);
  for (std::size_t s = 0; s < states.size(); ++s)
    states[s].progress.remeshing_mass -= lost[s];
  return capacities;
}

/// Of the graph viscosity: u, alpha and the lumped mass at the corners of each piece.
Capacities read_corners(const modal::Discretization &discretization, const mesh::CellStore &store,
                        std::span<State> states)
{
  const modal::Space &space = discretization.space;
  const mesh::LocalMesh &mesh = space.mesh;
  const std::vector<double> values = store.get(std::span(mesh.keys).first(mesh.n_owned));
  Capacities capacities(states.size(), std::vector<double>(space.cells.n_owned));
  modal::PartRule rule;
  for (std::size_t s = 0; s < states.size(); ++s)
    for (Index cell = 0; cell < space.cells.n_owned; ++cell) {
      Fit fit(discretization.op(s).basis, cell);
      Range &bounds = states[s].bounds[cell];
      double mass = 0;
      for (const Index piece : space.cells.pieces[cell]) {
        const mesh::Shape shape = mesh.shape(piece);
        const double *u = &values[piece * store.width() + s * (store.width() / states.size())],
                     *lumped = u + 2 * std::size_t{mesh.most_nodes};
        mesh::CellGeometry whole{shape, {}};
        for (Index i = 0; i < shape.n_nodes; ++i) {
          whole.x[i] = shape.vertex(i);
          bounds.include(u[i]);
          mass += lumped[i] * u[i];
          capacities[s][cell] += lumped[i];
        }
        rule.place(mesh, piece, {&whole, 1}, space.degree + 1);
        for (std::size_t p = 0; p < rule.weights.size(); ++p)
          fit.add(rule.points.point(p), rule.weights[p],
                  std::inner_product(u, u + shape.n_nodes, shape.values(rule.references[p]).begin(),
                                     0.));
      }
      double *own = &states[s].coefficients[std::size_t{cell} * space.size];
      fit.finish(own);
      own[0] = mass / capacities[s][cell];
    }
  return capacities;
}

/// With the quadrature that they were stored with.
bool are_the_capacities(const modal::Discretization &discretization, const Start &start,
                        const Capacities &stored)
{
  constexpr double round_off = 1e-9; // far from the origin, of a cell's measure
  const modal::Space &space = discretization.space;
  const std::vector<Chunk> chunks =
      start.degree == space.degree
          ? space.cell_chunks
          : chunk_cells(space.mesh, space.mesh.n_owned, std::max(start.degree + 1, 3));
  bool differs = false;
  for (std::size_t s = 0; s < stored.size(); ++s)
    differs |= !std::ranges::equal(
        modal::integrate_capacity(space, chunks, *discretization.mixture.species[s].capacity,
                                  start.progress[s].time),
        stored[s], [](double a, double b) { return std::abs(a - b) <= round_off * a; });
  return !space.cells.ranks.any(differs);
}

double mass_of(const modal::Space &space, std::span<const double> capacities, const State &state)
{
  double mass = 0;
  for (std::size_t cell = 0; cell < capacities.size(); ++cell)
    mass += capacities[cell] * state.coefficients[cell * space.size];
  return space.cells.ranks.sum(mass);
}
} // namespace

void Fit::add(const Point &point, double weight, double value)
{
  const Coefficients values = basis_.values(point);
  for (Index j = 0; j < size_; ++j) {
    moments_[j] += weight * value * values[j];
    for (Index i = j; i < size_; ++i)
      products_[j * size_ + i] += weight * values[i] * values[j];
  }
}

void Fit::finish(double *coefficients)
{
  factorize_cholesky(size_, products_.data());
  solve_lower(size_, products_.data(), moments_.data());
  solve_upper(size_, products_.data(), moments_.data());
  std::copy_n(moments_.begin(), size_, coefficients);
}

StoredCells pack(const modal::Discretization &discretization, std::span<const State> states,
                 bool has_bases)
{
  const modal::Space &space = discretization.space;
  StoredCells stored;
  const bool has_undrained = discretization.mixture.species[0].keeps_undrained;
  stored.degree = space.degree;
  stored.width =
      states.size() * (Record::width(space.size) +
                       (has_bases ? CellBasis::length(discretization.op(0).basis.monomials) : 0) +
                       (has_undrained ? undrained_width : 0));
  for (const State &state : states)
    stored.progress.push_back(state.progress);
  std::vector<double> &values = stored.values;
  values.reserve(stored.width * space.cells.n_owned);
  for (Index cell = 0; cell < space.cells.n_owned; ++cell) {
    stored.keys.push_back(space.cells.key(cell));
    for (std::size_t s = 0; s < states.size(); ++s) {
      const modal::Operator &op = discretization.op(s);
      std::copy_n(&states[s].coefficients[std::size_t{cell} * space.size], space.size,
                  std::back_inserter(values));
      values.insert(values.end(), {states[s].bounds[cell].low, states[s].bounds[cell].high,
                                   op.capacities[1][cell]});
      if (has_bases)
        std::ranges::copy(op.basis.data(cell), std::back_inserter(values));
    }
    for (std::size_t s = 0; s < states.size() && has_undrained; ++s) {
      const Undrained &own = states[s].undrained[cell];
      values.insert(values.end(), {own.capacity, own.value, own.volume, own.sorbed});
    }
  }
  return stored;
}

void unpack(const modal::Discretization &discretization, const input::Parameters &parameters,
            const Start &start, std::span<State> states)
{
  const modal::Space &space = discretization.space;
  std::vector<double> before;
  bool had_other_start = false;
  if (start.remeshing) {
    transfer(discretization, *start.cells, states);
    for (const Contents &contents : start.remeshing->contents)
      before.push_back(contents.mass);
  } else {
    const Capacities stored = start.degree > 0 ? read_polynomials(discretization, start, states)
                                               : read_corners(discretization, *start.cells, states);
    // Release 0.2.0 had the water table of the first step's end from the start.
    const mesh::FlowPointer &flow = discretization.mixture.carrier().flow;
    had_other_start = start.degree == 0 && flow &&
                      flow->contents().start != mesh::FlowContents::Start::none &&
                      start.progress[0].time < flow->contents().times.times[1];
    if (start.checks_capacity && !had_other_start &&
        !are_the_capacities(discretization, start, stored))
      refuse_other_capacity(parameters);
    if (start.degree == space.degree)
      return;
    for (std::size_t s = 0; s < states.size(); ++s)
      before.push_back(mass_of(space, stored[s], states[s]));
  }
  const bool has_other_volume =
      had_other_start || (start.remeshing && start.remeshing->follows_curve);
  for (const SpeciesGroup &group : discretization.groups)
    for (const std::size_t s : group) {
      const modal::Operator &op = discretization.op(s);
      if (!parameters.is_transient() ||
          !(has_other_volume || op.problem.capacity->varies_within_cells()))
        continue;
      // Mending the mass of several species would break their sums.
      const double missing = before[s] - mass_of(space, op.capacities[1], states[s]);
      if (has_other_volume || group.size() > 1 || !restore_mass(op, missing, states[s]))
        states[s].progress.remeshing_mass -= missing;
    }
}
} // namespace levee::correction
