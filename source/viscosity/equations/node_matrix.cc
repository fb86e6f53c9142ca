// A Trilinos matrix with a row for each node.
#include <levee/viscosity/equations/node_matrix.h>

namespace levee::viscosity
{
NodeMatrix::NodeMatrix(const mesh::LocalMesh &mesh, std::span<const Index> cells,
                       const RowMaker &rows_of, Index n_fields)
    : n_fields_(n_fields), place_(mesh.n_nodes(), no_index)
{
  Index next = 0;
  for (const Index cell : cells)
    for (Index &place : mesh.in_cell(place_, cell))
      place = next++;
  n_rows_ = next * n_fields_;

  std::vector<double> first_row(mesh.n_nodes(), -1), ghost_numbers;
  const auto offset = static_cast<double>(mesh.communicator.offset(size()));
  for (const Index cell : cells)
    for (Index node = mesh.first_node[cell]; node < mesh.first_node[cell + 1]; ++node)
      first_row[node] = offset + index(node);
  mesh.halo.update(first_row);
  for (Index node = mesh.n_owned_nodes(); node < mesh.n_nodes(); ++node)
    if (first_row[node] >= 0) {
      place_[node] = next++;
      for (Index field = 0; field < n_fields; ++field)
        ghost_numbers.push_back(first_row[node] + field);
    }

  Lists<Index> pattern;
  for (const Index cell : cells) {
    const graph::SparseRows &rows = rows_of(cell);
    for (Index row = 0; row < rows.size() * n_fields; ++row) {
      for (const MatrixEntry &entry : rows[row / n_fields])
        for (Index field = 0; field < n_fields && place_[entry.column] != no_index; ++field)
          pattern.items.push_back(index(entry.column, field));
      pattern.close_list();
    }
  }
  matrix_ = make_sparse_matrix(mesh.communicator, pattern, ghost_numbers);
}

void NodeMatrix::set_row(Index node, std::span<const MatrixEntry> entries, double factor,
                         Index field)
{
  columns_.clear();
  values_.clear();
  for (const MatrixEntry &entry : entries)
    if (place_[entry.column] != no_index) {
      columns_.push_back(index(entry.column, field));
      values_.push_back(factor * entry.value);
    }
  matrix_->clear_row(index(node, field));
  matrix_->add(index(node, field), columns_, values_);
}
} // namespace levee::viscosity
