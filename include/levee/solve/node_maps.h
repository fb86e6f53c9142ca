#pragma once

#include <levee/dg/species_operator.h>

#include <Amesos_Mumps.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_LinearProblem.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>

namespace levee::solve
{
/// The nodes as Trilinos numbers them: on each rank, cell by cell in downstream order.
class NodeMaps
{
public:
  explicit NodeMaps(const dg::SpeciesOperator &space);

  const Epetra_Map &rows() const { return rows_; }
  const Epetra_Map &columns() const { return columns_; }
  /// The local row of an owned node, and the local column of any node.
  int index(Index node) const { return index_[node]; }

  /// From @p entries with a row for each owned node.
  std::unique_ptr<Epetra_CrsMatrix> make_matrix(const graph::SparseRows &entries,
                                                double factor) const;
  void import(std::span<const double> nodal, double factor, Epetra_Vector &vector) const;

private:
  Epetra_MpiComm communicator_;
  std::vector<int> index_;
  Epetra_Map rows_, columns_;
};

/// MUMPS, as an operator whose inverse can be applied.
class Factorization : public Epetra_Operator
{
public:
  explicit Factorization(Epetra_CrsMatrix &matrix);

  /// From the present entries of the matrix. False if it is singular.
  bool factorize();

  int ApplyInverse(const Epetra_MultiVector &in, Epetra_MultiVector &out) const override;
  int Apply(const Epetra_MultiVector &in, Epetra_MultiVector &out) const override
  {
    return matrix_.Apply(in, out);
  }
  int SetUseTranspose(bool) override { return -1; }
  double NormInf() const override { return matrix_.NormInf(); }
  const char *Label() const override { return "MUMPS"; }
  bool UseTranspose() const override { return false; }
  bool HasNormInf() const override { return true; }
  const Epetra_Comm &Comm() const override { return matrix_.Comm(); }
  const Epetra_Map &OperatorDomainMap() const override { return matrix_.DomainMap(); }
  const Epetra_Map &OperatorRangeMap() const override { return matrix_.RangeMap(); }

private:
  Epetra_CrsMatrix &matrix_;
  mutable Epetra_Vector solution_, right_side_;
  Epetra_LinearProblem problem_;
  mutable Amesos_Mumps mumps_;
};
} // namespace levee::solve
