#include <levee/dg/local_matrices.h>

namespace levee::dg
{
Copier::Copier(const Geometry &geometry, Integrals &integrals)
    : geometry_(geometry), mesh_(geometry.mesh), integrals_(integrals), op_(integrals.op),
      row_sizes_(op_.n_rows())
{
  LEVEE_ASSERT(op_.is_two_way());
  integrals.reaction.resize(op_.n_rows());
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
    if (local.place.boundary_face != no_index)
      add_boundary(local);
  }
}

void Copier::add_rows(const LocalMatrices &local, int side)
{
  const auto &cells = local.place.cells;
  const std::array<Index, 2> start{0, mesh_.shape(cells[0]).n_nodes};
  const Index cell = cells[side];
  const auto columns = op_.columns[cell];
  const auto k = [&](Index i, Index j) {
    return local.convection(i, j) + local.reaction(i, j) + local.diffusion(i, j);
  };
  for (int trial = 0; trial < 2 && cells[trial] != no_index; ++trial) {
    const Index first = mesh_.first_node[cells[trial]];
    const auto offset = static_cast<Index>(std::ranges::find(columns, first) - columns.begin());
    LEVEE_ASSERT(offset < columns.size());
    for (Index j = 0; j < op_.cell_size(cells[trial]); ++j)
      for (Index i = 0, a = mesh_.first_node[cell]; i < op_.cell_size(cell); ++i, ++a) {
        const Index row = start[side] + i, column = start[trial] + j;
        const std::size_t entry = op_.at(op_.columns.first[cell] + offset + j) + i;
        op_.k[entry] += k(row, column);
        op_.k_transposed[entry] += k(column, row);
        op_.sink[a] += k(row, column);
        row_sizes_[a] += std::abs(k(row, column));
        integrals_.reaction[a] += local.reaction(column, row);
        op_.lumped_mass[a] += local.mass(row, column);
        if (trial == side && !op_.mass.empty())
          op_.mass[op_.at(first + j) + i] += local.mass(row, column);
        if (trial == side && !op_.k_convective.empty())
          op_.k_convective[op_.at(first + j) + i] +=
              local.convection(row, column) + local.reaction(row, column);
      }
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
