// The points at which a cell's polynomial is checked.
#include <levee/correction/limiting/cell_points.h>

namespace levee::correction
{
PointBatch cell_centers(const mesh::WholeCells &cells)
{
  PointBatch points;
  points.resize(cells.n_owned);
  for (Index cell = 0; cell < cells.n_owned; ++cell) {
    const Index piece = points.cell[cell] = cells.pieces[cell][0];
    points.set(cell, cells.place(cell));
    points.region[cell] = cells.mesh.region[piece];
    points.origin[cell] = cells.mesh.origin_of(piece);
  }
  return points;
}

CellPoints::CellPoints(const modal::Space &space, bool has_corners)
{
  const mesh::LocalMesh &mesh = space.mesh;
  std::map<mesh::CellKind, const Rule *> rules;
  for (const Chunk &chunk : space.cell_chunks)
    rules[chunk.rules[0]->shape.kind] = chunk.rules[0];
  for (Index cell = 0; cell < space.cells.n_owned; ++cell) {
    for (const Index piece : space.cells.pieces[cell]) {
      const mesh::CellGeometry geometry = mesh.geometry(piece);
      const auto add = [&](const Point &point, const Point *reference, double measure) {
        const std::size_t p = measures.size();
        measures.push_back(measure);
        points.resize(p + 1);
        points.set(p, point);
        points.cell[p] = piece;
        points.reference[p] = reference;
        points.region[p] = mesh.region[piece];
        points.origin[p] = mesh.origin_of(piece);
      };
      const Rule &rule = *rules.at(geometry.shape.kind);
      for (Index q = 0; q < rule.size(); ++q)
        add(geometry.map(rule.points[q]), &rule.points[q],
            rule.weights[q] *
                std::abs(geometry.jacobian(rule.shape.gradients(rule.points[q])).determinant()));
      for (Index i = 0; i < geometry.shape.n_nodes && has_corners; ++i)
        add(geometry.x[i] + inward_nudge * (geometry.center() - geometry.x[i]),
            &rule.corners->points[i], 0);
    }
    first.push_back(measures.size());
  }
}

const std::vector<double> &CellPoints::polynomials(const Basis &basis) const
{
  const auto [entry, is_new] = polynomials_.try_emplace(&basis);
  for (Index cell = 0; cell + 1 < first.size() && is_new; ++cell)
    for (Index p = first[cell]; p < first[cell + 1]; ++p)
      std::copy_n(basis.of(cell).values(points.point(p)).begin(), basis.size(),
                  std::back_inserter(entry->second));
  return entry->second;
}
} // namespace levee::correction
