// A velocity that is given at the points of a mesh.
#include <levee/readers/flows/point_field.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/flows/lagrange.h>
#include <levee/readers/meshes/conversion.h>

namespace levee::mesh
{
namespace
{
/// One at @p middle, and zero at the corners and at the middles of all other edges or faces of that
/// dimension.
double bubble_value(const Shape &shape, const Point &middle, const Point &reference)
{
  const NodeValues at_middle = shape.values(middle), weights = shape.values(reference);
  double value = 1;
  if (shape.is_simplex()) {
    for (Index i = 0; i < shape.n_nodes; ++i)
      value *= at_middle[i] > 0.125 ? weights[i] / at_middle[i] : 1;
    return value;
  }
  if (shape.kind == CellKind::prism)
    return bubble_value(Shape::simplex(2), middle, reference) *
           bubble_value(Shape::cube(1), middle[2], reference[2]);
  for (int d = 0; d < shape.dimension; ++d) {
    const double x = reference[d];
    value *= middle[d] == 0 ? 1 - x : middle[d] == 1 ? x : 4 * x * (1 - x);
  }
  return value;
}

/// Whether one node in the middle of each edge, face or cell makes up this many.
bool has_middle_nodes_only(const Shape &shape, std::size_t n_nodes)
{
  constexpr std::array<std::size_t, 8> most_of_kind = {1, 3, 7, 9, 15, 27, 21, 19};
  return n_nodes <= most_of_kind[static_cast<int>(shape.kind)];
}

/// The middle that is nearest to @p reference. @p has_thirds if triangles have nodes inside.
Point nearest_middle(const Shape &shape, const Point &reference, bool has_thirds)
{
  Point middle = reference;
  for (double &x : middle)
    x = std::clamp(std::round(2 * x) / 2, 0., 1.);
  if (!has_thirds)
    return middle;
  const Shape simplex = shape.is_simplex() ? shape : Shape::simplex(2);
  const NodeValues weights = simplex.values(reference);
  const auto counts = [](double weight) { return weight > 0.125; };
  for (int d = 0; d < simplex.dimension; ++d)
    middle[d] = counts(weights[1 + d])
                    ? 1. / static_cast<double>(std::ranges::count_if(weights, counts))
                    : 0;
  return middle;
}

FileCells split_if_needed(const FileMesh &file, int dimension)
{
  FileCells cells(file, dimension);
  if (cells.has_general_cells())
    cells.split(cells.polytopes());
  return cells;
}

class PointField : public WindowField
{
public:
  PointField(const FileMesh &file, const FileCells &cells, const FileMesh::Data &data,
             int n_components, const Communicator &ranks, const std::string &where)
      : WindowField(ranks, where), n_components_(n_components),
        cells_(cells, CellWindow(file.elements.size()), file.file), values_(file.points.size())
  {
    for (std::size_t p = 0; p < data.values.size() / data.n_components; ++p)
      values_[p] = data.n_components == 1 ? Point(data.values[p]) : vector_at(data, p, cells.list);
    for (Index added = 0; added < cells.new_points.size(); ++added) {
      Point sum;
      for (const Index point : cells.new_points[added])
        sum += values_[point];
      values_.push_back(1. / static_cast<double>(cells.new_points[added].size()) * sum);
    }
    take_further_nodes(cells, file.file);
    for (const double value : data.values)
      range_.include(value);
  }

  int n_components() const override { return n_components_; }
  bool is_computed() const override { return true; }
  std::vector<Enclosure> enclose(const Region &) const override
  {
    return std::vector(n_components_, Enclosure{range_});
  }

  void evaluate(const PointBatch &points, double, std::span<double> values,
                FieldMemory *) const override
  {
    for (std::size_t p = 0; p < points.size(); ++p) {
      const auto [cell, reference] = cells_.find(points, p, where());
      const Point value =
          layout_of_[cell]
              ? layout_of_[cell]->interpolate(
                    reference,
                    [&, nodes = nodes_[cell]](std::size_t node) { return values_[nodes[node]]; })
              : interpolate(cell, reference, bubbles_[cell]);
      for (int d = 0; d < n_components_; ++d)
        values[d * points.size() + p] = value[d];
    }
  }

private:
  /// What the value at the middle of an edge, a face or the cell adds to the lower terms.
  struct Bubble {
    Point middle; ///< in reference coordinates
    Point surplus;
  };

  Point interpolate(Index cell, const Point &reference, std::span<const Bubble> bubbles) const
  {
    const Shape shape = cells_.list.shape(cell);
    const NodeValues weights = shape.values(reference);
    // Round-off must not take a value out of the range of the corners.
    Point sum;
    double total = 0;
    for (Index i = 0; i < shape.n_nodes; ++i) {
      sum += std::max(weights[i], 0.) * values_[cells_.list.cells[cell][i]];
      total += std::max(weights[i], 0.);
    }
    sum = 1 / total * sum;
    for (const Bubble &bubble : bubbles)
      sum += bubble_value(shape, bubble.middle, reference) * bubble.surplus;
    return sum;
  }

  /// Nodes are known by their positions, so the order that a format gives them does not matter.
  void take_further_nodes(const FileCells &cells, const std::string &file)
  {
    std::map<std::pair<CellKind, std::size_t>, std::shared_ptr<const LagrangeLayout>> known;
    for (Index cell = 0; cell < cells.parent.size(); ++cell) {
      const std::vector<Index> further = cells.other_points_of(cells.parent[cell]);
      if (!further.empty())
        std::ranges::copy(cells_.list.cells[cell], std::back_inserter(nodes_.items));
      std::ranges::copy(further, std::back_inserter(nodes_.items));
      nodes_.close_list();
      const Shape shape = cells_.list.shape(cell);
      layout_of_.emplace_back();
      if (further.empty())
        continue;
      if (const auto layout = LagrangeLayout::find(shape, references(cell))) {
        auto &last = known[{shape.kind, nodes_[cell].size()}];
        if (!(last && *last == *layout))
          last = std::make_shared<LagrangeLayout>(*layout);
        layout_of_.back() = last;
      }
    }
    for (Index cell = 0; cell < cells.parent.size(); ++cell) {
      const Shape shape = cells_.list.shape(cell);
      // A cell may be too curved to tell, but has the order of the others.
      if (!layout_of_[cell])
        layout_of_[cell] = known[{shape.kind, nodes_[cell].size()}];
      if (!layout_of_[cell] && !has_middle_nodes_only(shape, nodes_[cell].size()))
        throw InputError(
            file, cat("The cells with ", nodes_[cell].size(),
                      " nodes are too curved, or their nodes are not evenly spaced. Split them "
                      "into linear cells, for example with ParaView's Tessellate filter."));
      if (!layout_of_[cell] && !nodes_[cell].empty() && shape.kind != CellKind::pyramid)
        add_bubbles(cell);
      bubbles_.close_list();
    }
  }

  std::vector<Point> references(Index cell) const
  {
    const CellGeometry geometry = cells_.list.geometry(cell);
    std::vector<Point> result;
    for (const Index node : nodes_[cell])
      result.push_back(geometry.invert(cells_.list.points[node]));
    return result;
  }

  void add_bubbles(Index cell)
  {
    constexpr double round_off = 1e-9;
    const Shape shape = cells_.list.shape(cell);
    const std::vector<Point> places = references(cell);
    const bool has_thirds = !shape.is_cube() && !has_middle_nodes_only(shape, places.size() + 1);
    std::multimap<std::ptrdiff_t, std::pair<Point, Index>> by_dimension;
    for (std::size_t p = shape.n_nodes; p < places.size(); ++p) {
      const Point middle = nearest_middle(shape, places[p], has_thirds);
      const NodeValues weights = shape.values(middle);
      if (std::ranges::min(weights) > -round_off && std::ranges::max(weights) < 1)
        by_dimension.emplace(std::ranges::count_if(weights, [](double w) { return w > round_off; }),
                             std::pair(middle, nodes_[cell][p]));
    }
    for (const auto &[n_corners, node] : by_dimension) {
      const auto lower = std::span(bubbles_.items).subspan(bubbles_.first.back());
      const Point surplus = values_[node.second] - interpolate(cell, node.first, lower);
      bubbles_.items.push_back({node.first, surplus});
    }
  }

  int n_components_;
  FlowCells cells_;
  std::vector<Point> values_; ///< by point
  // By cell:
  Lists<Index> nodes_; ///< empty if it has only corners
  std::vector<std::shared_ptr<const LagrangeLayout>>
      layout_of_;         ///< null unless its nodes fill a lattice
  Lists<Bubble> bubbles_; ///< of the others
};
} // namespace

FieldPointer make_point_field(const FileMesh &file, const FileMesh::Data &data, int n_components,
                              int dimension, const Communicator &ranks, const std::string &where)
{
  LEVEE_ASSERT(data.fault.empty() && data.n_components >= n_components && data.n_components <= 3);
  return std::make_shared<PointField>(file, split_if_needed(file, dimension), data, n_components,
                                      ranks, where);
}

std::shared_ptr<FlowCells> plain_cells(const FileMesh &file, int dimension)
{
  return std::make_shared<FlowCells>(split_if_needed(file, dimension),
                                     CellWindow(file.elements.size()), file.file);
}

Point vector_at(const FileMesh::Data &data, std::size_t i, const CellList &list)
{
  Point vector;
  for (int d = 0; d < list.dimension; ++d)
    vector[d] = data.values[i * data.n_components + (data.n_components == 3 ? list.axes[d] : d)];
  return vector;
}
} // namespace levee::mesh
