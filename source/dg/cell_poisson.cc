#include <levee/dg/cell_poisson.h>

#include <levee/base/lists.h>
#include <levee/error.h>

#include <AztecOO.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <ml_MultiLevelPreconditioner.h>

namespace levee::dg
{
namespace
{
/// Added to the diagonal, relative to it. A closed domain leaves a constant in p open; this fixes
/// it, and spreads the round-off in the sum of the right side over the cells.
constexpr double shift = 1e-13;
constexpr double reduction = 1e-8;
constexpr int most_iterations = 300;
} // namespace

std::vector<double> with_ghost_cells(const mesh::LocalMesh &mesh, std::span<const double> by_cell)
{
  LEVEE_ASSERT(by_cell.size() >= mesh.n_owned);
  std::vector<double> by_node(mesh.n_nodes()), result(mesh.n_cells());
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    by_node[mesh.first_node[cell]] = by_cell[cell];
  mesh.halo.update(by_node);
  for (Index cell = 0; cell < mesh.n_cells(); ++cell)
    result[cell] = by_node[mesh.first_node[cell]];
  return result;
}

struct CellPoisson::Trilinos {
  explicit Trilinos(const mesh::LocalMesh &mesh)
      : communicator(mesh.communicator.handle()),
        cells(-1, static_cast<int>(mesh.n_owned), 0, communicator),
        matrix(Copy, cells, 2 * mesh.dimension + 1)
  {
  }

  Epetra_MpiComm communicator;
  Epetra_Map cells;
  Epetra_CrsMatrix matrix;
  std::unique_ptr<ML_Epetra::MultiLevelPreconditioner> multigrid;
  double unit = 1; ///< of the weights
};

CellPoisson::CellPoisson(const mesh::LocalMesh &mesh, std::span<const double> weights,
                         std::span<const double> boundary_weights)
    : mesh_(mesh)
{
  LEVEE_ASSERT(weights.size() == mesh.faces.size() &&
               boundary_weights.size() == mesh.boundary_faces.size());
  if (mesh.n_global_cells > std::numeric_limits<int>::max())
    throw RunError("", "Trilinos numbers at most 2^31 cells. Set Balance velocity = false.");
  trilinos_ = std::make_unique<Trilinos>(mesh);
  std::vector<double> own(mesh.n_owned), diagonal(mesh.n_cells());
  std::iota(own.begin(), own.end(), static_cast<double>(mesh.communicator.offset(mesh.n_owned)));
  const std::vector<double> number = with_ghost_cells(mesh, own);
  for (std::size_t f = 0; f < weights.size(); ++f)
    for (const mesh::FaceSide &side : mesh.faces[f])
      diagonal[side.cell] += weights[f];
  for (std::size_t f = 0; f < boundary_weights.size(); ++f)
    diagonal[mesh.boundary_faces[f].side.cell] += boundary_weights[f];
  diagonal.resize(mesh.n_owned);
  const double unit = trilinos_->unit = mesh.communicator.max(std::accumulate(
      diagonal.begin(), diagonal.end(), std::numeric_limits<double>::min(), std::ranges::max));

  const auto add = [&](Index row, Index column, double value) {
    const auto global = static_cast<int>(number[column]);
    if (row < mesh.n_owned)
      trilinos_->matrix.InsertGlobalValues(static_cast<int>(number[row]), 1, &value, &global);
  };
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    add(cell, cell, diagonal[cell] > 0 ? (1 + shift) * diagonal[cell] / unit : 1);
  for (std::size_t f = 0; f < weights.size(); ++f)
    for (int side = 0; side < 2; ++side)
      add(mesh.faces[f][side].cell, mesh.faces[f][1 - side].cell, -weights[f] / unit);
  trilinos_->matrix.FillComplete();

  Teuchos::ParameterList settings;
  ML_Epetra::SetDefaults("SA", settings);
  settings.set("ML output", 0);
  settings.set("aggregation: type", "Uncoupled");
  settings.set("aggregation: threshold", 0.05);  // follows thin cells
  settings.set("eigen-analysis: type", "Anorm"); // needs no random numbers
  settings.set("smoother: type", "ML symmetric Gauss-Seidel");
  settings.set("coarse: max size", 1000);
  trilinos_->multigrid =
      std::make_unique<ML_Epetra::MultiLevelPreconditioner>(trilinos_->matrix, settings);
}

CellPoisson::~CellPoisson() = default;

std::vector<double> CellPoisson::solve(std::span<const double> right_side) const
{
  Epetra_Vector right(trilinos_->cells), solution(trilinos_->cells);
  std::copy_n(right_side.begin(), mesh_.n_owned, right.Values());
  double size = 0;
  right.NormInf(&size);
  right.Scale(size > 0 ? 1 / size : 1);
  std::ostream silence(nullptr);
  AztecOO solver(&trilinos_->matrix, &solution, &right);
  solver.SetOutputStream(silence);
  solver.SetErrorStream(silence);
  solver.SetPrecOperator(trilinos_->multigrid.get());
  solver.SetAztecOption(AZ_solver, AZ_cg);
  solver.SetAztecOption(AZ_output, AZ_none);
  solver.SetAztecOption(AZ_diagnostics, AZ_none);
  solver.Iterate(most_iterations, reduction);
  solution.Scale(size / trilinos_->unit);
  return with_ghost_cells(mesh_, std::span(solution.Values(), mesh_.n_owned));
}
} // namespace levee::dg
