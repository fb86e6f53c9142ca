// A Trilinos matrix with a row for each node.
#include <levee/viscosity/equations/node_matrix.h>

namespace levee::viscosity
{
NodeMatrix::NodeMatrix(const dg::SpeciesOperator &space, const RowMaker &rows_of, Index n_fields)
    : mesh_(space.mesh), n_fields_(n_fields), place_(all_indices(mesh_.n_nodes()))
{
  Index next = 0;
  for (const Index cell : space.ordering().cells)
    for (Index &place : mesh_.in_cell(place_, cell))
      place = next++;

  std::vector<double> first_row(mesh_.n_nodes()), ghost_numbers;
  const auto offset = static_cast<double>(mesh_.communicator.offset(size()));
  for (Index node = 0; node < mesh_.n_owned_nodes(); ++node)
    first_row[node] = offset + index(node);
  mesh_.halo.update(first_row);
  for (Index node = mesh_.n_owned_nodes(); node < mesh_.n_nodes(); ++node)
    for (Index field = 0; field < n_fields; ++field)
      ghost_numbers.push_back(first_row[node] + field);

  Lists<Index> pattern;
  for (const Index cell : space.ordering().cells) {
    const graph::SparseRows &rows = rows_of(cell);
    for (Index row = 0; row < rows.size() * n_fields; ++row) {
      for (const MatrixEntry &entry : rows[row / n_fields])
        for (Index field = 0; field < n_fields; ++field)
          pattern.items.push_back(index(entry.column, field));
      pattern.close_list();
    }
  }
  matrix_ = make_sparse_matrix(mesh_.communicator, pattern, ghost_numbers);
}

void NodeMatrix::set_row(Index node, std::span<const MatrixEntry> entries, double factor,
                         Index field)
{
  columns_.resize(entries.size());
  values_.resize(entries.size());
  for (std::size_t e = 0; e < entries.size(); ++e) {
    columns_[e] = index(entries[e].column, field);
    values_[e] = factor * entries[e].value;
  }
  matrix_->clear_row(index(node, field));
  matrix_->add(index(node, field), columns_, values_);
}
} // namespace levee::viscosity
