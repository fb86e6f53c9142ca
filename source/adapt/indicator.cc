// Estimates each cell's error from jumps.
#include <levee/adapt/marking.h>
#include <levee/element/face_jumps.h>

namespace levee::adapt
{
std::vector<double> estimate_errors(const mesh::LocalMesh &mesh, std::span<const double> u)
{

  std::vector<Point> gradients(mesh.n_cells());
  std::vector<double> sizes(mesh.n_cells()), errors(mesh.n_cells());
  const mesh::Shape shape = mesh::Shape::cube(mesh.dimension);
  const mesh::NodePoints slopes = shape.gradients(shape.center());
  for (Index cell = 0; cell < mesh.n_cells(); ++cell) {
    const mesh::Frame jacobian = mesh.geometry(cell).jacobian(slopes);
    Point reference;
    for (Index i = 1, first = mesh.first_node[cell]; i < shape.n_nodes; ++i)
      reference += (u[first + i] - u[first]) / jacobian.determinant() * slopes[i];
    const auto rows = jacobian.cofactors();
    gradients[cell] = reference[0] * rows[0] + reference[1] * rows[1] + reference[2] * rows[2];
    sizes[cell] = std::pow(mesh.measure[cell], 1. / mesh.dimension);
  }

  for (const Chunk &chunk : chunk_faces(mesh))
    for (Index lane = 0; lane < chunk.size; ++lane) {
      const std::array cells{chunk.cells[0][lane], chunk.cells[1][lane]};
      double jump = 0;
      for (Index q = 0; q < chunk.rules[0]->size(); ++q)
        jump += chunk.rules[0]->weights[q] * std::abs(jump_at(mesh, chunk, lane, q, u));
      const double kink = norm(gradients[cells[0]] - gradients[cells[1]]);
      for (const Index cell : cells)
        errors[cell] = std::max(errors[cell], jump + kink * sizes[cells[0]] / 8);
    }
  errors.resize(mesh.n_owned);
  return errors;
}
} // namespace levee::adapt
