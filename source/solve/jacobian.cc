#include <levee/solve/jacobian.h>

#include <levee/graph/residual.h>
#include <levee/solve/node_matrix.h>

namespace levee::solve
{
namespace
{
/// Of a row's diagonal: the preconditioner leaves out smaller parts of Ra lambda Au.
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
  Jacobian(System &system, double share)
      : mesh_(system.mesh), share_(share),
        detector_(system.detection.derivative(system.detector(), system.u)),
        curvature_(mesh_.n_nodes()), sums_(mesh_.n_nodes())
  {
    mesh_.halo.update(system.alpha);
    graph::detector_sensitivity(system.equations(), system.alpha, system.u, by_alpha);
    graph::frozen_matrix(system.equations(), system.alpha, all_indices(mesh_.n_owned), by_u);
  }

  /// lambda (gaps + Au du), with ghosts. Either argument may be empty.
  void alpha_step(std::span<const double> gaps, std::span<const double> du, std::span<double> step)
  {
    const bool has_curvature = detector_.by_curvature.size() > 0 && !du.empty();
    for (Index a = 0; a < mesh_.n_owned_nodes() && has_curvature; ++a)
      curvature_[a] = row_times(detector_.curvature_by_u[a], du);
    mesh_.halo.update(curvature_);
    for (Index a = 0; a < mesh_.n_owned_nodes(); ++a)
      step[a] = share_ * ((gaps.empty() ? 0 : gaps[a]) +
                          (du.empty() ? 0 : row_times(detector_.by_u[a], du)) +
                          (has_curvature ? row_times(detector_.by_curvature[a], curvature_) : 0));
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
      add(detector_.by_u[b], entry.value * share_);
      if (detector_.by_curvature.size() > 0)
        for (const MatrixEntry &next : detector_.by_curvature[b])
          if (next.column < mesh_.n_owned_nodes())
            add(detector_.curvature_by_u[next.column], entry.value * share_ * next.value);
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
  double share_;
  graph::DetectorDerivative detector_;
  std::vector<double> curvature_, sums_;
  std::vector<Index> touched_;
};
} // namespace

bool compute_newton_step(System &system, const ResidualScale &scale, std::span<const double> gaps,
                         double share, std::span<double> step)
{
  constexpr double reduction = 1e-2, least_reduction = 0.3;
  constexpr int most_iterations = 60;
  const mesh::LocalMesh &mesh = system.mesh;
  const Index n = mesh.n_owned_nodes();
  Jacobian jacobian(system, share);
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
  jacobian.alpha_step(gaps, {}, dalpha);
  for (Index a = 0; a < n; ++a) {
    matrix.set_row(a, rows[a], weight(a));
    right_side[matrix.index(a)] = -scale.weight(a) * row_times(jacobian.by_alpha[a], dalpha);
  }
  const auto take = [&](std::span<const double> values) {
    for (Index a = 0; a < n; ++a)
      du[a] = system.scale() * values[matrix.index(a)];
    mesh.halo.update(du);
  };
  const LinearMap product = [&](std::span<const double> in, std::span<double> out) {
    take(in);
    jacobian.alpha_step({}, du, dalpha);
    for (Index a = 0; a < n; ++a)
      out[matrix.index(a)] = scale.weight(a) * (row_times(jacobian.by_u[a], du) +
                                                row_times(jacobian.by_alpha[a], dalpha));
  };

  for (const Preconditioner kind : {Preconditioner::ilu, Preconditioner::filled_ilu}) {
    if (!matrix.matrix().precondition(kind))
      continue;
    const KrylovResult result = matrix.matrix().solve(
        right_side, {reduction, most_iterations, most_iterations, product}, solution);
    system.work.linear_iterations += result.n_iterations;
    if (!(result.reduction <= least_reduction))
      continue;
    take(solution);
    jacobian.alpha_step(gaps, du, dalpha);
    std::copy_n(dalpha.begin(), n, step.begin());
    return true;
  }
  return false;
}
} // namespace levee::solve
