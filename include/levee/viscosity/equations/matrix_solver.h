// Solves with a frozen alpha by Krylov's methods or exact factors.
#pragma once

#include <levee/viscosity/weak_form/species_operator.h>

namespace levee::viscosity
{
/// How far a linear solve goes.
struct Accuracy {
  double error = 0;     ///< in u that does not matter; zero asks for round-off
  double magnitude = 0; ///< of u, which sets the round-off
};

/// Trilinos' GMRES on the assembled matrix, preconditioned by ILU, ML or MUMPS. Iterative
/// refinement with the graph layer's residual takes it to round-off.
class MatrixSolver
{
public:
  virtual ~MatrixSolver() = default;

  /// A new problem. Nothing is kept from earlier solves, so that a resumed run repeats an unbroken
  /// one.
  virtual void begin(bool diffusion_dominates) = 0;

  /// The equations of these owned cells are new.
  virtual void update(const graph::Equations &equations, std::span<const double> alpha,
                      std::span<const Index> cells) = 0;

  /// False if it gives up. Adds its iterations to @p n_iterations.
  virtual bool solve(const graph::Equations &equations, std::span<const double> alpha,
                     const Accuracy &accuracy, std::span<double> u, std::span<double> remainder,
                     std::int64_t &n_iterations) = 0;
};

/// One that @p is_last_resort goes on for longer.
std::unique_ptr<MatrixSolver> make_matrix_solver(const dg::SpeciesOperator &space,
                                                 input::LinearMethod method, bool is_last_resort);
} // namespace levee::viscosity
