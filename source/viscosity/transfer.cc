// Carries a nodal solution to another mesh or partition.
#include <levee/viscosity/transfer.h>

#include <levee/element/projection.h>

#include <bit>

namespace levee::viscosity
{
namespace
{
using mesh::NodeValues;

/// The stored fields of one species in one cell.
struct Record {
  const double *u, *alpha, *weights;
  std::span<const double> history;

  bool exists() const { return !std::isnan(u[0]); }
};

/// Cells as a store has returned them.
struct Records {
  std::vector<double> values;
  std::size_t width, n_species, stride;

  Record operator()(std::size_t cell, std::size_t species) const
  {
    const double *u = &values[cell * width + species * (width / n_species)];
    return {u, u + stride, u + 2 * stride, {u + 3 * stride, u + width / n_species}};
  }
};

/// The parent's functions at a vertex of one of its children.
NodeValues parent_functions(const mesh::Shape &shape, Index child, Index vertex)
{
  return shape.values(0.5 * (shape.vertex(child) + shape.vertex(vertex)));
}

double combine(const NodeValues &fractions, const double *values, Index n)
{
  double sum = values[0];
  for (Index i = 1; i < n; ++i)
    sum += fractions[i] * (values[i] - values[0]);
  return sum;
}

/// The L2 projection of the children on the reference cell.
LimitedProjection project_slopes(const mesh::Shape &shape, std::span<const Record> children)
{
  const Index n = shape.n_nodes;
  const auto reference_mass = [&](Index i, Index j) {
    return std::ldexp(1, -std::popcount(i ^ j));
  };
  SmallMatrix mass{};
  NodeValues moments{};
  Range range;
  for (Index c = 0; c < n; ++c)
    for (Index v = 0; v < n; ++v) {
      const NodeValues fractions = parent_functions(shape, c, v);
      double moment = 0;
      for (Index j = 0; j < n; ++j)
        moment += reference_mass(v, j) * children[c].u[j] / n;
      for (Index i = 0; i < n; ++i)
        moments[i] += fractions[i] * moment;
      mass[c][v] = reference_mass(c, v);
      range.include(children[c].u[v]);
    }
  return project_within(n, mass, moments, range);
}

/// The limited L2 projection of the children. It takes their mean from their lumped masses, which
/// is exact, and their slopes from the reference cell.
LimitedProjection merge(const mesh::Shape &shape, std::span<const Record> children,
                        const double *weights)
{
  const Index n = shape.n_nodes;
  const LimitedProjection slopes = project_slopes(shape, children);
  double content = 0, capacity = 0;
  for (const Record &child : children) {
    content += std::inner_product(child.weights, child.weights + n, child.u, 0.);
    capacity += std::accumulate(child.weights, child.weights + n, 0.);
  }
  // Projecting again, with the lumped mass of the new cell, moves the mean to where it belongs.
  const double volume = std::accumulate(weights, weights + n, 0.);
  const double shift =
      content / capacity -
      std::inner_product(weights, weights + n, slopes.deviation.begin(), 0.) / volume;
  SmallMatrix mass{};
  NodeValues moments{};
  for (Index i = 0; i < n; ++i) {
    mass[i][i] = weights[i];
    moments[i] = weights[i] * (slopes.deviation[i] + shift);
  }
  return project_within(n, mass, moments, slopes.range);
}

void copy_cell(const Record &own, const mesh::LocalMesh &mesh, Index cell, Fields &fields)
{
  const Index first = mesh.first_node[cell], n = mesh.first_node[cell + 1] - first;
  std::copy_n(own.u, n, &fields.u[first]);
  std::copy_n(own.alpha, n, &fields.alpha[first]);
  if (!own.history.empty())
    fields.rate[cell] = own.history[0];
}

void split_parent(const Record &parent, const mesh::LocalMesh &mesh, Index cell, Fields &fields)
{
  const mesh::Shape shape = mesh.shape(cell);
  for (Index i = 0, a = mesh.first_node[cell]; i < shape.n_nodes; ++i, ++a) {
    const auto fractions = parent_functions(shape, mesh.keys[cell].child_number(mesh.dimension), i);
    fields.u[a] = combine(fractions, parent.u, shape.n_nodes);
    fields.alpha[a] = std::clamp(combine(fractions, parent.alpha, shape.n_nodes), 0., 1.);
  }
}

/// The children stand in @p records from @p first_child on.
void merge_children(const dg::Discretization &discretization, const Records &records,
                    Index first_child, Index cell, std::vector<Fields> &fields)
{
  const mesh::LocalMesh &mesh = discretization.geometry.mesh;
  const mesh::Shape shape = mesh.shape(cell);
  const Index first = mesh.first_node[cell];
  std::vector<LimitedProjection> merged(fields.size());
  for (const SpeciesGroup &group : discretization.groups()) {
    std::vector<LimitedProjection *> alike;
    for (const std::size_t s : group) {
      std::array<Record, max_cell_nodes> children{};
      for (Index i = 0; i < shape.n_nodes; ++i) {
        children[i] = records(first_child + i, s);
        fields[s].alpha[first + i] = children[i].alpha[i];
      }
      merged[s] = merge(shape, std::span(children).first(shape.n_nodes),
                        &discretization.species(s).op().lumped_mass[first]);
      alike.push_back(&merged[s]);
    }
    limit_alike(alike);
  }
  for (std::size_t s = 0; s < fields.size(); ++s)
    std::copy_n(merged[s].values().begin(), shape.n_nodes, &fields[s].u[first]);
}
} // namespace

std::vector<double> Snapshot::pack(const dg::Discretization &discretization,
                                   std::span<const State> states)
{
  const mesh::LocalMesh &mesh = discretization.geometry.mesh;
  std::vector<double> values(states.size() * width(mesh) * mesh.n_owned);
  double *next = values.data();
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    for (std::size_t s = 0; s < states.size(); ++s) {
      const Fields &fields = states[s].fields;
      for (const auto *field :
           {&fields.u, &fields.alpha, &discretization.species(s).op().lumped_mass}) {
        std::copy_n(&(*field)[mesh.first_node[cell]], mesh.shape(cell).n_nodes, next);
        next += mesh.most_nodes;
      }
      *next++ = fields.rate.empty() ? not_a_number : fields.rate[cell];
      *next++ = not_a_number; // the format has room for a second derivative
    }
  return values;
}

std::vector<Fields> Snapshot::fields_on(const dg::Discretization &discretization) const
{
  const mesh::LocalMesh &mesh = discretization.geometry.mesh;
  const std::size_t n_species = discretization.n_species();
  const auto get = [&](std::span<const mesh::CellKey> keys) {
    return Records{store_.get(keys), store_.width(), n_species, mesh.most_nodes};
  };
  const Records same = get(std::span(mesh.keys).first(mesh.n_owned));

  // For each new cell: its parent, then its children.
  std::vector<mesh::CellKey> wanted;
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    if (const mesh::CellKey &key = mesh.keys[cell]; !same(cell, 0).exists()) {
      wanted.push_back(key.level > 0 ? key.parent(mesh.dimension) : key);
      for (Index child = 0; child < mesh.most_nodes; ++child)
        wanted.push_back(key.child(child, mesh.dimension));
    }
  const Records relatives = get(wanted);

  const std::vector<double> zeros(mesh.n_owned_nodes()), unknown(mesh.n_owned, not_a_number);
  std::vector<Fields> fields(n_species, {zeros, zeros, unknown});
  for (Index cell = 0, next = 0; cell < mesh.n_owned; ++cell) {
    if (same(cell, 0).exists()) {
      for (std::size_t s = 0; s < n_species; ++s)
        copy_cell(same(cell, s), mesh, cell, fields[s]);
      continue;
    }
    if (relatives(next, 0).exists())
      for (std::size_t s = 0; s < n_species; ++s)
        split_parent(relatives(next, s), mesh, cell, fields[s]);
    else
      merge_children(discretization, relatives, next + 1, cell, fields);
    next += 1 + mesh.most_nodes;
  }
  return fields;
}

bool Snapshot::has_masses_of(const dg::Discretization &discretization) const
{
  constexpr double round_off = 1e-9; // far from the origin, of a cell's measure
  const mesh::LocalMesh &mesh = discretization.geometry.mesh;
  const Records stored{store_.get(std::span(mesh.keys).first(mesh.n_owned)), store_.width(),
                       discretization.n_species(), mesh.most_nodes};
  bool differs = false;
  for (std::size_t s = 0; s < stored.n_species; ++s)
    for (Index cell = 0; cell < mesh.n_owned; ++cell) {
      const double *weight = stored(cell, s).weights;
      for (const double mass : mesh.in_cell(discretization.species(s).op().lumped_mass, cell))
        differs |= !(std::abs(*weight++ - mass) <= round_off * mass);
    }
  return !mesh.communicator.any(differs);
}

void restore_mass(const dg::SpeciesOperator &space, const Contents &before, std::vector<double> &u)
{
  const Range &range = before.range;
  const std::vector<double> &weights = space.op().lumped_mass;
  const double missing = before.mass - dg::measure_contents(space, u).mass;
  const auto room = [&](double value) {
    return (range.high - value) * (value - range.low) / range.width();
  };
  double total_room = 0;
  for (std::size_t a = 0; a < weights.size() && range.width() > 0; ++a)
    total_room += weights[a] * room(u[a]);
  total_room = space.mesh.communicator.sum(total_room);
  if (std::abs(missing) < total_room)
    for (double &value : u)
      value += missing / total_room * room(value);
}
} // namespace levee::viscosity
