// Distances in the shape of the cells around a vertex.
#include <levee/viscosity/space/patch_metric.h>

namespace levee::dg
{
PatchMetric::PatchMetric(const mesh::LocalMesh &mesh) : dimension_(mesh.dimension)
{
  Point centroid;
  for (Index cell = 0; cell < mesh.n_owned; ++cell)
    centroid += mesh.measure[cell] / mesh.volume * mesh.geometry(cell).center();
  mesh.communicator.sum_each(centroid);

  const auto add = [&](double weight, const Point &offset) {
    for (int d = 0; d < dimension_; ++d)
      extents_[d] += 12 * weight * offset[d] * offset;
  };
  for (Index cell = 0; cell < mesh.n_owned; ++cell) {
    const mesh::CellGeometry geometry = mesh.geometry(cell);
    const Point center = geometry.center();
    const double weight = mesh.measure[cell] / mesh.volume;
    add(weight, center - centroid);
    // An affine cell has a fixed fraction of the covariance of its vertices.
    const double fraction = geometry.shape.is_cube() ? 1. / 3 : 1. / (dimension_ + 2);
    for (Index i = 0; i < geometry.shape.n_nodes; ++i)
      add(weight * fraction / geometry.shape.n_nodes, geometry.x[i] - center);
  }
  for (int d = 0; d < dimension_; ++d) {
    mesh.communicator.sum_each(extents_[d]);
    rows_[d][d] = 1 / mesh.length;
  }
}

void PatchMetric::fit(std::span<const Point> edges)
{
  // Gram and Schmidt on the coordinates of the edges give the inverse Cholesky factor of G,
  // without squaring the aspect ratio.
  const auto product = [&](const Point &a, const Point &b) {
    double sum = 0;
    for (const Point &edge : edges)
      sum += dot(a, edge) * dot(b, edge);
    return sum;
  };
  double squared_length = 0;
  for (int d = 0; d < dimension_; ++d) {
    Point &row = rows_[d] = {};
    row[d] = 1;
    for (int e = 0; e < d; ++e)
      row += -product(row, rows_[e]) * rows_[e];
    row = 1 / std::sqrt(product(row, row)) * row;
    for (int e = 0; e <= d; ++e)
      squared_length += row[e] * dot(extents_[e], row) / dimension_;
  }
  for (Point &row : rows_)
    row = 1 / std::sqrt(squared_length) * row;
}

double PatchMetric::relative_size(double size) const
{
  if (dimension_ == 1)
    return size * rows_[0][0];
  const double area = rows_[0][0] * rows_[1][1];
  return size * (dimension_ == 2 ? std::sqrt(area) : std::cbrt(area * rows_[2][2]));
}
} // namespace levee::dg
