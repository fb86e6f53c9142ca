// Linear equations of several species, which are coupled only within each cell.
#pragma once

#include <levee/base/sparse.h>
#include <levee/linear/block_matrix.h>
#include <levee/mesh/whole_cells.h>

namespace levee::linear
{
/// A vector has for each cell, ghosts too, the coefficients of one species after the other. In each
/// cell the solution is: x = start + response * (what the neighbours' x feed it).
struct CoupledEquations {
  std::vector<const BlockMatrix *> transport; ///< by species; their diagonals are not read
  std::span<const Index> order;

  // By owned cell, and then by rows:
  std::vector<double> responses;
  std::vector<double> balances; ///< the rows of the means in the cell's own block

  std::vector<const BlockMatrix *>
      transport_of_means; ///< by species, as Equations::matrix_of_means
  std::vector<double>
      reactions_of_means; ///< by owned cell and two species: what adds to their diagonals

  /// Subtracts from @p fed what the neighbours of a cell bring it.
  void feed(Index cell, const double *x, double *fed) const;
};

/// GMRES around sweeps, and multigrid on the means if those stall. Collective.
class CoupledSolver
{
public:
  enum class Multigrid : std::uint8_t { never, if_needed, always };

  CoupledSolver(const mesh::WholeCells &cells, const CoupledEquations &equations, Multigrid use)
      : cells_(cells), equations_(equations), use_(use)
  {
  }

  /// @p imbalances are by owned cell and species: the residuals of the means for x = 0. Leaves @p x
  /// with its ghosts.
  KrylovResult solve(std::span<const double> starts, std::span<const double> imbalances,
                     double reduction, std::vector<double> &x);

  bool has_multigrid() const { return use_ == Multigrid::always; }

private:
  void make_multigrid();

  // With empty starts and imbalances, these are linear in x.
  void sweep(bool is_backward, std::span<const double> starts, std::vector<double> &x) const;
  void correct_means(std::span<const double> imbalances, std::vector<double> &x) const;

  const mesh::WholeCells &cells_;
  const CoupledEquations &equations_;
  Multigrid use_;
  std::size_t n_species_ = 0, size_ = 0, width_ = 0;
  std::unique_ptr<SparseMatrix> multigrid_;
  double unit_ = 1; ///< of its entries
};
} // namespace levee::linear
