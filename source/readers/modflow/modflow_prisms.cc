// Builds flat prisms from a DISU grid, and finds the faces of its connections.
#include <levee/readers/modflow/modflow_cells.h>

#include <levee/base/strings.h>
#include <levee/error.h>

namespace levee::mesh
{
namespace
{
/// Of an edge or a height: what the rounding of coordinates may leave.
constexpr double coincidence = 1e-4;

/// The stretch that two pieces of the plan have in common.
struct Contact {
  std::array<Index, 2> sides; ///< of the plan
  std::array<Point, 2> ends;
};

/// The pieces of one polygon.
std::vector<Index> pieces_of(const SplitCells &cells, Index parent)
{
  const auto [first, end] = std::equal_range(cells.parent.begin(), cells.parent.end(), parent);
  std::vector<Index> pieces(end - first);
  std::iota(pieces.begin(), pieces.end(), first - cells.parent.begin());
  return pieces;
}

std::vector<Index> edges_of(const FlowCells &plan, Index parent)
{
  std::vector<Index> sides;
  for (const Index piece : pieces_of(plan, parent))
    for (Index face = 0; face < plan.list.shape(piece).n_faces(); ++face)
      if (plan.labels[side_of(piece, face)] != no_index)
        sides.push_back(side_of(piece, face));
  return sides;
}

std::vector<Contact> find_contacts(const FlowCells &plan, Index cell, Index other)
{
  std::vector<Contact> contacts;
  for (const Overlap &overlap :
       find_overlaps(plan.list, edges_of(plan, cell), edges_of(plan, other), {})) {
    const auto &[own, opposite] = overlap.corners;
    const double slack = coincidence * norm(plan.normal(overlap.sides[0]));
    if (overlap.measure > slack &&
        norm(own[0] - opposite[0]) + norm(own[1] - opposite[1]) < 100 * slack)
      contacts.push_back({overlap.sides, {own[0], own[1]}});
  }
  return contacts;
}

class PrismMaker
{
public:
  PrismMaker(const ModflowGrid &grid, const FlowCells &plan, int dimension,
             const std::vector<bool> &left_out)
      : grid_(grid), plan_(plan), dimension_(dimension), of_piece_(plan.parent.size(), no_index)
  {
    SplitCells split;
    split.list.dimension = dimension;
    split.list.groups.region_names.try_emplace(1, "layer 1");
    for (Index cell = 0; cell < grid.n_cells; ++cell)
      if (grid.is_active(cell) && !left_out[cell])
        add_cell(cell, split);
    if (split.parent.empty())
      throw InputError(grid.file, "The model has no cell that is active and wet.");
    result_ = {std::make_shared<FlowCells>(std::move(split), grid.window, grid.file),
               {},
               std::vector(grid.n_cells, no_index)};
  }

  ModflowCells make()
  {
    make_walls();
    std::vector<std::vector<Contact>> contacts(grid_.connections.items.size());
    for_connections([&](Index cell, Index other, Index place) {
      if ((contacts[place] = find_contacts(plan_, cell, other)).empty() &&
          result_.below[cell] == no_index)
        result_.below[cell] = other;
      for (const Contact &contact : contacts[place])
        for (const Index side : contact.sides)
          covered_[side] += norm(contact.ends[1] - contact.ends[0]) / norm(plan_.normal(side));
    });
    for_connections([&](Index cell, Index other, Index place) {
      if (of_piece_[pieces_of(plan_, cell)[0]] != no_index &&
          of_piece_[pieces_of(plan_, other)[0]] != no_index)
        connect(cell, other, place, contacts[place]);
    });
    for (auto &[side, left] : result_.cells->couplings.uncovered)
      left = left < coincidence ? 0 : left;
    return result_;
  }

private:
  /// Each once, from the cell with the lower number. Of a stacked pair, that is the upper one.
  void for_connections(const std::function<void(Index, Index, Index)> &visit) const
  {
    for (Index cell = 0; cell < grid_.n_cells; ++cell)
      for (Index place = grid_.connections.first[cell] + 1;
           place < grid_.connections.first[cell + 1]; ++place)
        if (grid_.connections.items[place] > cell)
          visit(cell, grid_.connections.items[place], place);
  }

  Range heights(Index cell) const
  {
    return {grid_.levels[cell + grid_.n_cells], grid_.levels[cell]};
  }

  void add_cell(Index cell, SplitCells &split)
  {
    if (!(heights(cell).width() > 0))
      throw InputError(grid_.file, cat("The top of cell ", cell + 1,
                                       " is not above its bottom. The file is damaged."));
    std::map<std::array<Index, 2>, Index> points; // by level and vertex of the plan
    for (const Index piece : pieces_of(plan_, cell)) {
      std::vector<Index> vertices;
      for (Index level = 0; level + 1 < static_cast<Index>(dimension_); ++level)
        for (const Index vertex : plan_.list.cells[piece]) {
          const auto [point, is_new] =
              points.try_emplace({level, vertex}, split.list.points.size());
          if (is_new)
            split.list.points.emplace_back(plan_.list.points[vertex])[2] = dimension_ == 2 ? 0
                                                                           : level == 0
                                                                               ? heights(cell).low
                                                                               : heights(cell).high;
          vertices.push_back(point->second);
        }
      of_piece_[piece] = split.parent.size();
      split.list.add_cell(dimension_ == 2        ? plan_.list.kinds[piece]
                          : vertices.size() == 6 ? CellKind::prism
                                                 : CellKind::hexahedron,
                          vertices, 1);
      split.parent.push_back(cell);
    }
  }

  void make_walls()
  {
    FlowCells &cells = *result_.cells;
    cells.list.groups.add_patch(0);
    cells.list.groups.boundaries[0].is_wall = true;
    cells.unmatched_patch = "between the cells of a DISU grid";
    std::vector<Index> patches(cells.n_sides(), no_index);
    for (Index cell = 0; cell < cells.parent.size(); ++cell)
      for (Index face = 0; face < cells.list.shape(cell).n_faces(); ++face)
        if (cells.other_sides()[side_of(cell, face)] == no_index)
          cells.list.patch_of_face[cells.list.face_key(cell, face)] = patches[side_of(cell, face)] =
              0;
    cells.patches = std::move(patches);
    cells.labels.assign(cells.n_sides(), no_index);
  }

  /// The side of a cell of the mesh whose normal is nearest to @p direction.
  Index side_toward(Index cell, const Point &direction) const
  {
    const FlowCells &cells = *result_.cells;
    return side_of(
        cell, std::ranges::max(all_indices(cells.list.shape(cell).n_faces()), {}, [&](Index face) {
          const Point normal = cells.normal(side_of(cell, face));
          return dot(normal, direction) / norm(normal);
        }));
  }

  std::vector<Overlap> stacked_faces(Index upper, Index lower) const
  {
    std::array<std::vector<Index>, 2> sides;
    for (const int which : {0, 1})
      for (const Index piece : pieces_of(*result_.cells, which == 0 ? upper : lower))
        sides[which].push_back(side_toward(piece, {0, 0, 2. * which - 1}));
    return find_overlaps(result_.cells->list, sides[0], sides[1],
                         {.shift = {0, 0, heights(upper).low - heights(lower).high}});
  }

  /// Neighbours meet with all of their heights, as within a layer. Only where one has several above
  /// each other, as in a staggered grid, do they meet with the heights that they have in common.
  void add_side_faces(const std::array<Index, 2> &pair, const Contact &contact,
                      std::vector<Overlap> &overlaps) const
  {
    std::array spans{heights(pair[0]), heights(pair[1])};
    if (const Range common{std::max(spans[0].low, spans[1].low),
                           std::min(spans[0].high, spans[1].high)};
        std::max(covered_.at(contact.sides[0]), covered_.at(contact.sides[1])) >
            1 + 100 * coincidence &&
        common.width() > coincidence * spans[0].width())
      spans = {common, common};
    for (int half = 0; half + 1 < dimension_; ++half) {
      Overlap &overlap = overlaps.emplace_back();
      for (const int which : {0, 1}) {
        overlap.sides[which] = side_toward(of_piece_[contact.sides[which] / max_cell_faces],
                                           plan_.normal(contact.sides[which]));
        auto &corners = overlap.corners[which] = {contact.ends[half], contact.ends[1 - half],
                                                  contact.ends[1 - half]};
        for (int i = 0; i < 3 && dimension_ == 3; ++i)
          corners[i][2] = (i == 2) == (half == 0) ? spans[which].high : spans[which].low;
      }
      overlap.measure = measure_of(overlap.corners[0]);
    }
  }

  double measure_of(const std::array<Point, 3> &corners) const
  {
    const Point edge = corners[1] - corners[0];
    return dimension_ == 2 ? norm(edge) : norm(cross(edge, corners[2] - corners[0])) / 2;
  }

  void connect(Index cell, Index other, Index place, std::span<const Contact> contacts)
  {
    std::vector<Overlap> overlaps =
        contacts.empty() ? stacked_faces(cell, other) : std::vector<Overlap>();
    for (const Contact &contact : contacts)
      add_side_faces({cell, other}, contact, overlaps);
    if (overlaps.empty())
      throw InputError(grid_.file, cat("Cells ", cell + 1, " and ", other + 1,
                                       " are connected, but their polygons "
                                       "neither touch nor overlap. Correct their vertices."));
    double total = 0;
    for (const Overlap &overlap : overlaps)
      total += overlap.measure;
    Couplings &couplings = result_.cells->couplings;
    for (const Overlap &overlap : overlaps) {
      couplings.overlaps.push_back(overlap);
      result_.of_overlap.push_back({place, overlap.measure / total});
      for (const int which : {0, 1})
        couplings.uncovered.try_emplace(overlap.sides[which], 1).first->second -=
            measure_of(overlap.corners[which]) / norm(result_.cells->normal(overlap.sides[which]));
    }
  }

  const ModflowGrid &grid_;
  const FlowCells &plan_;
  const int dimension_;
  std::vector<Index> of_piece_; ///< by piece of the plan: the cell of the mesh, or no_index
  std::map<Index, double>
      covered_; ///< by side of the plan: how many times over neighbours touch it
  ModflowCells result_;
};
} // namespace

bool has_stacked_cells(const ModflowGrid &grid, const FlowCells &plan)
{
  for (Index cell = 0; cell < grid.n_cells && grid.kind == "DISU"; ++cell)
    for (const Index other : grid.connections[cell])
      if (other > cell && find_contacts(plan, cell, other).empty())
        return true;
  return grid.layout.n_layers > 1;
}

ModflowCells make_prisms(const ModflowGrid &grid, const FlowCells &plan, int dimension,
                         const std::vector<bool> &left_out)
{
  return PrismMaker(grid, plan, dimension, left_out).make();
}
} // namespace levee::mesh
