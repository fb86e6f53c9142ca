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

/// Collective. By vertex: whether one of the @p nodes of any rank is there.
std::vector<bool> vertices_of(const mesh::LocalMesh &mesh, std::span<const Index> nodes)
{
  std::vector<double> is_listed(mesh.n_nodes());
  for (const Index a : nodes)
    is_listed[a] = 1;
  mesh.halo.update(is_listed);
  std::vector<bool> is_touched(mesh.n_vertices);
  for (Index a = 0; a < mesh.n_nodes(); ++a)
    if (is_listed[a] > 0)
      is_touched[mesh.vertex_of_node[a]] = true;
  return is_touched;
}

/// The factors of the Jacobian. Their product reaches past the ghost cells, so it is applied factor
/// by factor.
class Jacobian
{
public:
  Jacobian(System &system, std::span<const Index> cells)
      : nodes(nodes_of(system.mesh, cells)), mesh_(system.mesh),
        detector_(
            system.detection.derivative(system.detector(), system.u, vertices_of(mesh_, nodes))),
        curvature_(mesh_.n_nodes()), sums_(mesh_.n_nodes())
  {
    mesh_.halo.update(system.alpha);
    graph::detector_sensitivity(system.equations(), system.alpha, system.u, cells, by_alpha);
    graph::frozen_matrix(system.equations(), system.alpha, cells, by_u);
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
  void append_row(Index r, std::vector<MatrixEntry> &row)
  {
    touched_.clear();
    const auto add = [&](std::span<const MatrixEntry> entries, double factor) {
      for (const MatrixEntry &entry : entries) {
        if (sums_[entry.column] == 0)
          touched_.push_back(entry.column);
        sums_[entry.column] += factor * entry.value;
      }
    };
    for (const MatrixEntry &entry : by_alpha[r]) {
      const Index b = entry.column;
      if (b >= mesh_.n_owned_nodes() || entry.value == 0)
        continue;
      add(detector_.by_u[b], entry.value);
      if (detector_.by_curvature.size() > 0)
        for (const MatrixEntry &next : detector_.by_curvature[b])
          if (next.column < mesh_.n_owned_nodes())
            add(detector_.curvature_by_u[next.column], entry.value * next.value);
    }
    row.insert(row.end(), by_u[r].begin(), by_u[r].end());
    for (const Index b : touched_)
      if (const double value = std::exchange(sums_[b], 0);
          std::abs(value) > negligible * std::abs(by_u[r][0].value))
        row.push_back({b, value});
  }

  std::vector<Index> nodes; ///< of the rows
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

std::vector<Index> nodes_of(const mesh::LocalMesh &mesh, std::span<const Index> cells)
{
  std::vector<Index> nodes;
  for (const Index cell : cells)
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a)
      nodes.push_back(a);
  return nodes;
}

bool compute_newton_step(System &system, const ResidualScale &scale, std::span<const Index> cells,
                         std::span<const double> residual, std::span<const double> shifts,
                         std::span<double> step)
{
  constexpr int most_iterations = 60; // then a stronger preconditioner is quicker

  const mesh::LocalMesh &mesh = system.mesh;
  Jacobian jacobian(system, cells);
  const std::vector<Index> &nodes = jacobian.nodes;
  const Index n = nodes.size();
  for (Index r = 0; r < n && !shifts.empty(); ++r)
    jacobian.by_u.items[jacobian.by_u.first[r]].value += shifts[nodes[r]];
  graph::SparseRows rows, of_cell;
  for (Index r = 0; r < n; ++r) {
    jacobian.append_row(r, rows.items);
    rows.close_list();
  }
  Index next = 0;
  NodeMatrix matrix(
      mesh, cells, [&](Index cell) -> const auto & {
        of_cell.first.resize(1);
        of_cell.items.clear();
        for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a, ++next) {
          of_cell.items.insert(of_cell.items.end(), rows[next].begin(), rows[next].end());
          of_cell.close_list();
        }
        return of_cell;
      });
  std::vector<double> du(mesh.n_nodes()), dalpha(du), right_side(n), solution(n);
  double squares = 0;
  for (Index r = 0; r < n; ++r) {
    LEVEE_ASSERT(matrix.index(nodes[r]) == r);
    matrix.set_row(nodes[r], rows[r], scale.weight(nodes[r]) * system.scale()); // for du / U
    right_side[r] = -residual[nodes[r]];
    squares += right_side[r] * right_side[r];
  }
  // Enough for quadratic convergence (Dembo, Eisenstat and Steihaug 1982), or for the goal.
  const double norm = std::sqrt(mesh.communicator.sum(squares)),
               reduction = std::clamp(0.1 * scale.goal() / norm, std::min(100 * norm, 1e-2), 1e-2);
  const auto take = [&](std::span<const double> values, std::span<double> by_node) {
    for (Index r = 0; r < n; ++r)
      by_node[nodes[r]] = system.scale() * values[r];
  };
  const LinearMap product = [&](std::span<const double> in, std::span<double> out) {
    take(in, du);
    mesh.halo.update(du);
    jacobian.alpha_step(du, dalpha);
    for (Index r = 0; r < n; ++r)
      out[r] = scale.weight(nodes[r]) *
               (row_times(jacobian.by_u[r], du) + row_times(jacobian.by_alpha[r], dalpha));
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
    take(solution, step);
    return true;
  }
  std::ranges::fill(step, 0);
  return false;
}
} // namespace levee::viscosity
