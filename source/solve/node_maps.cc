#include <levee/solve/node_maps.h>

#include <levee/error.h>

#include <Teuchos_ParameterList.hpp>

#include <iostream>

namespace levee::solve
{
namespace
{
std::vector<int> number_nodes(const dg::SpeciesOperator &space)
{
  const mesh::LocalMesh &mesh = space.mesh;
  if (mesh.n_global_nodes > std::numeric_limits<int>::max())
    throw RunError("", "Trilinos numbers at most 2^31 unknowns. Use Linear solver = sweep.");
  std::vector<int> index(mesh.n_nodes());
  std::iota(index.begin(), index.end(), 0);
  int next = 0;
  for (const Index cell : space.ordering().cells)
    for (Index node = mesh.first_node[cell]; node < mesh.first_node[cell + 1]; ++node)
      index[node] = next++;
  return index;
}

Epetra_Map map_columns(const mesh::LocalMesh &mesh, const std::vector<int> &index,
                       const Epetra_Map &rows)
{
  std::vector<double> of_node(mesh.n_nodes());
  for (Index node = 0; node < mesh.n_owned_nodes(); ++node)
    of_node[node] = rows.GID(index[node]);
  mesh.halo.update(of_node);
  std::vector<int> global(mesh.n_nodes());
  for (Index node = 0; node < mesh.n_nodes(); ++node)
    global[index[node]] = static_cast<int>(of_node[node]);
  return {-1, static_cast<int>(global.size()), global.data(), 0, rows.Comm()};
}
} // namespace

NodeMaps::NodeMaps(const dg::SpeciesOperator &space)
    : communicator_(space.mesh.communicator.handle()), index_(number_nodes(space)),
      rows_(-1, static_cast<int>(space.mesh.n_owned_nodes()), 0, communicator_),
      columns_(map_columns(space.mesh, index_, rows_))
{
}

std::unique_ptr<Epetra_CrsMatrix> NodeMaps::make_matrix(const graph::SparseRows &entries,
                                                        double factor) const
{
  std::vector<int> lengths(entries.size() + 1), columns;
  for (Index a = 0; a < entries.size(); ++a)
    lengths[index_[a]] = static_cast<int>(entries[a].size());
  auto matrix = std::make_unique<Epetra_CrsMatrix>(Copy, rows_, columns_, lengths.data(), true);
  std::vector<double> values;
  for (Index a = 0; a < entries.size(); ++a) {
    columns.clear();
    values.clear();
    for (const graph::MatrixEntry &entry : entries[a]) {
      columns.push_back(index_[entry.column]);
      values.push_back(factor * entry.value);
    }
    if (!values.empty())
      matrix->InsertMyValues(index_[a], static_cast<int>(values.size()), values.data(),
                             columns.data());
  }
  matrix->FillComplete();
  return matrix;
}

void NodeMaps::import(std::span<const double> nodal, double factor, Epetra_Vector &vector) const
{
  for (int node = 0; node < vector.MyLength(); ++node)
    vector[index_[node]] = factor * nodal[node];
}

Factorization::Factorization(Epetra_CrsMatrix &matrix)
    : matrix_(matrix), solution_(matrix.RowMap()), right_side_(matrix.RowMap()),
      problem_(&matrix, &solution_, &right_side_), mumps_(problem_)
{
  Teuchos::ParameterList settings;
  settings.set("MaxProcs", -3); // all ranks
  settings.set("OutputLevel", 0);
  mumps_.SetParameters(settings);
  mumps_.SetICNTL(7, 2);    // an ordering without random numbers
  mumps_.SetICNTL(14, 100); // spare memory for pivoting, in per cent
}

bool Factorization::factorize()
{
  // Amesos reports a failure on standard error by itself. The caller has a better message.
  auto *const stream = std::cerr.rdbuf(nullptr);
  const int status = mumps_.NumericFactorization();
  std::cerr.rdbuf(stream);
  return status == 0;
}

int Factorization::ApplyInverse(const Epetra_MultiVector &in, Epetra_MultiVector &out) const
{
  right_side_.Update(1, in, 0);
  const int status = mumps_.Solve();
  out.Update(1, solution_, 0);
  return status;
}
} // namespace levee::solve
