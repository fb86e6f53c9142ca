// The norm in which residuals are measured.
#include <levee/viscosity/equations/residual_scale.h>

#include <levee/viscosity/equations/window.h>
#include <levee/viscosity/graph/residual.h>

namespace levee::viscosity
{
ResidualScale::ResidualScale(const System &system) : ranks_(system.mesh.communicator)
{
  // Diffusion across a thin cell would hide all that alpha does along it. It counts at least this
  // much.
  constexpr double least_fraction = 1e-3;
  constexpr double round_off = 2e-16;
  const mesh::LocalMesh &mesh = system.mesh;
  const graph::Equations &equations = system.equations();
  const graph::Operator &op = system.space.op();
  const double size = system.scale() > 0 ? system.scale() : system.magnitude();
  // Under the strict principle the same residual leaves more error.
  const double fraction = system.stabilization.is_relaxed() ? 0.5 : 0.25;
  const double reference =
      fraction * (size > 0 ? size : 1) *
      std::sqrt(static_cast<double>(mesh.n_global_nodes) / cells_per_side(mesh));
  const std::vector<double> diagonal = graph::low_order_diagonal(equations);
  weights_.resize(diagonal.size());
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    for (Index a = mesh.first_node[cell]; a < mesh.first_node[cell + 1]; ++a) {
      double entry = std::abs(diagonal[a]);
      if (equations.stabilization.viscosity == graph::Viscosity::split)
        entry = std::clamp(system.space.flow.throughput()[cell] / op.cell_size(cell) +
                               std::abs(op.sink[a]) + equations.inverse_step * op.lumped_mass[a],
                           least_fraction * entry, entry);
      weights_[a] = entry > 0 ? 1 / (entry * reference) : 0;
    }
  diagonal_norm_ = norm(diagonal);
  goal_ = std::max(system.solver.tolerance, round_off * system.magnitude() * diagonal_norm_);
}

double ResidualScale::norm(std::span<const double> residual) const
{
  LEVEE_ASSERT(residual.size() >= weights_.size());
  double sum = 0;
  for (std::size_t a = 0; a < weights_.size(); ++a)
    sum += std::pow(weights_[a] * residual[a], 2);
  return std::sqrt(ranks_.sum(sum));
}
} // namespace levee::viscosity
