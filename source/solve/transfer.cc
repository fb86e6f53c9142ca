#include <levee/solve/adaptation.h>

#include <levee/dg/projection.h>

#include <bit>

namespace levee::solve
{
namespace
{
using mesh::NodeValues;

/// The stored fields of one cell.
struct Record {
  const double *u, *alpha, *weights;
  std::span<const double> history;

  Record(const std::vector<double> &values, std::size_t cell, std::size_t width, std::size_t stride)
      : u(&values[cell * width]), alpha(u + stride), weights(alpha + stride),
        history(weights + stride, u + width)
  {
  }
  bool exists() const { return !std::isnan(u[0]); }
};

/// The parent's functions at a vertex of one of its children.
NodeValues parent_functions(const mesh::Shape &shape, Index child, Index vertex)
{
  return shape.values(0.5 * (shape.vertex(child) + shape.vertex(vertex)));
}

double combine(const NodeValues &shares, const double *values, Index n)
{
  double sum = values[0];
  for (Index i = 1; i < n; ++i)
    sum += shares[i] * (values[i] - values[0]);
  return sum;
}

/// The limited L2 projection of the children. It takes their mean from their lumped masses, which
/// is exact, and their slopes from the reference cell.
NodeValues merge(const mesh::Shape &shape, const std::vector<Record> &children,
                 const double *weights)
{
  const Index n = shape.n_nodes;
  const auto reference_mass = [&](Index i, Index j) {
    return std::ldexp(1, -std::popcount(i ^ j));
  };
  dg::SmallMatrix mass{};
  NodeValues moments{};
  Range range;
  double content = 0, capacity = 0;
  for (Index c = 0; c < n; ++c)
    for (Index v = 0; v < n; ++v) {
      const NodeValues shares = parent_functions(shape, c, v);
      for (Index j = 0; j < n; ++j)
        for (Index i = 0; i < n; ++i)
          moments[i] += shares[i] * reference_mass(v, j) * children[c].u[j] / n;
      mass[c][v] = reference_mass(c, v);
      range.include(children[c].u[v]);
      content += children[c].weights[v] * children[c].u[v];
      capacity += children[c].weights[v];
    }
  const NodeValues slopes = dg::project_within(n, mass, moments, range);
  // Projecting again, with the lumped mass of the new cell, moves the mean to where it belongs.
  const double volume = std::accumulate(weights, weights + n, 0.);
  const double shift =
      content / capacity - std::inner_product(weights, weights + n, slopes.begin(), 0.) / volume;
  mass = {};
  for (Index i = 0; i < n; ++i) {
    mass[i][i] = weights[i];
    moments[i] = weights[i] * (slopes[i] + shift);
  }
  return dg::project_within(n, mass, moments, range);
}
} // namespace

std::vector<double> Snapshot::pack(const Model &model)
{
  const mesh::LocalMesh &mesh = model.mesh;
  std::vector<double> values(width(mesh) * mesh.n_owned);
  double *next = values.data();
  const Fields &fields = model.state().fields;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    for (const auto *field : {&fields.u, &fields.alpha, &model.space().op().lumped_mass}) {
      std::copy_n(&(*field)[mesh.first_node[cell]], mesh.shape(cell).n_nodes, next);
      next += mesh.most_nodes;
    }
    for (const auto *history : {&fields.rate, &fields.acceleration})
      *next++ = history->empty() ? not_a_number : (*history)[cell];
  }
  return values;
}

Snapshot::Snapshot(const Model &model)
    : store_(model.mesh.communicator, std::span(model.mesh.keys).first(model.mesh.n_owned),
             pack(model), width(model.mesh))
{
}

Fields Snapshot::fields_on(const dg::SpeciesOperator &space) const
{
  const mesh::LocalMesh &mesh = space.mesh;
  const Index stride = mesh.most_nodes;
  const std::vector<double> same = store_.get(std::span(mesh.keys).first(mesh.n_owned));
  // For each new cell: its parent, then its children.
  std::vector<mesh::CellKey> wanted;
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    if (const mesh::CellKey &key = mesh.keys[cell];
        !Record(same, cell, store_.width(), stride).exists()) {
      wanted.push_back(key.level > 0 ? key.parent(mesh.dimension) : key);
      for (Index child = 0; child < stride; ++child)
        wanted.push_back(key.child(child, mesh.dimension));
    }
  const std::vector<double> relatives = store_.get(wanted);

  std::vector<double> u(mesh.n_owned_nodes()), alpha(u.size());
  std::vector<double> rate(mesh.n_owned, not_a_number), acceleration(rate);
  std::vector<Record> children;
  for (Index cell = 0, next = 0; cell < mesh.n_owned; ++cell) {
    const mesh::Shape shape = mesh.shape(cell);
    const Index first = mesh.first_node[cell], n = shape.n_nodes;
    if (const Record own(same, cell, store_.width(), stride); own.exists()) {
      std::copy_n(own.u, n, &u[first]);
      std::copy_n(own.alpha, n, &alpha[first]);
      if (!own.history.empty()) {
        rate[cell] = own.history[0];
        acceleration[cell] = own.history[1];
      }
      continue;
    }
    const Record parent(relatives, next++, store_.width(), stride);
    children.clear();
    for (Index child = 0; child < n; ++child)
      children.emplace_back(relatives, next++, store_.width(), stride);
    if (!parent.exists())
      std::copy_n(merge(shape, children, &space.op().lumped_mass[first]).begin(), n, &u[first]);
    for (Index i = 0; i < n; ++i)
      if (parent.exists()) {
        const auto shares =
            parent_functions(shape, mesh.keys[cell].child_number(mesh.dimension), i);
        u[first + i] = combine(shares, parent.u, n);
        alpha[first + i] = std::clamp(combine(shares, parent.alpha, n), 0., 1.);
      } else
        alpha[first + i] = children[i].alpha[i];
  }
  return {std::move(u), std::move(alpha), std::move(rate), std::move(acceleration)};
}

bool Snapshot::has_masses_of(const dg::SpeciesOperator &space) const
{
  constexpr double round_off = 1e-9; // far from the origin, of a cell's measure
  const mesh::LocalMesh &mesh = space.mesh;
  const std::vector<double> stored = store_.get(std::span(mesh.keys).first(mesh.n_owned));
  bool differs = false;
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const double *weight = Record(stored, cell, store_.width(), mesh.most_nodes).weights;
    for (const double mass : mesh.in_cell(space.op().lumped_mass, cell))
      differs |= !(std::abs(*weight++ - mass) <= round_off * mass);
  }
  return !mesh.communicator.any(differs);
}

void restore_mass(const dg::SpeciesOperator &space, const dg::Contents &before,
                  std::vector<double> &u)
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
} // namespace levee::solve
