// The exact Jacobian, applied factor by factor.
#include <levee/viscosity/nonlinear/jacobian.h>

#include <levee/viscosity/equations/node_matrix.h>
#include <levee/viscosity/graph/residual.h>

namespace levee::viscosity
{
namespace
{
/// Of a row's diagonal: the preconditioner leaves out smaller parts of Ra Au.
constexpr double negligible = 1e-3;

double row_times(std::span<const MatrixEntry> row, std::span<const double> vector)
{
  double sum = 0;
  for (const MatrixEntry &entry : row)
    sum += entry.value * vector[entry.column];
  return sum;
}

/// The factors of the Jacobian. Their product reaches past the ghost cells, so it is applied factor
/// by factor.
class Jacobian
{
public:
  explicit Jacobian(System &system)
      : mesh_(system.mesh), detector_(system.detection.derivative(system.detector(), system.u)),
        curvature_(mesh_.n_nodes()), sums_(mesh_.n_nodes())
  {
    mesh_.halo.update(system.alpha);
    graph::detector_sensitivity(system.equations(), system.alpha, system.u, by_alpha);
    graph::frozen_matrix(system.equations(), system.alpha, all_indices(mesh_.n_owned), by_u);
  }

  /// Au du, with ghosts.
  void alpha_step(std::span<const double> du, std::span<double> step)
  {
    const bool has_curvature = detector_.by_curvature.size() > 0;
    for (Index a = 0; a < mesh_.n_owned_nodes() && has_curvature; ++a)
      curvature_[a] = row_times(detector_.curvature_by_u[a], du);
    mesh_.halo.update(curvature_);
    for (Index a = 0; a < mesh_.n_owned_nodes(); ++a)
      step[a] = row_times(detector_.by_u[a], du) +
                (has_curvature ? row_times(detector_.by_curvature[a], curvature_) : 0);
    mesh_.halo.update(step);
  }

  /// As much of one row as this rank knows, without its small parts.
  void append_row(Index a, std::vector<MatrixEntry> &row)
  {
    touched_.clear();
    const auto add = [&](std::span<const MatrixEntry> entries, double factor) {
      for (const MatrixEntry &entry : entries) {
        if (sums_[entry.column] == 0)
          touched_.push_back(entry.column);
        sums_[entry.column] += factor * entry.value;
      }
    };
    for (const MatrixEntry &entry : by_alpha[a]) {
      const Index b = entry.column;
      if (b >= mesh_.n_owned_nodes() || entry.value == 0)
        continue;
      add(detector_.by_u[b], entry.value);
      if (detector_.by_curvature.size() > 0)
        for (const MatrixEntry &next : detector_.by_curvature[b])
          if (next.column < mesh_.n_owned_nodes())
            add(detector_.curvature_by_u[next.column], entry.value * next.value);
    }
    row.insert(row.end(), by_u[a].begin(), by_u[a].end());
    for (const Index b : touched_)
      if (const double value = std::exchange(sums_[b], 0);
          std::abs(value) > negligible * std::abs(by_u[a][0].value))
        row.push_back({b, value});
  }

  graph::SparseRows by_u, by_alpha;

private:
  const mesh::LocalMesh &mesh_;

  graph::DetectorDerivative detector_;
  std::vector<double> curvature_, sums_;
  std::vector<Index> touched_;
};
} // namespace

double evaluate_at(System &system, const ResidualScale &scale, std::span<const double> u,
                   std::vector<double> &residual)
{
  std::ranges::copy(u, system.u.begin());
  system.mesh.halo.update(system.u);
  system.detect(system.alpha);
  system.evaluate(system.alpha, residual);
  const double norm = scale.norm(residual);
  for (Index a = 0; a < residual.size(); ++a)
    residual[a] *= scale.weight(a);
  return std::isnan(norm) ? infinity : norm;
}

bool compute_newton_step(System &system, const ResidualScale &scale, std::span<const double> shifts,
                         std::span<double> step)
{
  constexpr int most_iterations = 60; // then a stronger preconditioner is quicker

  const mesh::LocalMesh &mesh = system.mesh;
  const Index n = mesh.n_owned_nodes();
  Jacobian jacobian(system);
  for (Index a = 0; a < shifts.size(); ++a)
    jacobian.by_u.items[jacobian.by_u.first[a]].value += shifts[a];
  graph::SparseRows rows, of_cell;
  for (Index a = 0; a < n; ++a) {
    jacobian.append_row(a, rows.items);
    rows.close_list();
  }
  NodeMatrix matrix(
      system.space, [&](Index cell) -> const auto & {
        of_cell.first.resize(1);
        of_cell.items.clear();
        for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
          of_cell.items.insert(of_cell.items.end(), rows[a].begin(), rows[a].end());
          of_cell.close_list();
        }
        return of_cell;
      });
  // The unknown is du / U.
  const auto weight = [&](Index a) { return scale.weight(a) * system.scale(); };
  std::vector<double> du(mesh.n_nodes()), dalpha(du), right_side(n), solution(n);
  std::vector<double> residual;
  system.evaluate(system.alpha, residual);
  // Enough for quadratic convergence (Dembo, Eisenstat and Steihaug 1982), or for the goal.
  const double norm = scale.norm(residual),
               reduction = std::clamp(0.1 * scale.goal() / norm, std::min(100 * norm, 1e-2), 1e-2);
  for (Index a = 0; a < n; ++a) {
    matrix.set_row(a, rows[a], weight(a));
    right_side[matrix.index(a)] = -scale.weight(a) * residual[a];
  }
  const auto take = [&](std::span<const double> values) {
    for (Index a = 0; a < n; ++a)
      du[a] = system.scale() * values[matrix.index(a)];
    mesh.halo.update(du);
  };
  const LinearMap product = [&](std::span<const double> in, std::span<double> out) {
    take(in);
    jacobian.alpha_step(du, dalpha);
    for (Index a = 0; a < n; ++a)
      out[matrix.index(a)] = scale.weight(a) * (row_times(jacobian.by_u[a], du) +
                                                row_times(jacobian.by_alpha[a], dalpha));
  };

  for (const Preconditioner kind :
       {Preconditioner::ilu, Preconditioner::filled_ilu, Preconditioner::direct}) {
    if (!matrix.matrix().precondition(kind))
      continue;
    const KrylovResult result = matrix.matrix().solve(
        right_side, {reduction, most_iterations, most_iterations, product}, solution);
    system.work.linear_iterations += result.n_iterations;

    if (!(result.reduction <= std::sqrt(reduction)))
      continue;
    take(solution);
    std::copy_n(du.begin(), n, step.begin());
    return true;
  }
  std::ranges::fill(step, 0);
  return false;
}
} // namespace levee::viscosity
