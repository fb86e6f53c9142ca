#include <levee/dg/cell_poisson.h>

#include <levee/base/lists.h>
#include <levee/error.h>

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

CellPoisson::CellPoisson(const mesh::LocalMesh &mesh, std::span<const double> weights,
                         std::span<const double> boundary_weights)
    : mesh_(mesh)
{
  LEVEE_ASSERT(weights.size() == mesh.faces.size() &&
               boundary_weights.size() == mesh.boundary_faces.size());

  std::vector<double> own(mesh.n_owned), diagonal(mesh.n_cells());
  std::iota(own.begin(), own.end(), static_cast<double>(mesh.communicator.offset(mesh.n_owned)));
  const std::vector<double> number = with_ghost_cells(mesh, own);
  for (std::size_t f = 0; f < weights.size(); ++f)
    for (const mesh::FaceSide &side : mesh.faces[f])
      diagonal[side.cell] += weights[f];
  for (std::size_t f = 0; f < boundary_weights.size(); ++f)
    diagonal[mesh.boundary_faces[f].side.cell] += boundary_weights[f];
  diagonal.resize(mesh.n_owned);
  unit_ = mesh.communicator.max(std::accumulate(
      diagonal.begin(), diagonal.end(), std::numeric_limits<double>::min(), std::ranges::max));

  const auto for_entries = [&](const auto &visit) {
    for (Index cell = 0; cell < mesh.n_owned; ++cell)
      visit(cell, cell, diagonal[cell] > 0 ? (1 + shift) * diagonal[cell] / unit_ : 1);
    for (std::size_t f = 0; f < weights.size(); ++f)
      for (int side = 0; side < 2; ++side)
        if (mesh.faces[f][side].cell < mesh.n_owned)
          visit(mesh.faces[f][side].cell, mesh.faces[f][1 - side].cell, -weights[f] / unit_);
  };
  Lists<Index> pattern;
  pattern.fill(mesh.n_owned, [&](const auto &add) {
    for_entries([&](Index row, Index column, double) { add(row, column); });
  });
  matrix_ = make_sparse_matrix(mesh.communicator, pattern, std::span(number).subspan(mesh.n_owned));
  for_entries([&](Index row, Index column, double value) {
    matrix_->add(row, {&column, 1}, {&value, 1});
  });
  if (!matrix_->precondition(Preconditioner::poisson_multigrid))
    throw RunError("", "Multigrid fails on the cells of this flow. Set Balance velocity = false.");
}

std::vector<double> CellPoisson::solve(std::span<const double> right_side) const
{
  std::vector<double> right(right_side.begin(), right_side.begin() + mesh_.n_owned),
      solution(right.size());
  double size = 0;
  for (const double value : right)
    size = std::max(size, std::abs(value));
  size = mesh_.communicator.max(size);
  for (double &value : right)
    value /= size > 0 ? size : 1;
  // A failed solve gives no correction, and the caller then sees that its residual stays.
  const bool has_failed =
      size == 0 ||
      matrix_->solve(right, {reduction, most_iterations, 0}, solution).reduction == infinity;
  for (double &value : solution)
    value = has_failed ? 0 : value * size / unit_;
  return with_ghost_cells(mesh_, solution);
}
} // namespace levee::dg
