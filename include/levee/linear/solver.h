// Sweeps where they converge quickly, and else Krylov iterations.
#pragma once

#include <levee/input/parameters.h>
#include <levee/linear/krylov.h>
#include <levee/linear/sweep.h>

namespace levee::linear
{
/// Its results do not depend on earlier solves. Collective.
class Solver
{
public:
  Solver(const mesh::WholeCells &cells, input::LinearMethod method)
      : cells_(cells), method_(method), krylov_(cells, method)
  {
  }

  struct Result {
    /// Those of GMRES, and the visits of the sweeps over the number of cells.
    std::int64_t n_iterations = 0;
    Strength strength = Strength::sweeps; ///< that it has come to
    bool has_converged = true;
  };

  /// Leaves the increments with their ghosts. It does not try what is weaker than @p least.
  Result solve(const Equations &equations, const Stages &stages, std::span<const Unknown> unknowns,
               Strength least = Strength::sweeps);

private:
  Result escalate(const Equations &equations, const Stages &stages,
                  std::span<const Unknown> unknowns, Strength least);
  void prepare(const Equations &equations);
  /// Returns whether they have converged.
  bool sweep(const Equations &equations, const Stages &stages, std::span<const Unknown> unknowns,
             Result &result);
  void exchange(const Stages &stages, std::span<const Unknown> unknowns);

  const mesh::WholeCells &cells_;
  input::LinearMethod method_;
  Sweep sweep_;
  Krylov krylov_;
  std::optional<std::uint64_t> revision_;
  std::uint64_t revision_of_slopes_ = 0;
  Index block_size_ = 0;
  double rate_ = 0;
  std::vector<double> capacities_, shifts_, ghosts_;
  std::vector<double> visits_; ///< on this rank, in each pass of the present solve
  bool krylov_lacks_matrix_ = true, krylov_lacks_rate_ = true;
};
} // namespace levee::linear
