// Builds layers of cells from a DIS or DISV grid.
#include <levee/readers/modflow/modflow_cells.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/readers/flows/fluxes.h>

namespace levee::mesh
{
namespace
{
/// Of the mean thickness: what a layer keeps where it pinches out.
constexpr double thinnest = 1e-3;

class CellMaker
{
public:
  CellMaker(const ModflowGrid &grid, const FlowCells &plan, const std::vector<bool> &left_out)
      : grid_(grid), is_there_(grid.n_cells), plan_(plan)
  {
    for (Index cell = 0; cell < grid.n_cells; ++cell)
      is_there_[cell] = grid.is_active(cell) && !left_out[cell];
    // Cells that are joined across inactive ones need those to pass their water on.
    for (Index cell = 0; cell < grid.n_cells; ++cell)
      for (const Index other : grid.connections[cell])
        if (other % grid.n_in_layer == cell % grid.n_in_layer && !left_out[cell] &&
            !left_out[other])
          for (Index between = cell + grid.n_in_layer; between < other; between += grid.n_in_layer)
            is_there_[between] = true;
  }

  std::shared_ptr<FlowCells> make(int dimension)
  {
    SplitCells split;
    CellList &list = split.list;
    list.dimension = dimension;
    list.points = dimension == 2 ? plan_.list.points : stack_points();
    const auto n_points = static_cast<Index>(plan_.list.points.size());
    std::vector<double> has_cells(grid_.layout.n_layers);
    for (Index layer = 0; layer < static_cast<Index>(grid_.layout.n_layers); ++layer)
      for (Index piece = 0; piece < plan_.parent.size(); ++piece) {
        const Index parent = layer * grid_.n_in_layer + plan_.parent[piece];
        if (!is_there_[parent])
          continue;
        std::vector<Index> vertices;
        for (Index level = dimension - 1; level-- > 0;)
          for (const Index vertex : plan_.list.cells[piece])
            vertices.push_back((layer + level) * n_points + vertex);
        const CellKind kind = dimension == 2         ? plan_.list.kinds[piece]
                              : vertices.size() == 6 ? CellKind::prism
                                                     : CellKind::hexahedron;
        list.add_cell(kind, vertices, static_cast<int>(layer + 1));
        has_cells[layer] = 1;
        split.parent.push_back(parent);
      }
    grid_.window.ranks.max_each(has_cells);
    for (int layer = 0; layer < grid_.layout.n_layers; ++layer)
      if (has_cells[layer] > 0)
        list.groups.region_names[layer + 1] = cat("layer ", layer + 1);
    if (!grid_.window.ranks.any(!split.parent.empty()))
      throw InputError(grid_.file, "The model has no cell that is active and wet.");
    auto cells = std::make_shared<FlowCells>(std::move(split), grid_.window, grid_.file);
    label_sides(*cells);
    return cells;
  }

private:
  /// Each level takes the mean elevation of the cells around a vertex, so sloping layers are no
  /// stairs.
  std::vector<Point> stack_points() const
  {
    const std::size_t n_points = plan_.list.points.size(), n_levels = grid_.layout.n_layers + 1;
    std::vector<std::array<double, 2>> sums(n_points * n_levels);
    std::array<double, 2> thickness{};
    for (std::size_t layer = 0; layer + 1 < n_levels; ++layer)
      for (Index piece = 0; piece < plan_.parent.size(); ++piece) {
        const Index cell = layer * grid_.n_in_layer + plan_.parent[piece];
        if (!is_there_[cell])
          continue;
        if (grid_.window.owns(cell))
          thickness = {thickness[0] + std::abs(grid_.thickness(cell)), thickness[1] + 1};
        for (const Index vertex : plan_.list.cells[piece])
          for (const Index below : {0, 1}) {
            auto &[sum, count] = sums[(layer + below) * n_points + vertex];
            sum += grid_.levels[cell + below * grid_.n_in_layer];
            ++count;
          }
      }
    grid_.window.ranks.sum_each(thickness);
    std::vector<Point> points(sums.size());
    for (std::size_t vertex = 0; vertex < n_points; ++vertex) {
      double above = infinity;
      for (std::size_t p = vertex; p < points.size(); p += n_points) {
        points[p] = plan_.list.points[vertex];
        if (sums[p][1] > 0)
          points[p][2] = above =
              std::min(sums[p][0] / sums[p][1], above - thinnest * thickness[0] / thickness[1]);
      }
    }
    return points;
  }

  /// The place of the connection that leads from one cell into its neighbour, or a place beyond
  /// all.
  Index connection(Index from, Index to) const
  {
    const Index n = grid_.n_in_layer;
    if (from % n == to % n) {
      const Index step = to > from ? n : -n; // wraps round
      while (from < grid_.n_cells && !grid_.is_active(from))
        from -= step;
      while (to < grid_.n_cells && !grid_.is_active(to))
        to += step;
    }
    const auto row = from < grid_.n_cells ? grid_.connections[from] : std::span<const Index>();
    const auto found = std::ranges::find(row, to);
    return found == row.end() ? closed() : &*found - grid_.connections.items.data();
  }

  Index closed() const { return grid_.connections.items.size(); }

  void label_sides(FlowCells &cells) const
  {
    CellList &list = cells.list;
    std::vector<bool> has_side(closed() + 1);
    cells.labels.assign(cells.other_sides().size(), no_index);
    list.groups.add_patch(0);
    list.groups.boundaries[0].is_wall = true;
    for (Index cell = 0; cell < list.cells.size(); ++cell)
      for (Index face = 0; face < list.shape(cell).n_faces(); ++face) {
        const Index other = cells.other_sides()[side_of(cell, face)];
        if (other == no_index)
          list.patch_of_face[list.face_key(cell, face)] = 0;
        if (other == no_index || cells.parent[other / max_cell_faces] != cells.parent[cell])
          has_side[cells.labels[side_of(cell, face)] =
                       other == no_index ? closed()
                                         : connection(cells.parent[cell],
                                                      cells.parent[other / max_cell_faces])] = true;
      }
    for (Index cell = 0; cell < grid_.n_cells; ++cell)
      for (Index place = grid_.connections.first[cell] + 1;
           place < grid_.connections.first[cell + 1]; ++place)
        if (const Index other = grid_.connections.items[place];
            !has_side[place] && is_there_[cell] && is_there_[other])
          grid_.refuse_connection(grid_.label(cell), grid_.label(other));
  }

  const ModflowGrid &grid_;
  std::vector<bool> is_there_;
  const FlowCells &plan_;
};

class LayerSlopes : public Field
{
public:
  LayerSlopes(std::shared_ptr<const FlowCells> cells, const std::string &where)
      : Field(where), cells_(std::move(cells))
  {
  }

  int n_components() const override { return 2; }
  bool depends_on_time() const override { return false; }
  void evaluate(const PointBatch &points, double, std::span<double> values,
                FieldMemory *) const override
  {
    for (std::size_t p = 0; p < points.size(); ++p) {
      const auto [cell, reference] = cells_->find(points, p, where());
      const CellGeometry geometry = cells_->list.geometry(cell);
      const Frame frame = geometry.jacobian(geometry.shape.gradients(reference));
      const Point normal = cross(frame.columns[0], frame.columns[1]);
      for (const std::size_t d : {0, 1})
        values[d * points.size() + p] = -normal[d] / normal[2];
    }
  }

private:
  std::shared_ptr<const FlowCells> cells_;
};
} // namespace

std::vector<double> ModflowCells::fluxes(std::span<const double> outflows) const
{
  std::vector<double> result = split_fluxes(*cells, outflows);
  for (const auto &[connection, fraction] : of_overlap)
    result.push_back(fraction * outflows[connection]);
  return result;
}

ModflowCells make_layers(const ModflowGrid &grid, const FlowCells &plan, int dimension,
                         const std::vector<bool> &left_out)
{
  LEVEE_ASSERT(dimension == 3 || (dimension == 2 && grid.layout.n_layers == 1));
  ModflowCells result{
      CellMaker(grid, plan, left_out).make(dimension), {}, std::vector(grid.n_cells, no_index)};
  for (Index cell = 0; cell < grid.n_cells; ++cell)
    for (const Index other : grid.connections[cell])
      if (other > cell && other % grid.n_in_layer == cell % grid.n_in_layer)
        result.below[cell] = other;
  return result;
}

FieldPointer make_layer_slopes(std::shared_ptr<const FlowCells> cells, const std::string &where)
{
  const CellList &list = cells->list;
  bool slopes = false;
  for (Index cell = 0; cell < list.cells.size() && !slopes; ++cell) {
    const std::span<const Index> vertices = list.cells[cell];
    for (std::size_t i = 1; i < vertices.size() && cells->window.owns(cells->parent[cell]); ++i)
      slopes |= 2 * i != vertices.size() &&
                list.points[vertices[i]][2] != list.points[vertices[i - 1]][2];
  }
  return cells->window.ranks.any(slopes) ? std::make_shared<LayerSlopes>(std::move(cells), where)
                                         : nullptr;
}
} // namespace levee::mesh
