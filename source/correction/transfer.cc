// Carries a solution to an adapted mesh.
#include <levee/correction/stored_state.h>

namespace levee::correction
{
namespace
{
/// Cells as a store has returned them.
struct Records {
  Record operator()(std::size_t cell, std::size_t s) const
  {
    return {&values[cell * width + s * (width / n_species)], size};
  }

  std::vector<double> values;
  std::size_t width, n_species;
  Index size;
};

/// A child of the reference cube, or all of it.
mesh::CellGeometry part_of(const mesh::Shape &shape, std::optional<Index> child)
{
  mesh::CellGeometry part{shape, {}};
  for (Index i = 0; i < shape.n_nodes; ++i)
    part.x[i] = child ? 0.5 * (shape.vertex(*child) + shape.vertex(i)) : shape.vertex(i);
  return part;
}

/// From one record of its parent, or from those of all its children.
void fit_cell(const Basis &basis, Index cell, std::span<const Record> sources, State &state)
{
  const mesh::LocalMesh &mesh = basis.cells.mesh;
  const Index piece = basis.cells.pieces[cell][0];
  const double level = sources[0].values[0];
  Fit fit(basis, cell);
  modal::PartRule rule;
  double excess = 0, capacity = 0;
  for (Index k = 0; k < sources.size(); ++k) {
    const Record &source = sources[k];
    const mesh::CellGeometry part =
        part_of(mesh.shape(piece), sources.size() > 1 ? std::optional(k) : std::nullopt);
    rule.place(mesh, piece, {&part, 1}, basis.monomials.degree + 1);
    for (std::size_t p = 0; p < rule.weights.size(); ++p) {
      const Coefficients values =
          CellBasis(basis.monomials, source.basis()).values(rule.points.point(p));
      fit.add(rule.points.point(p), rule.weights[p],
              std::inner_product(source.values + 1, source.values + source.size, &values[1],
                                 source.values[0] - level));
    }
    excess += source.capacity() * (source.values[0] - level);
    capacity += source.capacity();
    state.bounds[cell].include(source.bounds());
  }
  double *own = &state.coefficients[std::size_t{cell} * basis.size()];
  fit.finish(own);
  own[0] = level + (sources.size() > 1 ? excess / capacity : own[0]);
}

/// Gives each family of new children the mean of their parent, and keeps their own means within its
/// bounds. Siblings may lie on different ranks.
void mend_families(const modal::Discretization &discretization, std::span<const Index> children,
                   const std::vector<std::vector<double>> &parent_means, std::span<State> states)
{
  const modal::Space &space = discretization.space;
  const Index n_siblings = space.mesh.most_nodes;
  std::vector<mesh::CellKey> keys, siblings;
  std::vector<double> values;
  for (const Index cell : children) {
    keys.push_back(space.cells.key(cell));
    for (Index k = 0; k < n_siblings; ++k)
      siblings.push_back(keys.back().parent(space.mesh.dimension).child(k, space.mesh.dimension));
    for (std::size_t s = 0; s < states.size(); ++s)
      values.insert(values.end(), {discretization.op(s).capacities[1][cell],
                                   states[s].coefficients[std::size_t{cell} * space.size]});
  }
  const std::size_t width = 2 * states.size();
  values = mesh::CellStore(space.cells.ranks, keys, values, width).get(siblings);
  std::vector<double> levels(states.size());
  for (std::size_t c = 0; c < children.size(); ++c)
    for (const SpeciesGroup &group : discretization.groups) {
      double fraction = 1;
      for (const std::size_t s : group) {
        const double *family = &values[c * n_siblings * width + 2 * s];
        double excess = 0, capacity = 0;
        Range means;
        for (Index k = 0; k < n_siblings; ++k) {
          capacity += family[k * width];
          excess += family[k * width] * (family[k * width + 1] - family[1]);
          means.include(family[k * width + 1]);
        }
        levels[s] = family[1] + excess / capacity;
        fraction = std::min(fraction,
                            fraction_within(states[s].bounds[children[c]],
                                            states[s].progress.data.magnitude(), parent_means[s][c],
                                            {means.low - levels[s], means.high - levels[s]}));
      }
      for (const std::size_t s : group) {
        double &mean = states[s].coefficients[std::size_t{children[c]} * space.size];
        mean = parent_means[s][c] + fraction * (mean - levels[s]);
      }
    }
}
} // namespace

void transfer(const modal::Discretization &discretization, const mesh::CellStore &store,
              std::span<State> states)
{
  const modal::Space &space = discretization.space;
  const int dimension = space.mesh.dimension;
  const Index n_children = space.mesh.most_nodes;
  const auto get = [&](std::span<const mesh::CellKey> keys) {
    return Records{store.get(keys), store.width(), states.size(), space.size};
  };
  std::vector<mesh::CellKey> keys, wanted;
  for (Index cell = 0; cell < space.cells.n_owned; ++cell)
    keys.push_back(space.cells.key(cell));
  const Records same = get(keys);
  // For each new cell: its parent, then its children.
  for (Index cell = 0; cell < keys.size(); ++cell)
    if (const mesh::CellKey &key = keys[cell]; !same(cell, 0).exists()) {
      wanted.push_back(key.level > 0 ? key.parent(dimension) : key);
      for (Index child = 0; child < n_children; ++child)
        wanted.push_back(key.child(child, dimension));
    }
  const Records relatives = get(wanted);

  std::vector<Index> children;
  std::vector<std::vector<double>> parent_means(states.size());
  for (Index cell = 0, next = 0; cell < keys.size(); ++cell) {
    if (same(cell, 0).exists()) {
      for (std::size_t s = 0; s < states.size(); ++s) {
        std::copy_n(same(cell, s).values, space.size,
                    &states[s].coefficients[std::size_t{cell} * space.size]);
        states[s].bounds[cell] = same(cell, s).bounds();
      }
      continue;
    }
    const bool is_child = relatives(next, 0).exists();
    for (std::size_t s = 0; s < states.size(); ++s) {
      std::vector<Record> sources;
      for (Index k = is_child ? 0 : 1; k <= (is_child ? 0 : n_children); ++k)
        sources.push_back(relatives(next + k, s));
      fit_cell(discretization.op(s).basis, cell, sources, states[s]);
      if (is_child)
        parent_means[s].push_back(sources[0].values[0]);
    }
    if (is_child)
      children.push_back(cell);
    next += 1 + n_children;
  }
  mend_families(discretization, children, parent_means, states);
}

bool restore_mass(const modal::Operator &op, double missing, State &state)
{
  const auto room = [&](std::size_t cell) {
    const Range &bounds = state.bounds[cell];
    const double mean = state.coefficients[cell * op.space.size];
    return bounds.width() > 0
               ? std::max((bounds.high - mean) * (mean - bounds.low) / bounds.width(), 0.)
               : 0;
  };
  double total = 0;
  for (std::size_t cell = 0; cell < state.bounds.size(); ++cell)
    total += op.capacities[1][cell] * room(cell);
  total = op.space.cells.ranks.sum(total);
  if (!(std::abs(missing) < total))
    return false;
  for (std::size_t cell = 0; cell < state.bounds.size(); ++cell)
    state.coefficients[cell * op.space.size] += missing / total * room(cell);
  return true;
}
} // namespace levee::correction
