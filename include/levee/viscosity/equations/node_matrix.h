// A Trilinos matrix with a row for each node.
#pragma once

#include <levee/base/sparse.h>
#include <levee/viscosity/weak_form/species_operator.h>

namespace levee::viscosity
{
/// A sparse matrix on the nodes. Its rows go cell by cell in downstream order, which makes an
/// incomplete factorisation nearly exact for convection. The fields at one node are adjacent.
class NodeMatrix
{
public:
  /// Gives the rows of one owned cell, with nodes for columns.
  using RowMaker = std::function<const graph::SparseRows &(Index cell)>;

  /// Collective. With several fields, each has all of these columns of every field.
  NodeMatrix(const dg::SpeciesOperator &space, const RowMaker &rows_of, Index n_fields = 1)
      : NodeMatrix(space.mesh, space.ordering().cells, rows_of, n_fields)
  {
  }
  /// Only the rows and columns of the @p cells of all ranks, in their order.
  NodeMatrix(const mesh::LocalMesh &mesh, std::span<const Index> cells, const RowMaker &rows_of,
             Index n_fields = 1);

  Index size() const { return n_rows_; }
  Index index(Index node, Index field = 0) const { return place_[node] * n_fields_ + field; }
  /// Replaces one row by @p factor times @p entries, in the columns of its own field.
  void set_row(Index node, std::span<const MatrixEntry> entries, double factor, Index field = 0);
  SparseMatrix &matrix() { return *matrix_; }

private:
  Index n_fields_, n_rows_ = 0;
  std::vector<Index> place_, columns_;
  std::vector<double> values_;
  std::unique_ptr<SparseMatrix> matrix_;
};
} // namespace levee::viscosity
