// Solves with a frozen alpha: by sweeps, or else with a matrix.
#pragma once

#include <levee/model/listener.h>
#include <levee/viscosity/equations/matrix_solver.h>
#include <levee/viscosity/equations/state.h>
#include <levee/viscosity/graph/sweep.h>

namespace levee::viscosity
{
/// Solves R(u, alpha) = 0 with alpha frozen, with the cheapest method that works.
class LinearSolver
{
public:
  /// Species with one alpha share their @p inverses.
  LinearSolver(const dg::SpeciesOperator &space, input::LinearMethod requested,
               const Listener &listener, std::shared_ptr<graph::StepInverses> inverses);

  /// New equations. The sweep solves for the difference to @p base. If a method fails, @p weakest
  /// becomes the next. All arguments must stay alive until the next call.
  void begin(const graph::Equations &equations, std::span<const double> base,
             input::LinearMethod &weakest, Work &work);
  /// alpha, theta or an imposed value changed in this cell, which may be a ghost.
  void invalidate(Index cell);
  /// u, alpha or the base were changed from outside.
  void invalidate_all();

  /// Updates the ghosts of both. Throws RunError if no method is left.
  void solve(std::span<double> alpha, const Accuracy &accuracy, std::span<double> u);

  /// Whether solve() sweeps.
  bool sweeps() const { return method_ == input::LinearMethod::sweep; }
  /// Whether, besides, cells depend mainly on those upstream.
  bool sweeps_with_flow() const { return sweeps() && diffusion_ratio_ < weak_diffusion; }
  /// Whether a few sweeps carry a local change far enough, although solve() needs a matrix.
  bool can_relax() const
  {
    return !sweeps() && !equations_->is_transient() && diffusion_ratio_ < strong_diffusion;
  }
  bool is_ruled_by_diffusion() const { return diffusion_ratio_ >= strong_diffusion; }
  /// From the next begin() on: this fraction of the cells lies on closed streamlines.
  void expect_loops(double fraction) { fraction_of_loops_ = fraction; }

  /// Needs sweeps() or can_relax().
  graph::Sweep::Result sweep_once(std::span<double> alpha, double threshold,
                                  const graph::Sweep::Limits &limits, std::span<double> u);

  /// The cells, ghosts too, whose values changed since the caller last cleared this.
  Marks &changed() { return sweep_ ? sweep_->changed : changed_; }
  /// What the last solve found beyond the digits of u, with ghosts. May be empty.
  std::span<const double> remainder() const { return remainder_; }
  const char *name() const;

private:
  /// Of measure_diffusion(). Below the first, sweeps are quickest, and above the second, multigrid.
  static constexpr double weak_diffusion = 0.2, strong_diffusion = 5;

  double measure_diffusion() const;
  input::LinearMethod choose() const;
  void mark_readers_stale(Index cell);
  void use(input::LinearMethod method);
  bool solve_by_sweeps(std::span<double> alpha, const Accuracy &accuracy, std::span<double> u);
  bool solve_with_matrix(std::span<double> alpha, const Accuracy &accuracy, std::span<double> u);

  const dg::SpeciesOperator &space_;
  const mesh::LocalMesh &mesh_;
  input::LinearMethod requested_, method_ = input::LinearMethod::automatic;
  input::LinearMethod *weakest_ = nullptr;
  Work *work_ = nullptr;
  const Listener &listener_;
  const graph::Equations *equations_ = nullptr;
  std::span<const double> base_;
  double diffusion_ratio_ = 0, fraction_of_loops_ = 0;
  graph::StepStamp ratio_stamp_;
  double ratio_theta_ = 0;
  std::uint64_t revision_ = 0;

  std::shared_ptr<graph::StepInverses> inverses_;
  std::unique_ptr<graph::Sweep> sweep_;
  double coarsest_threshold_ = 0; ///< since all cells were last visited
  std::unique_ptr<MatrixSolver> matrix_solver_;
  Marks stale_, changed_;
  std::vector<double> ghost_, remainder_;
};
} // namespace levee::viscosity
