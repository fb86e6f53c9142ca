// Measures physical and numerical mixing.
#include <levee/viscosity/weak_form/mixing.h>

#include <levee/viscosity/graph/dissipation.h>

namespace levee::dg
{
namespace
{
/// Adds half of |velocity . n| [v]^2, integrated over each face, in equal parts to its cells.
void add_upwinding(const SpeciesOperator &space, std::span<const double> v,
                   std::vector<double> &by_cell)
{
  const mesh::LocalMesh &mesh = space.mesh;
  for (const Chunk &chunk : space.geometry.face_chunks) {
    const std::vector<double> &weights = chunk.rules[0]->weights;
    const double face_measure = std::reduce(weights.begin(), weights.end());
    for (Index lane = 0; lane < chunk.size; ++lane) {
      const auto [out, in] = space.flow.face_flows()[chunk.items[lane]];
      double square = 0;
      for (Index q = 0; q < weights.size() && out + in > 0; ++q)
        square += weights[q] * std::pow(jump_at(mesh, chunk, lane, q, v), 2);
      for (const auto &cells : chunk.cells)
        if (cells[lane] < mesh.n_owned)
          by_cell[cells[lane]] += 0.25 * (out + in) * square / face_measure;
    }
  }
}

/// grad v . diffusion grad v, integrated with the gradient at the centre.
double diffusion_in(const SpeciesOperator &space, std::span<const double> v, Index cell,
                    const mesh::NodePoints &slopes)
{
  const auto values = space.mesh.in_cell(v, cell);
  Point gradient;
  for (std::size_t i = 1; i < values.size(); ++i)
    gradient += (values[i] - values[0]) * slopes[i];
  const auto &tensor = space.integrals().diffusion_tensor(cell, space.mesh.dimension).columns;
  return dot(gradient,
             {dot(tensor[0], gradient), dot(tensor[1], gradient), dot(tensor[2], gradient)});
}
} // namespace

Mixing measure_mixing(const SpeciesOperator &space, const graph::Equations &equations,
                      std::span<const double> alpha, std::span<const double> u)
{
  const mesh::LocalMesh &mesh = space.mesh;
  std::vector<double> v(u.size()), upwinding(mesh.n_owned);
  for (Index a = 0; a < v.size(); ++a)
    v[a] = equations.value_at(a, u.data());
  add_upwinding(space, v, upwinding);
  std::array<double, 3> sums{};
  Peak excess;
  for (const Chunk &chunk : space.geometry.cell_chunks) {
    const mesh::Shape &shape = chunk.rules[0]->shape;
    const mesh::NodePoints slopes = shape.gradients(shape.center());
    for (const Index cell : std::span(chunk.items).first(chunk.size)) {
      const graph::Dissipation own = graph::dissipation(equations, alpha, u, v, cell);
      const double diffusion = space.has_diffusion() ? diffusion_in(space, v, cell, slopes) : 0;
      sums = {sums[0] + own.stabilization, sums[1] + own.theta + upwinding[cell],
              sums[2] + diffusion};
      excess.include(own.stabilization + own.theta + upwinding[cell] - diffusion, mesh, cell);
    }
  }
  mesh.communicator.sum_each(sums);
  return {sums[0], sums[1], sums[2], excess.on_all(mesh.communicator)};
}
} // namespace levee::dg
