// The cells of a flow, as its solver numbers them.
#include <levee/readers/flows/flow_cells.h>

#include <levee/error.h>
#include <numeric>

namespace levee::mesh
{
namespace
{
class ParentField : public WindowField
{
public:
  ParentField(std::shared_ptr<const FlowCells> cells, const std::string &where)
      : WindowField(cells->window.ranks, where), cells_(std::move(cells))
  {
  }

  int n_components() const override { return 1; }

protected:
  std::shared_ptr<const FlowCells> cells_;
};

class CellField : public ParentField
{
public:
  CellField(std::shared_ptr<const FlowCells> cells, std::vector<double> values,
            const std::string &where)
      : ParentField(std::move(cells), where), values_(std::move(values))
  {
    for (const Index parent : cells_->parent)
      if (cells_->window.owns(parent))
        range_.include(values_.at(parent));
  }

  bool varies_within_cells() const override { return !cells_->are_origins; }

  void evaluate(const PointBatch &points, double, std::span<double> values,
                FieldMemory *) const override
  {
    for (std::size_t p = 0; p < points.size(); ++p)
      values[p] =
          values_[cells_
                      ->parent[is_known(points.origin[p]) ? points.origin[p]
                                                          : cells_->find(points, p, where()).cell]];
  }

  std::vector<Enclosure> enclose(const Region &region) const override
  {
    if (!is_known(region.origin))
      return {{range_}};
    const double value = values_[cells_->parent[region.origin]];
    return {{{value, value}}};
  }

private:
  bool is_known(Index origin) const { return cells_->are_origins && origin != no_index; }

  std::vector<double> values_;
};

class PatchField : public ParentField
{
public:
  PatchField(std::shared_ptr<const FlowCells> cells, std::vector<double> by_parent,
             std::unordered_map<Index, double> by_label, const std::string &where)
      : ParentField(std::move(cells), where), by_parent_(std::move(by_parent)),
        by_label_(std::move(by_label))
  {
    for (Index cell = 0; cell < cells_->parent.size(); ++cell)
      for (std::size_t side = side_of(cell, 0); side < side_of(cell + 1, 0); ++side)
        if (cells_->patches[side] != no_index || cells_->window.numbers[cells_->parent[cell]] == 0)
          range_.include(value(cell, side)); // with the first cell, so that it is never empty
  }

  bool varies_within_cells() const override { return false; }
  void evaluate(const PointBatch &points, double, std::span<double> values,
                FieldMemory *) const override
  {
    const std::size_t n_faces = points.faces.size();
    for (std::size_t p = 0; p < points.size(); ++p)
      if (n_faces > 0 && p >= n_faces)
        values[p] = values[p - n_faces];
      else {
        const Index cell =
            points.origin[p] != no_index ? points.origin[p] : cells_->find(points, p, where()).cell;
        values[p] = value(
            cell, cells_->patch_side(cell, n_faces > 0 ? points.faces[p].center : points.point(p)));
      }
  }
  std::vector<Enclosure> enclose(const Region &region) const override
  {
    if (region.origin == no_index)
      return {{range_}};
    Point middle;
    for (int d = 0; d < 3; ++d)
      middle[d] = std::midpoint(region.box[d].low, region.box[d].high);
    const double own = value(region.origin, cells_->patch_side(region.origin, middle));
    return {{{own, own}}};
  }

private:
  double value(Index cell, std::size_t side) const
  {
    const auto found = side == no_index ? by_label_.end() : by_label_.find(cells_->labels[side]);
    return found == by_label_.end() ? by_parent_[cells_->parent[cell]] : found->second;
  }

  std::vector<double> by_parent_;
  std::unordered_map<Index, double> by_label_;
};
} // namespace

FlowCells::FlowCells(SplitCells cells, CellWindow parents, std::string file_name)
    : SplitCells(std::move(cells)), window(std::move(parents)), n_parents(window.numbers.size()),
      file(std::move(file_name))
{
  LEVEE_ASSERT(std::ranges::is_sorted(parent) && parent.size() == list.cells.size());
}

FlowCells::Place FlowCells::find(const PointBatch &points, std::size_t p,
                                 const std::string &where) const
{
  const Point point = points.point(p);
  if (const Index guess = points.origin[p]; guess < list.cells.size()) {
    const CellGeometry geometry = list.geometry(guess);
    // Unless the mesh is refined, the batch's cell is the flow's own. Its points may be nudged
    // inward.
    if (const Point *own = points.reference[p]) {
      const Point diagonal = geometry.x[geometry.shape.n_nodes - 1] - geometry.x[0],
                  offset = point - geometry.x[0];
      if (const Point gap = geometry.map(*own) - point;
          dot(gap, gap) <=
          1e-30 * dot(point, point) + 1e-13 * (dot(diagonal, diagonal) + dot(offset, offset)))
        return {guess, *own};
    }
    // Refinement along a curve, and of a warped pyramid, leaves the cell a little.
    const Point reference = geometry.invert(point);
    if (list.shape(guess).distance_outside(reference) <= (are_origins ? 0.1 : 1e-9))
      return {guess, reference};
  }
  constexpr std::array reaches{1e-9, 0.3};
  thread_local std::vector<Locator::Hit> hits;
  for (std::size_t k = 0; k < reaches.size(); ++k) {
    if (!locators_[k])
      locators_[k] = std::make_unique<Locator>(
          list.cells.size(), [this](Index cell) { return list.geometry(cell); }, everywhere,
          reaches[k]);
    locators_[k]->find(point, hits);
    if (hits.empty())
      continue;
    const Locator::Hit &hit = *std::ranges::min_element(hits, {}, &Locator::Hit::distance);
    Place place{hit.cell, {}};
    for (Index i = 0; i < list.shape(hit.cell).n_nodes; ++i)
      place.reference += hit.weights[i] * list.shape(hit.cell).vertex(i);
    return place;
  }
  throw InputError(where, file + " does not cover the point " + describe(point, list.dimension) +
                              ". Give a file whose mesh covers the domain, in the same units.");
}

const std::vector<Index> &FlowCells::other_sides() const
{
  const auto key_of = [&](Index cell, Index face) -> std::optional<FaceKey> {
    if (!patches.empty() && patches[side_of(cell, face)] != no_index)
      return std::nullopt;
    return list.face_key(cell, face);
  };
  if (other_sides_.empty())
    other_sides_ = pair_sides(list, key_of, [&](Index cell) {
      throw InputError(file, "The cell at " +
                                 describe(list.geometry(cell).center(), list.dimension) +
                                 " overlaps a neighbour. Mesh the domain again.");
    });
  return other_sides_;
}

std::vector<double> FlowCells::measures() const
{
  std::vector<double> sums(n_parents);
  for (Index cell = 0; cell < parent.size(); ++cell)
    sums[parent[cell]] += list.geometry(cell).measure();
  return sums;
}

Point FlowCells::center(Index of_parent) const
{
  const auto [first, end] = std::equal_range(parent.begin(), parent.end(), of_parent);
  const Point base = list.geometry(first - parent.begin()).center();
  Point moment;
  double volume = 0;
  for (auto cell = first; cell != end; ++cell) {
    const CellGeometry geometry = list.geometry(cell - parent.begin());
    moment += geometry.measure() * (geometry.center() - base);
    volume += geometry.measure();
  }
  return base + 1 / volume * moment;
}

Index FlowCells::patch_side(Index cell, const Point &point) const
{
  std::pair nearest{infinity, no_index};
  for (std::size_t side = side_of(cell, 0); side < side_of(cell + 1, 0); ++side)
    if (patches[side] != no_index) {
      const Point outward = normal(side);
      nearest =
          std::min(nearest, {std::abs(dot(outward, point - side_center(side))) / norm(outward),
                             static_cast<Index>(side)});
    }
  return nearest.second;
}

FieldPointer make_patch_field(std::shared_ptr<const FlowCells> cells, std::vector<double> by_parent,
                              std::unordered_map<Index, double> by_label, const std::string &where)
{
  LEVEE_ASSERT(cells->are_origins && cells->patches.size() == cells->n_sides());
  return std::make_shared<PatchField>(std::move(cells), std::move(by_parent), std::move(by_label),
                                      where);
}

FieldPointer make_cell_field(std::shared_ptr<const FlowCells> cells, std::vector<double> values,
                             const std::string &where)
{
  return std::make_shared<CellField>(std::move(cells), std::move(values), where);
}

FieldPointer with_whole_range(FieldPointer field)
{
  if (const auto *own = dynamic_cast<const WindowField *>(field.get()))
    own->unite_range();
  return field;
}
} // namespace levee::mesh
