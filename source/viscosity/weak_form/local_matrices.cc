// Adds the matrices of cells and faces to the operator.
#include <levee/viscosity/weak_form/local_matrices.h>

namespace levee::dg
{
Copier::Copier(const Geometry &geometry, Integrals &integrals)
    : geometry_(geometry), mesh_(geometry.mesh), integrals_(integrals), op_(integrals.op),
      row_sizes_(op_.n_rows())
{

  for (auto *entries : {&op_.k, &op_.k_transposed, &op_.k_convective, &op_.b, &op_.mass,
                        &op_.lumped_mass, &op_.sink, &integrals.reaction, &integrals.flux_weights})
    std::ranges::fill(*entries, 0);
}

void Copier::add(const CopyData &copy)
{
  for (const LocalMatrices &local : copy.parts) {
    for (int side = 0; side < 2; ++side)
      if (local.place.cells[side] < mesh_.n_owned)
        add_rows(local, side);
    if (local.is_boundary())
      add_boundary(local);
  }
}

void Copier::add_rows(const LocalMatrices &local, int side)
{
  const auto &cells = local.place.cells;
  const std::array<Index, 2> start{0, mesh_.shape(cells[0]).n_nodes};
  const Index cell = cells[side];
  const auto columns = op_.columns[cell];
  const Index own = mesh_.first_node[cell], n = op_.cell_size(cell);
  const bool is_cell = local.is_cell();
  const auto limited = [&](Index i, Index j) {
    return local.convection(i, j) + (is_cell ? local.reaction(i, j) : 0);
  };
  const auto k = [&](Index i, Index j) { return limited(i, j) + local.diffusion(i, j); };
  for (int trial = 0; trial < 2 && cells[trial] != no_index; ++trial)
    for (Index j = 0, node = mesh_.first_node[cells[trial]]; j < op_.cell_size(cells[trial]);
         ++j, ++node) {
      const auto place =
          trial == side ? j
                        : static_cast<Index>(std::find(columns.begin() + n, columns.end(), node) -
                                             columns.begin());
      if (place == columns.size())
        continue;
      const Index column = start[trial] + j;
      const std::size_t entry = op_.at(op_.columns.first[cell] + place);
      for (Index i = 0, row = start[side]; i < n; ++i, ++row) {
        const double value = k(row, column);
        op_.k[entry + i] += value;
        op_.sink[own + i] += value;
        row_sizes_[own + i] += std::abs(value);
      }
      for (Index i = 0; i < n && op_.is_two_way(); ++i)
        op_.k_transposed[entry + i] += k(column, start[side] + i);
      for (Index i = 0; i < n && trial == side && !op_.k_convective.empty(); ++i)
        op_.k_convective[op_.at(node) + i] += limited(start[side] + i, column);
    }
  for (Index j = 0; j < n && is_cell; ++j)
    for (Index i = 0; i < n; ++i) {
      if (!integrals_.reaction.empty())
        integrals_.reaction[own + i] += local.reaction(j, i);
      op_.lumped_mass[own + i] += local.mass(i, j);
      if (!op_.mass.empty())
        op_.mass[op_.at(own + j) + i] += local.mass(i, j);
    }
}

void Copier::add_boundary(const LocalMatrices &local)
{
  const Index face = local.place.boundary_face, cell = local.place.cells[0];
  const Rule &rule = face_rule(mesh_.shape(cell), mesh_.boundary_faces[face].side);
  for (const Index i : rule.nodes) {
    for (const Index j : rule.nodes)
      integrals_.flux_weights[op_.at(face) + j] +=
          local.convection(i, j) + local.diffusion(i, j) + local.reported(i, j);
    for (Index s = 0; s < rule.trace_nodes.size(); ++s) {
      const double entry = local.data(i, rule.trace_nodes[s]);
      op_.b[op_.at(geometry_.first_boundary_node[face] + s) + i] += entry;
      op_.sink[mesh_.first_node[cell] + i] -= entry;
    }
  }
}

void Copier::finish(std::span<const double> other_sinks)
{
  for (std::size_t a = 0; a < other_sinks.size(); ++a)
    op_.sink[a] += other_sinks[a];
  // Without its round-off, a sum that should vanish keeps a constant exactly.
  constexpr double round_off = 1e-13;
  for (Index cell = 0; cell < mesh_.n_owned; ++cell) {
    const double size = std::ranges::max(mesh_.in_cell(row_sizes_, cell));
    for (double &sum : mesh_.in_cell(op_.sink, cell))
      sum = std::abs(sum) < round_off * size ? 0 : sum;
  }
  op_.has_sink = largest_size(op_.sink) > 0;
}
} // namespace levee::dg
