// SparseMatrix, by Epetra and its solvers.
#include <levee/base/sparse.h>

#include <levee/error.h>

#include <Amesos_Mumps.h>
#include <AztecOO.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_LinearProblem.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <Ifpack.h>
#include <ml_MultiLevelPreconditioner.h>

namespace levee
{
namespace
{
/// An operator on the rows of a matrix, and its inverse. Either may be empty.
class MapOperator : public Epetra_Operator
{
public:
  MapOperator(const Epetra_Map &rows, LinearMap forward, LinearMap inverse)
      : rows_(rows), forward_(std::move(forward)), inverse_(std::move(inverse))
  {
  }

  int Apply(const Epetra_MultiVector &in, Epetra_MultiVector &out) const override
  {
    return apply(forward_, in, out);
  }
  int ApplyInverse(const Epetra_MultiVector &in, Epetra_MultiVector &out) const override
  {
    return apply(inverse_, in, out);
  }
  int SetUseTranspose(bool) override { return -1; }
  double NormInf() const override { return 0; }
  const char *Label() const override { return "levee"; }
  bool UseTranspose() const override { return false; }
  bool HasNormInf() const override { return false; }
  const Epetra_Comm &Comm() const override { return rows_.Comm(); }
  const Epetra_Map &OperatorDomainMap() const override { return rows_; }
  const Epetra_Map &OperatorRangeMap() const override { return rows_; }

private:
  static int apply(const LinearMap &map, const Epetra_MultiVector &in, Epetra_MultiVector &out)
  {
    if (!map)
      return -1;
    const auto n = static_cast<std::size_t>(in.MyLength());
    map({in[0], n}, {out[0], n});
    return 0;
  }

  const Epetra_Map &rows_;
  LinearMap forward_, inverse_;
};

class Factorization
{
public:
  explicit Factorization(Epetra_CrsMatrix &matrix)
      : solution_(matrix.RowMap()), right_side_(matrix.RowMap()),
        problem_(&matrix, &solution_, &right_side_), mumps_(problem_)
  {
    Teuchos::ParameterList settings;
    settings.set("MaxProcs", -3); // all ranks
    settings.set("OutputLevel", 0);
    mumps_.SetParameters(settings);
    mumps_.SetICNTL(7, 2);    // an ordering without random numbers
    mumps_.SetICNTL(14, 100); // spare memory for pivoting, in per cent
  }

  bool factorize()
  {
    // Amesos reports a failure on standard error by itself. The caller has a better message.
    auto *const stream = std::cerr.rdbuf(nullptr);
    const int status = mumps_.NumericFactorization();
    std::cerr.rdbuf(stream);
    return status == 0;
  }

  void solve(std::span<const double> in, std::span<double> out)
  {
    std::ranges::copy(in, right_side_.Values());
    if (mumps_.Solve() != 0)
      solution_.PutScalar(not_a_number);
    std::copy_n(solution_.Values(), out.size(), out.begin());
  }

private:
  Epetra_Vector solution_, right_side_;
  Epetra_LinearProblem problem_;
  Amesos_Mumps mumps_;
};

Teuchos::ParameterList multigrid_settings(Preconditioner kind, int n_fields)
{
  Teuchos::ParameterList settings;
  ML_Epetra::SetDefaults("SA", settings);
  settings.set("ML output", 0);
  settings.set("PDE equations", n_fields);
  settings.set("aggregation: type", "Uncoupled");
  settings.set("eigen-analysis: type", "Anorm"); // needs no random numbers
  if (kind == Preconditioner::poisson_multigrid) {
    settings.set("aggregation: threshold", 0.05); // follows thin cells
    settings.set("smoother: type", "ML symmetric Gauss-Seidel");
    settings.set("coarse: max size", 1000);
    return settings;
  }
  settings.set("aggregation: threshold", 0.02);
  settings.set("smoother: type", "IFPACK");
  settings.set("smoother: ifpack type", "ILU");
  settings.set("smoother: ifpack overlap", 0);
  settings.set("smoother: sweeps", 1);
  if (kind == Preconditioner::light_multigrid)
    settings.set("smoother: type (level 0)", "ML symmetric Gauss-Seidel");
  settings.set("coarse: max size", 500);
  settings.set("low memory usage", true);
  return settings;
}

KrylovResult iterate(const Epetra_Map &rows, Epetra_Operator &product,
                     Epetra_Operator &preconditioner, std::span<const double> right_side,
                     const KrylovSettings &settings, std::span<double> solution)
{
  Epetra_Vector right(rows), result(rows);
  std::ranges::copy(right_side, right.Values());
  std::ostream silence(nullptr);
  AztecOO solver;
  solver.SetOutputStream(silence);
  solver.SetErrorStream(silence);
  solver.SetUserOperator(&product);
  solver.SetLHS(&result);
  solver.SetRHS(&right);
  solver.SetPrecOperator(&preconditioner);
  solver.SetAztecOption(AZ_solver, settings.basis > 0 ? AZ_gmres : AZ_cg);
  solver.SetAztecOption(AZ_kspace, std::clamp(settings.basis, 1, settings.most_iterations));
  solver.SetAztecOption(AZ_output, AZ_none);
  solver.SetAztecOption(AZ_diagnostics, AZ_none);
  const int code = solver.Iterate(settings.most_iterations, settings.reduction);
  std::copy_n(result.Values(), solution.size(), solution.begin());

  // After a breakdown or a loss of precision the iterate may still be good, but Aztec's own
  // figure is not.
  double reduction = solver.ScaledResidual();
  if (code < 0) {
    Epetra_Vector residual(rows);
    product.Apply(result, residual);
    residual.Update(-1, right, 1);
    double size = 0;
    residual.Norm2(&reduction);
    right.Norm2(&size);
    reduction = size > 0 ? reduction / size : 0;
  }
  return {solver.NumIters(), reduction >= 0 ? reduction : infinity,
          solver.NumIters() >= settings.most_iterations};
}

class EpetraMatrix : public SparseMatrix
{
public:
  EpetraMatrix(const Communicator &ranks, const Lists<Index> &pattern,
               std::span<const double> ghost_numbers)
      : ranks_(ranks), communicator_(ranks.handle()),
        rows_(-1, static_cast<int>(pattern.size()), 0, communicator_),
        matrix_(Copy, make_graph(pattern, ghost_numbers))
  {
    matrix_.FillComplete();
  }

  void clear_row(Index row) override { std::ranges::fill(view(row).values, 0); }

  void add(Index row, std::span<const Index> columns, std::span<const double> values) override
  {
    const Row own = view(row);
    for (std::size_t e = 0; e < columns.size(); ++e) {
      const auto place = std::ranges::lower_bound(own.columns, static_cast<int>(columns[e]));
      LEVEE_ASSERT(place != own.columns.end() && *place == static_cast<int>(columns[e]));
      own.values[place - own.columns.begin()] += values[e];
    }
  }

  bool precondition(Preconditioner kind, int n_fields) override
  {
    preconditioner_.reset();
    if (kind == Preconditioner::direct) {
      const auto factors = std::make_shared<Factorization>(matrix_);
      preconditioner_ = std::make_unique<MapOperator>(
          rows_, nullptr, [factors](auto in, auto out) { factors->solve(in, out); });
      return !ranks_.any(!factors->factorize());
    }
    if (kind != Preconditioner::ilu && kind != Preconditioner::filled_ilu) {
      auto multigrid = std::make_unique<ML_Epetra::MultiLevelPreconditioner>(
          matrix_, multigrid_settings(kind, n_fields));
      const bool has_failed = multigrid->IsPreconditionerComputed() == 0;
      preconditioner_ = std::move(multigrid);
      return !ranks_.any(has_failed);
    }
    std::unique_ptr<Ifpack_Preconditioner> ilu(Ifpack().Create("ILU", &matrix_, 0));
    Teuchos::ParameterList settings;
    settings.set("fact: level-of-fill", kind == Preconditioner::filled_ilu ? 1 : 0);
    const bool has_failed =
        ilu->SetParameters(settings) != 0 || ilu->Initialize() != 0 || ilu->Compute() != 0;
    preconditioner_ = std::move(ilu);
    return !ranks_.any(has_failed);
  }

  KrylovResult solve(std::span<const double> right_side, const KrylovSettings &settings,
                     std::span<double> solution) override
  {
    LEVEE_ASSERT(preconditioner_ && std::ssize(right_side) == rows_.NumMyElements() &&
                 solution.size() == right_side.size());
    MapOperator product(rows_, settings.product, nullptr);
    return iterate(rows_, settings.product ? static_cast<Epetra_Operator &>(product) : matrix_,
                   *preconditioner_, right_side, settings, solution);
  }

  void apply_preconditioner(std::span<const double> in, std::span<double> out) override
  {
    LEVEE_ASSERT(preconditioner_ && std::ssize(in) == rows_.NumMyElements());
    // Epetra has no view that is constant.
    const Epetra_Vector given(View, rows_, const_cast<double *>(in.data()));
    Epetra_Vector result(View, rows_, out.data());
    preconditioner_->ApplyInverse(given, result);
  }

private:
  struct Row {
    std::span<int> columns;
    std::span<double> values;
  };

  Row view(Index row) const
  {
    int length = 0;
    int *columns = nullptr;
    double *values = nullptr;
    matrix_.ExtractMyRowView(static_cast<int>(row), length, values, columns);
    return {{columns, columns + length}, {values, values + length}};
  }

  Epetra_CrsGraph make_graph(const Lists<Index> &pattern,
                             std::span<const double> ghost_numbers) const
  {
    std::vector<int> numbers(pattern.size()), lengths(pattern.size() + 1), row;
    std::iota(numbers.begin(), numbers.end(), rows_.MinMyGID());
    numbers.insert(numbers.end(), ghost_numbers.begin(), ghost_numbers.end());
    const Epetra_Map columns(-1, static_cast<int>(numbers.size()), numbers.data(), 0,
                             communicator_);
    for (Index r = 0; r < pattern.size(); ++r)
      lengths[r] = static_cast<int>(pattern[r].size());
    Epetra_CrsGraph graph(Copy, rows_, columns, lengths.data(), true);
    for (Index r = 0; r < pattern.size(); ++r) {
      row.assign(pattern[r].begin(), pattern[r].end());
      std::ranges::sort(row);
      graph.InsertMyIndices(static_cast<int>(r),
                            static_cast<int>(std::unique(row.begin(), row.end()) - row.begin()),
                            row.data());
    }
    graph.FillComplete();
    graph.OptimizeStorage();
    return graph;
  }

  Communicator ranks_;
  Epetra_MpiComm communicator_;
  Epetra_Map rows_;
  Epetra_CrsMatrix matrix_;
  std::unique_ptr<Epetra_Operator> preconditioner_;
};
} // namespace

KrylovResult solve_without_matrix(const Communicator &ranks, const LinearMap &preconditioner,
                                  std::span<const double> right_side,
                                  const KrylovSettings &settings, std::span<double> solution)
{
  const Epetra_MpiComm communicator(ranks.handle());
  const Epetra_Map rows(-1LL, static_cast<int>(right_side.size()), 0LL, communicator);
  MapOperator product(rows, settings.product, nullptr), inverse(rows, nullptr, preconditioner);
  return iterate(rows, product, inverse, right_side, settings, solution);
}

std::unique_ptr<SparseMatrix> make_sparse_matrix(const Communicator &ranks,
                                                 const Lists<Index> &pattern,
                                                 std::span<const double> ghost_numbers)
{
  if (ranks.count(pattern.size()) > std::numeric_limits<int>::max())
    throw RunError("", "Trilinos numbers at most 2^31 rows. Use Linear solver = sweep, Method = "
                       "fixed point and Balance velocity = false.");
  if (ranks.any(pattern.items.size() > std::numeric_limits<int>::max()))
    throw RunError("",
                   "Trilinos holds at most 2^31 entries of a matrix on each rank. Use more ranks.");
  return std::make_unique<EpetraMatrix>(ranks, pattern, ghost_numbers);
}
} // namespace levee
