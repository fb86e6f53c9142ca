#pragma once

#include <levee/dg/measures.h>
#include <levee/solve/detection.h>
#include <levee/solve/linear_solver.h>

namespace levee::solve
{
class System;

/// One steady problem or time step.
struct Stage {
  /// The last time level. In a steady problem a guess, or empty.
  const Fields &old;
  Range old_range{};
  double step = 0; ///< zero if steady
  double theta = 1;
  double detector_share = 1; ///< of its change that a lagged alpha takes, at most
  Range bounds{};
  double scale = 0; ///< U; zero if it is not known
  /// Whether a steady solve takes the scale from its first solution, if that is far larger.
  bool seeks_scale = false;
  bool measures_mixing = false;
  input::LinearMethod weakest_solver = input::LinearMethod::sweep;
  std::int64_t number = 0; ///< of the step or cycle
};

struct StageResult {
  Fields fields;
  std::vector<double> guarded_alpha; ///< as the last solve used it
  double scale = 0;
  double residual = 0;
  double largest_theta = 0; ///< that a cell needed, unless for the guard's own viscosity
  dg::Contents contents;
  dg::MassRates rates;
  dg::Mixing mixing; ///< rates; zero unless they were asked for
  Work work;
  input::LinearMethod weakest_solver = input::LinearMethod::sweep;
};

/// Solves stages, and commits nothing: all that it keeps between them is memory to work in.
class StageSolver
{
public:
  /// The arguments must outlive it.
  StageSolver(const dg::SpeciesOperator &space, const input::Parameters &parameters,
              const Listener &listener);

  /// Collective. The operator must be that of the stage. The memory of @p result is used again.
  void solve(const Stage &stage, StageResult &result);

  /// The alpha of a field that no solve has produced, for the output.
  void detect(double scale, std::span<const double> u, std::span<double> alpha);
  const char *linear_solver_name() const { return linear_.name(); }

private:
  void solve_steady(const Stage &stage, StageResult &result);
  void solve_step(const Stage &stage, StageResult &result);
  void finish(System &system, const Stage &stage, double harmless_excess, StageResult &result);

  const dg::SpeciesOperator &space_;
  const input::Parameters &parameters_;
  const Listener &listener_;
  Detection detection_;
  LinearSolver linear_;
};

/// Makes the result that of the state, and leaves it the memory of the old fields.
void commit(const Stage &stage, const dg::SpeciesOperator &space, StageResult &result,
            State &state);
} // namespace levee::solve
