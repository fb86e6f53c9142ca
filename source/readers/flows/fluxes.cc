// Turns a file's fluxes into those of the cells' sides.
#include <levee/readers/flows/fluxes.h>

namespace levee::mesh
{
namespace
{
/// Calls visit(first, end) with the cells of each parent.
template <typename Visitor>
void for_families(const FlowCells &cells, const Visitor &visit)
{
  for (Index first = 0, end = 0; first < cells.parent.size(); first = end) {
    while (end < cells.parent.size() && cells.parent[end] == cells.parent[first])
      ++end;
    visit(first, end);
  }
}

/// Calls visit(cell, side, centre, normal) for the sides of these cells.
template <typename Visitor>
void for_sides(const FlowCells &cells, Index first, Index end, const Visitor &visit)
{
  for (Index cell = first; cell < end; ++cell) {
    const CellGeometry geometry = cells.list.geometry(cell);
    for (Index face = 0; face < geometry.shape.n_faces(); ++face)
      visit(cell, side_of(cell, face), geometry.face_center(face), geometry.face_normal(face));
  }
}

/// Gauss's elimination with pivots, on the rows of a matrix that has its right side for a last
/// column.
std::vector<double> solve_dense(std::vector<std::vector<double>> rows)
{
  const std::size_t n = rows.size();
  for (std::size_t p = 0; p < n; ++p) {
    std::swap(rows[p],
              *std::ranges::max_element(rows.begin() + std::ptrdiff_t(p), rows.end(), {},
                                        [&](const auto &row) { return std::abs(row[p]); }));
    for (std::size_t i = 0; i < n; ++i)
      if (const double factor = rows[i][p] / rows[p][p]; i != p && factor != 0)
        for (std::size_t j = p; j <= n; ++j)
          rows[i][j] -= factor * rows[p][j];
  }
  std::vector<double> solution(n);
  for (std::size_t i = 0; i < n; ++i)
    solution[i] = rows[i][n] / rows[i][i];
  return solution;
}

void fill_inner_fluxes(const FlowCells &cells, Index first, Index end, std::vector<double> &fluxes)
{
  const std::size_t n = end - first;
  const auto sibling = [&](std::size_t side) {
    return cells.other_sides()[side] / max_cell_faces - first;
  };
  std::vector<double> volumes(n);
  for (Index cell = first; cell < end; ++cell)
    volumes[cell - first] = cells.list.geometry(cell).measure();
  const double volume = std::reduce(volumes.begin(), volumes.end());
  const Point center = cells.center(cells.parent[first]);

  Point mean;
  double outflow = 0;
  for_sides(cells, first, end, [&](Index, std::size_t side, const Point &middle, const Point &) {
    const double flux = sibling(side) < n ? 0 : fluxes[side];
    mean += flux / volume * (middle - center);
    outflow += flux;
  });

  std::vector rows(n, std::vector<double>(n + 1));
  const auto conductance = [&](Index cell, std::size_t side, const Point &normal) {
    return dot(normal, normal) / (volumes[cell - first] + volumes[sibling(side)]);
  };
  for_sides(cells, first, end,
            [&](Index cell, std::size_t side, const Point &, const Point &normal) {
              std::vector<double> &row = rows[cell - first];
              if (sibling(side) < n) {
                fluxes[side] = dot(mean, normal);
                row[cell - first] += conductance(cell, side, normal);
                row[sibling(side)] -= conductance(cell, side, normal);
              }
              row[n] -= fluxes[side];
            });
  for (std::size_t i = 0; i < n; ++i)
    rows[i][n] += outflow * volumes[i] / volume;
  rows[0][0] *= 2; // fixes the constant that the differences leave open
  const std::vector<double> potential = solve_dense(std::move(rows));
  for_sides(cells, first, end,
            [&](Index cell, std::size_t side, const Point &, const Point &normal) {
              if (sibling(side) < n)
                fluxes[side] += conductance(cell, side, normal) *
                                (potential[cell - first] - potential[sibling(side)]);
            });
}

using Modes = std::array<Point, max_cell_faces>;

/// As many fields on the reference cell as it has faces. Each has an even divergence, and an even
/// normal component on each face.
Modes flux_modes(const Shape &shape, const Point &at)
{
  Modes modes{Point(1), Point(0, 1), Point(0, 0, 1)};
  if (shape.is_cube())
    for (int d = 0; d < shape.dimension; ++d)
      modes[shape.dimension + d] = at[d] * modes[d];
  else
    modes[shape.dimension] = at;
  if (shape.kind == CellKind::prism)
    modes[4] = {0, 0, at[2]};
  if (shape.kind == CellKind::pyramid)
    modes[4] = {Shape::fraction_of_width(at[0], at[2]), -Shape::fraction_of_width(at[1], at[2])};
  return modes;
}

/// By face, the combination of the modes whose flux is one there and zero through the others.
std::vector<std::vector<double>> dual_basis(const Shape &shape)
{
  CellGeometry reference{shape, {}};
  for (Index i = 0; i < shape.n_nodes; ++i)
    reference.x[i] = shape.vertex(i);
  const Index n = shape.n_faces();
  std::vector rows(n, std::vector<double>(n + 1));
  for (Index face = 0; face < n; ++face)
    for (Index mode = 0; mode < n; ++mode)
      rows[face][mode] =
          dot(flux_modes(shape, reference.face_center(face))[mode], shape.face_normal(face));
  std::vector<std::vector<double>> basis;
  for (Index face = 0; face < n; ++face) {
    rows[face][n] = 1;
    basis.push_back(solve_dense(rows));
    rows[face][n] = 0;
  }
  return basis;
}

class FluxField : public Field
{
public:
  FluxField(std::shared_ptr<const FlowCells> cells,
            std::shared_ptr<const std::vector<double>> fluxes, const std::string &where)
      : Field(where), cells_(std::move(cells)), fluxes_(std::move(fluxes))
  {
  }

  int n_components() const override { return cells_->list.dimension; }
  bool depends_on_time() const override { return false; }
  bool is_computed() const override { return true; }

  void evaluate(const PointBatch &points, double, std::span<double> values,
                FieldMemory *) const override
  {
    if (coefficients_.empty())
      find_coefficients();
    for (std::size_t p = 0; p < points.size(); ++p) {
      const auto [cell, reference] = cells_->find(points, p, where());
      const CellGeometry geometry = cells_->list.geometry(cell);
      const Modes modes = flux_modes(geometry.shape, reference);
      Point flux;
      for (Index mode = 0; mode < geometry.shape.n_faces(); ++mode)
        flux += coefficients_[side_of(cell, mode)] * modes[mode];
      // Piola's map keeps fluxes.
      const Frame jacobian = geometry.jacobian(geometry.shape.gradients(reference));
      const auto &[a, b, c] = jacobian.columns;
      const Point velocity = 1 / jacobian.determinant() * (flux[0] * a + flux[1] * b + flux[2] * c);
      for (int d = 0; d < geometry.shape.dimension; ++d)
        values[d * points.size() + p] = velocity[d];
    }
  }

private:
  /// On first need: a scheme that takes the fluxes themselves may never ask for a velocity.
  void find_coefficients() const
  {
    std::vector<double> fluxes = fluxes_by_side(*cells_, *fluxes_);
    for_families(*cells_, [&](Index first, Index end) {
      if (end > first + 1)
        fill_inner_fluxes(*cells_, first, end, fluxes);
    });
    coefficients_.resize(fluxes.size());
    std::map<CellKind, std::vector<std::vector<double>>> bases;
    for (Index cell = 0; cell < cells_->parent.size(); ++cell) {
      auto &basis = bases[cells_->list.kinds[cell]];
      if (basis.empty())
        basis = dual_basis(cells_->list.shape(cell));
      for (Index face = 0; face < basis.size(); ++face)
        for (Index mode = 0; mode < basis.size(); ++mode)
          coefficients_[side_of(cell, mode)] += fluxes[side_of(cell, face)] * basis[face][mode];
    }
  }

  std::shared_ptr<const FlowCells> cells_;
  std::shared_ptr<const std::vector<double>> fluxes_;
  mutable std::vector<double> coefficients_; ///< of the modes, at the places of the sides
};

/// The least-squares slopes of velocities that are given at the centres of the parents.
class Slopes
{
public:
  Slopes(const FlowCells &cells, std::span<const Point> velocities)
      : centers(cells.n_parents), velocities_(velocities), slopes_(cells.n_parents)
  {
    for_families(cells, [&](Index first, Index) {
      centers[cells.parent[first]] = cells.center(cells.parent[first]);
    });
    for_families(cells, [&](Index first, Index end) { fit(cells, first, end); });
  }

  Point value(Index parent, const Point &point) const
  {
    const Point offset = point - centers[parent];
    const auto &rows = slopes_[parent];
    return velocities_[parent] +
           Point(dot(rows[0], offset), dot(rows[1], offset), dot(rows[2], offset));
  }

  std::vector<Point> centers;

private:
  /// In the coordinates of a cell, so that a thin one is like any other.
  void fit(const FlowCells &cells, Index first, Index end)
  {
    constexpr double damping = 1e-3; // no slope where there is no neighbour
    const Index own = cells.parent[first];
    const CellGeometry geometry = cells.list.geometry(first);
    const Frame frame = geometry.jacobian(geometry.shape.gradients(geometry.shape.center()));
    Frame normal_matrix{{Point(damping), Point(0, damping), Point(0, 0, damping)}};
    std::array<Point, 3> moments;
    for (std::size_t side = side_of(first, 0); side < side_of(end, 0); ++side) {
      const Index other = cells.other_sides()[side];
      const Index neighbor = other == no_index ? own : cells.parent[other / max_cell_faces];
      const Point offset = frame.solve(centers[neighbor] - centers[own]);
      for (int d = 0; d < 3 && neighbor != own; ++d) {
        normal_matrix.columns[d] += offset[d] / dot(offset, offset) * offset;
        moments[d] +=
            (velocities_[neighbor][d] - velocities_[own][d]) / dot(offset, offset) * offset;
      }
    }
    const auto rows = frame.cofactors();
    for (int d = 0; d < 3; ++d) {
      const Point slope = 1 / frame.determinant() * normal_matrix.solve(moments[d]);
      slopes_[own][d] = slope[0] * rows[0] + slope[1] * rows[1] + slope[2] * rows[2];
    }
  }

  std::span<const Point> velocities_;
  std::vector<std::array<Point, 3>> slopes_; ///< by parent and component
};
} // namespace

std::vector<double> split_fluxes(const FlowCells &cells, std::span<const double> by_label)
{
  std::vector<double> fluxes(cells.labels.size());
  std::vector<double> measures(by_label.size());
  for_families(cells, [&](Index first, Index end) {
    const auto for_labelled = [&](const auto &visit) {
      for (std::size_t side = side_of(first, 0); side < side_of(end, 0); ++side)
        if (const Index label = cells.labels[side]; label < by_label.size())
          visit(side, label);
    };
    if (end == first + 1)
      return for_labelled([&](std::size_t side, Index label) { fluxes[side] = by_label[label]; });
    for_labelled([&](std::size_t side, Index label) {
      measures[label] += fluxes[side] = norm(cells.normal(side));
    });
    for_labelled([&](std::size_t side, Index label) {
      fluxes[side] = by_label[label] * (fluxes[side] / measures[label]);
    });
    for_labelled([&](std::size_t, Index label) { measures[label] = 0; });
  });
  return fluxes;
}

std::vector<double> interpolate_fluxes(const FlowCells &cells, std::span<const Point> velocities,
                                       std::optional<bool> &takes_slopes)
{
  const Slopes slopes(cells, velocities);
  std::array<std::vector<double>, 2> fluxes; // without and with slopes
  fluxes.fill(std::vector<double>(cells.other_sides().size()));
  std::array<double, 2> imbalance{};
  for_families(cells, [&](Index first, Index end) {
    const Index own = cells.parent[first];
    std::array<double, 2> outflow{};
    bool is_inside = true;
    for_sides(
        cells, first, end, [&](Index, std::size_t side, const Point &middle, const Point &normal) {
          const Index other = cells.other_sides()[side];
          const Index neighbor = other == no_index ? own : cells.parent[other / max_cell_faces];
          is_inside &= other != no_index;
          if (other != no_index && neighbor == own)
            return;
          const double near = std::abs(dot(normal, middle - slopes.centers[own])),
                       far = std::abs(dot(normal, middle - slopes.centers[neighbor]));
          const auto mean = [&](const Point &here, const Point &there) {
            return dot(normal, far * here + near * there) / (near + far);
          };
          outflow[0] += fluxes[0][side] = mean(velocities[own], velocities[neighbor]);
          outflow[1] += fluxes[1][side] =
              mean(slopes.value(own, middle), slopes.value(neighbor, middle));
        });
    for (const int way : {0, 1})
      if (cells.window.owns(own))
        imbalance[way] += (is_inside ? 1 : 0.1) * std::abs(outflow[way]); // walls leak either way
  });
  if (!takes_slopes) {
    cells.window.ranks.sum_each(imbalance);
    takes_slopes = imbalance[1] < imbalance[0];
  }
  return fluxes[*takes_slopes ? 1 : 0];
}

std::vector<double> fluxes_by_side(const FlowCells &cells, std::vector<double> fluxes)
{
  const std::vector<Overlap> &overlaps = cells.couplings.overlaps;
  for (std::size_t o = 0; o < overlaps.size(); ++o) {
    fluxes[overlaps[o].sides[0]] += fluxes[cells.n_sides() + o];
    fluxes[overlaps[o].sides[1]] -= fluxes[cells.n_sides() + o];
  }
  fluxes.resize(cells.n_sides());
  return fluxes;
}

std::vector<double> net_outflows(const FlowCells &cells, std::vector<double> fluxes)
{
  fluxes = fluxes_by_side(cells, std::move(fluxes));
  std::vector<double> outflows(cells.n_parents);
  for (std::size_t side = 0; side < fluxes.size(); ++side)
    outflows[cells.parent[side / max_cell_faces]] += fluxes[side];
  return outflows;
}

FlowSnapshot snapshot_of_fluxes(const std::shared_ptr<const FlowCells> &cells,
                                std::vector<double> fluxes, const std::string &where)
{
  LEVEE_ASSERT(fluxes.size() == cells->n_sides() + cells->couplings.overlaps.size());
  const auto shared = std::make_shared<const std::vector<double>>(std::move(fluxes));
  return {.velocity = std::make_shared<FluxField>(cells, shared, where),
          .fluxes = cells->are_origins ? shared : nullptr};
}
} // namespace levee::mesh
